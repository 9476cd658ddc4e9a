"""The unpooled effects, and the information that each group borrows from the others."""

from dataclasses import dataclass, replace

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.inference.condition import draw_coefficients
from hgprdd_stan.inference.draws import Draws
from hgprdd_stan.inference.record import Pooling
from hgprdd_stan.inference.sample import Posterior
from hgprdd_stan.inference.scales import scaled_effects
from hgprdd_stan.inference.units import certain_first_stage, jumps
from hgprdd_stan.likelihood.curve_posterior import Smoother, effects_alone
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.choose_priors import DIFFUSE
from hgprdd_stan.model.role import Role

# The number of draws of the estimation error, and of hyperparameter values that they are split
# among.
ERROR_DRAWS, _VALUES_OF_THETA = 4000, 100
_NOISE_DRAWS = 500
# The robust model fixes r_f at its mode, which shrinks the groups' levels and slopes too strongly
# for a test of their jumps. This factor on r_f was chosen by simulating that test's size.
SMOOTH_ALLOWANCE = 1.35


@dataclass(frozen=True)
class Unpooled:
    """One equation's jumps when only the curves are shared, in the user's units."""

    estimate: Floats  # (J,)
    covariance: Floats  # (J, J) under the working model
    errors: Floats  # (draws, J) with the sandwich where it applies, and jointly over the equations
    # (1 + draws, J, 2) the outcome's linear predictors: the estimate, then that plus each error.
    predictors: Floats | None = None


def unpooled_jumps(draws: Draws, rng: np.random.Generator) -> tuple[Unpooled, Unpooled]:
    """The unpooled jumps of the outcome and of the first stage, which is 1 in a sharp design."""
    separate = [_without_pooling(fit) for fit in draws.posteriors.values()]
    for likelihood, theta in separate:
        if likelihood.equation.model.curves.allowance != 1:
            theta[:, likelihood.equation.layout.position("r_f")] *= SMOOTH_ALLOWANCE
    repeated = [
        (likelihood, theta[1:].repeat(ERROR_DRAWS // _VALUES_OF_THETA, axis=0))
        for likelihood, theta in separate
    ]
    found: list[Unpooled] = []
    for (likelihood, theta), (mean, deviation) in zip(
        separate, draw_coefficients(repeated, draws.noise, rng), strict=True
    ):
        equation, typical = likelihood.equation, Smoother(likelihood, theta[:1]).effects()
        estimate = jumps(equation, mean.mean(axis=0))[1:]
        covariance = equation.rows.effect_unit**2 * typical.covariance[0, 1:, 1:]
        errors = jumps(equation, mean + deviation)[:, 1:] - estimate
        predictors = None
        if not found:  # the outcome's equation comes first
            unknowns = np.concatenate([mean.mean(axis=0, keepdims=True), mean + deviation])
            predictors = draws.population.predictors(unknowns[:, 1:])
        found.append(Unpooled(estimate, covariance, errors, predictors))
    if Role.TAKEUP not in draws.posteriors:
        known = certain_first_stage(separate[0][0].equation.rows)[1:]
        found.append(Unpooled(known, np.zeros(1), np.zeros(1)))
    return found[0], found[1]


def on_scale(outcome: Unpooled, draws: Draws, scale: str) -> Unpooled:
    """The outcome's unpooled effects on one of `SCALES`, linearised about their posterior.

    These are one-step estimates, whose errors are symmetric even in a group with no events.
    """
    population, fit = draws.population, draws.posteriors[Role.OUTCOME]
    if scale == "difference" and fit.equation.rows.family == "gaussian":
        return outcome
    values = pooled(scaled_effects(draws.named, scale)).T
    at = pooled(population.predictors(draws.coefficients[Role.OUTCOME][:, :, 1:]))
    centre = at.mean(axis=0)
    slopes = (np.linalg.pinv((at - centre).swapaxes(0, 1)) @ values[..., None])[..., 0]
    found = values.mean(axis=1) + ((outcome.predictors - centre) * slopes).sum(axis=-1)
    if fit.equation.rows.surface:  # the error in the surfaces, which the two predictors leave out
        left = values.T - values.mean(axis=1) - ((at - centre) * slopes).sum(axis=-1)
        found[1:] += np.resize(left, found[1:].shape)
    ratio = (found[1:] - found[0]).std(axis=0) / outcome.errors.std(axis=0)
    return Unpooled(found[0], np.outer(ratio, ratio) * outcome.covariance, found[1:] - found[0])


def _without_pooling(fit: Posterior) -> tuple[Likelihood, Floats]:
    """The likelihood with independent, diffuse effects, and values of θ for it.

    The typical θ comes first, followed by a sample from the posterior.
    """
    equation, theta = fit.equation, fit.chains.all_theta
    theta = theta[np.arange(_VALUES_OF_THETA) * len(theta) // _VALUES_OF_THETA]
    theta = np.vstack([fit.typical_theta, theta])
    theta[:, equation.layout.position("r_delta")] = DIFFUSE
    model = replace(equation.model, effects=equation.model.effects.independent())
    return Likelihood(replace(equation, model=model), fit.likelihood.compressed), theta


def pooling(
    draws: Draws, outcome: Unpooled, effects: Floats, rng: np.random.Generator
) -> tuple[Pooling, Floats]:
    """The record of pooling, and each jump's standardised difference from its separate estimate.

    `effects` are the unpooled estimates in the outcome's units.
    """
    fit = draws.posteriors[Role.OUTCOME]
    rows, (likelihood, theta) = fit.equation.rows, _without_pooling(fit)
    variance = Smoother(fit.likelihood, fit.typical_theta[None]).effects().variance[0, 1:]
    mean_alone, variance_alone, weights = effects_alone(likelihood, theta[0])
    both_sides = rows.design.counts().all(axis=1)
    unpooled = np.where(both_sides, effects, np.array(None))
    shrinkage, borrowing = (
        np.clip(1 - variance / larger, 0, 1).tolist()
        for larger in (np.diag(outcome.covariance) / rows.effect_unit**2, variance_alone)
    )
    # With robust errors, the sampling part of the variance is estimated from the residuals.
    noise = (draws.noise(_NOISE_DRAWS, rng)[0] * weights).sum(axis=-1)
    variance_alone = variance_alone - np.square(weights).sum(axis=-1) + noise.var(axis=0)
    if fit.robust_errors:  # that estimate includes the variance shared through fixed effects
        scaled = weights / np.sqrt(likelihood.noise_variances(theta[:1]))[0, likelihood.cell]
        common = scaled[:, None] @ likelihood.table[..., likelihood.terms.stop : -1]
        variance_alone -= np.square(common).sum(axis=(1, 2))
    joint = pooled(jumps(fit.equation, draws.coefficients[Role.OUTCOME]))[:, 1:] / rows.effect_unit
    # Hausman's variance of the difference, bounded below so that trivial gaps are not flagged.
    of_gap = variance_alone * np.maximum(borrowing, 1 / 4)
    gaps = both_sides * (mean_alone - joint.mean(axis=0)) / np.sqrt(of_gap)
    return Pooling(unpooled=unpooled.tolist(), shrinkage=shrinkage, borrowing=borrowing), gaps
