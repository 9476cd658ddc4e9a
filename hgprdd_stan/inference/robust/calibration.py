"""Estimates the working variance and the roughness, at the robust model's posterior mode."""

from dataclasses import dataclass, replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.linearise import linearised
from hgprdd_stan.inference.mode import find_mode, other_start, starting_point
from hgprdd_stan.inference.robust.working_variance import distance_bins, working_variance
from hgprdd_stan.inference.specify import Specification
from hgprdd_stan.likelihood.at_rows import Residuals
from hgprdd_stan.likelihood.basis import graded_basis
from hgprdd_stan.likelihood.compress import Compressed, compress
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.panels import partition_rows
from hgprdd_stan.model.choose_priors import PriorOverrides
from hgprdd_stan.model.curves import OWN_POWER
from hgprdd_stan.model.layout import FACTOR_NAMES, NOISE_NAMES, OWN_ROUGHNESS, ROUGH_NAMES
from hgprdd_stan.model.model import choose_model

# The variance and the curves are estimated alternately, this many times each.
_ROUNDS = 2
# The hyperparameters that the robust model fixes at this mode: the amplitudes that get an allowance
# for bias, and the rest of the groups' own curves.
_ROUGH = (*ROUGH_NAMES, OWN_ROUGHNESS, "r_moderator")
_OWN = ("r_f", "l_f", "r_jump", *FACTOR_NAMES)
# With a boundary, each surface's amplitude gets the allowance to this power, as set by simulation.
_SURFACE_POWERS = {"r_boundary": 1 / 9, "r_surface": 0.0, "r_surface_bend": 1 / 9}
_FIXED = ("sigma", *NOISE_NAMES, "r_f", "l_f")


@dataclass(frozen=True)
class RobustCalibration:
    likelihood: Likelihood  # with the working variance
    theta: Floats

    @property
    def equation(self) -> Equation:
        return self.likelihood.equation

    def roughened(self, roughness: float) -> dict[str, Floats]:
        """The estimated amplitudes times the allowance for bias, and the groups' own curves."""
        named = self.equation.layout.named(self.theta)
        allowance = dict.fromkeys(_ROUGH, roughness) | dict.fromkeys(_OWN, 1.0)
        allowance[OWN_ROUGHNESS] **= OWN_POWER
        allowance |= {name: roughness**power for name, power in _SURFACE_POWERS.items()}
        return {name: factor * named[name] for name, factor in allowance.items() if name in named}

    def allowing(self, roughness: float) -> Floats:
        layout = self.equation.layout
        return layout.packed(layout.named(self.theta) | self.roughened(roughness))

    def start_for(self, equation: Equation) -> Floats:
        """This mode as a starting point for a model that may have other hyperparameters too."""
        priors, estimated = equation.priors, self.equation.layout.named(self.theta)
        named = priors.layout.named(priors.median)
        named |= {name: value for name, value in estimated.items() if np.all(value)}
        return priors.stretched(np.maximum(priors.layout.packed(named), 1.2 * priors.least))


def calibrate_robust(specification: Specification) -> RobustCalibration:
    """The robust model's mode, with independent effects.

    Of the user's priors, only those on the estimated hyperparameters apply.
    """
    given, equation = specification.overrides, specification.equation
    settings = replace(
        specification.settings,
        model="robust",
        likelihood="auto",
        effect_prior="independent",
        effect_correlation=None,
        mean_degree=None,
    )
    estimated = (*_ROUGH, *_OWN, *_SURFACE_POWERS)
    overrides = PriorOverrides(
        paper=False,
        priors={name: value for name, value in given.priors.items() if name in estimated},
        fixed={name: value for name, value in given.fixed.items() if name in _FIXED},
    )
    rows, errors, graded = equation.rows, equation.model.errors, equation.model.curves.robust
    partition = equation.partition if graded else partition_rows(rows, graded=True)
    basis, bins = graded_basis(partition.panels), distance_bins(rows)

    def likelihood_with(
        sd: Floats | None, weights: Floats | None, done: Compressed | None
    ) -> Likelihood:
        weighted = replace(rows, working_weights=weights)
        working = replace(errors, working_sd=sd)
        model = choose_model(weighted, settings, working, overrides, partition.longer_side)
        compressed = done or compress(weighted, partition, basis)
        return Likelihood(Equation(weighted, partition, compressed, model), compressed)

    linear, done = rows.family == "gaussian", equation.initial if graded else None
    sd = np.full(equation.layout.cells, errors.pooled_sd) if linear else errors.working_sd
    likelihood = likelihood_with(sd, rows.working_weights, done)
    starts = [starting_point(likelihood.equation)]
    if equation.groups > 1:
        starts.append(other_start(likelihood.equation, starts[0]))
    for _ in range(_ROUNDS):
        if linear:
            theta = likelihood.equation.priors.theta_at(starts[0])
            working = working_variance(Residuals(likelihood, theta), bins)
            resistant = working.resistant_weights
            weights = working.weights if resistant is None else resistant
            likelihood = likelihood_with(working.sd, weights, None)
        else:
            likelihood = linearised(likelihood, starts[0])
        starts = [find_mode(likelihood, *starts)]
    mode = _with_factors_for_free_jumps(likelihood, starts[0])
    if linear and resistant is not None:  # the estimates give outliers their full weight
        likelihood = likelihood_with(working.sd, working.weights, None)
    return RobustCalibration(likelihood, mode)


def _with_factors_for_free_jumps(likelihood: Likelihood, mode: Floats) -> Floats:
    """θ at the mode, with the groups' factors on their roughness estimated again.

    The factors have heavier tails than the jumps, so at the joint mode one group's large effect
    would be explained as a bend. The jumps' spread is therefore raised to its prior median.
    """
    equation, priors = likelihood.equation, likelihood.equation.priors
    theta, spread = priors.theta_at(mode), priors.layout.position("r_delta")
    factors = np.intersect1d(priors.free, priors.layout.factors)
    if not len(factors) or theta[spread] >= priors.median[spread]:
        return theta
    others = np.setdiff1d(priors.free, [*factors, spread])
    given = priors.fixing(others, theta[others]).fixing(spread, priors.median[spread])
    model = replace(equation.model, priors=given)
    refitted = Likelihood(replace(equation, model=model), likelihood.compressed)
    theta[factors] = given.theta_at(find_mode(refitted, given.stretched(theta)))[factors]
    return theta
