"""The model of one regression, in standard units: equation (2) of the paper, with its priors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.model.choose_priors import PriorOverrides, choose_priors
from hgprdd_stan.model.curves import Curves, choose_curves
from hgprdd_stan.model.effects import Effects, choose_effects
from hgprdd_stan.model.errors import Errors
from hgprdd_stan.model.kernels import SquaredExponential
from hgprdd_stan.model.layout import NOISE_NAMES, Layout, side_of
from hgprdd_stan.model.priors import Priors
from hgprdd_stan.settings import Settings


@dataclass(frozen=True)
class Model:
    curves: Curves
    effects: Effects
    errors: Errors
    priors: Priors

    @cached_property
    def fixed_within_groups(self) -> Integers | None:
        """The hyperparameters of the groups' curves and noise, if only the jumps' spread is free.

        As in the robust model, each group's covariance is then factorised once for all θ.
        """
        layout, kernels = self.priors.layout, (*self.curves.group, *self.curves.own)
        names = [kernel.amplitude for kernel in kernels]
        names += [kernel.length for kernel in kernels if isinstance(kernel, SquaredExponential)]
        cells = layout.noise_position(np.arange(layout.cells))
        positions = np.r_[list(map(layout.position, names)), layout.factors, cells]
        varies = any(self.effects.spreads[1:]) or np.isin(positions, self.priors.free).any()
        return None if varies else positions

    def identified(self, theta: Floats) -> Floats:
        """With one group, θ relabelled so that the shared curve has the longer length scale.

        Its two curves are then exchangeable, so chains could settle in mirror images of one mode.
        """
        priors = self.priors
        pairs = [list(map(priors.layout.position, p)) for p in (("r_g", "l_g"), ("r_f", "l_f"))]
        alike = all(np.array_equal(*part[pairs]) for part in (priors.median, priors.least))
        if priors.layout.groups > 1 or not (alike and np.isin(pairs, priors.free).all()):
            return theta
        swapped = theta.copy()
        swapped[..., pairs] = theta[..., pairs[::-1]]
        return np.where(theta[..., pairs[0][1:]] < theta[..., pairs[1][1:]], swapped, theta)

    def with_noiseless(self, cells: Integers) -> "Model":
        """With σ fixed at the pooled value in these cells too."""
        noiseless = self.errors.noiseless.copy()
        noiseless[cells] = True
        positions = self.priors.layout.noise_position(cells)
        return replace(
            self,
            errors=replace(self.errors, noiseless=noiseless),
            priors=self.priors.fixing(positions, self.errors.pooled_sd),
        )


def choose_model(
    rows: Rows,
    settings: Settings,
    errors: Errors,
    overrides: PriorOverrides,
    longer_side: float,
) -> Model:
    curves = choose_curves(rows, settings, errors.pooled_sd, longer_side)
    effects = choose_effects(rows, settings, errors.pooled_sd)
    # The order of the draws' columns: the effects' own first, and the regressors' last.
    first = {name: prior for name, prior in effects.default_priors.items() if "delta" in name}
    defaults = first | curves.default_priors | effects.default_priors
    own = bool(curves.own) and len(rows.design.labels) > 1
    layout = Layout(tuple(defaults), len(rows.design.labels), effects.student, own)
    priors = choose_priors(defaults, layout, rows, errors, overrides)
    by_user = np.array([bool({"sigma", name} & overrides.fixed.keys()) for name in NOISE_NAMES])
    noiseless = errors.noiseless & ~by_user[side_of(np.arange(priors.layout.cells))]
    return Model(curves, effects, replace(errors, noiseless=noiseless), priors)
