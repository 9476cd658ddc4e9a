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
    def curve_positions(self) -> Integers:
        """The positions in θ of all the hyperparameters except those of the jumps' prior."""
        layout = self.priors.layout
        names = {"r_delta", "l_delta", *self.effects.term_spreads} & set(layout.kernel_names)
        of_jumps = np.r_[list(map(layout.position, names)), layout.t_scales]
        return np.setdiff1d(np.arange(layout.size), of_jumps)

    @cached_property
    def only_jumps_vary(self) -> bool:
        """Whether the hyperparameters of the curves and the noise are fixed."""
        return not np.isin(self.curve_positions, self.priors.free).any()

    def with_equal_jumps(self, theta: Floats) -> Floats:
        """One θ, changed so that no group's jump departs from μ."""
        names, equal = {"r_delta", *self.effects.term_spreads}, theta.copy()
        equal[list(map(self.priors.layout.position, names))] = 0
        return equal

    def jump_prior(self, theta: Floats) -> tuple[Floats, Floats]:
        """The (B,) variance of the jumps' independent departures, and the terms' covariance."""
        named = self.priors.layout.named(theta)
        terms = self.effects.covariance(named) if self.effects.terms else np.empty(0)
        return self.effects.departure_sd(named)[:, 0] ** 2, terms

    def identified(self, theta: Floats) -> Floats:
        """With one group, θ relabelled so that the shared curve has the longer length scale.

        The two curves are then exchangeable, so the chains could otherwise switch labels.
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
        """The model with σ also fixed at the pooled value in these cells."""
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
    # This orders the draws' columns: the effects' hyperparameters first, the regressors' last.
    first = {name: prior for name, prior in effects.default_priors.items() if "delta" in name}
    defaults = first | curves.default_priors | effects.default_priors
    own = bool(curves.own) and len(rows.design.labels) > 1
    layout = Layout(tuple(defaults), len(rows.design.labels), effects.student, own)
    priors = choose_priors(defaults, layout, rows, errors, overrides)
    by_user = np.array([bool({"sigma", name} & overrides.fixed.keys()) for name in NOISE_NAMES])
    noiseless = errors.noiseless & ~by_user[side_of(np.arange(priors.layout.cells))]
    return Model(curves, effects, replace(errors, noiseless=noiseless), priors)
