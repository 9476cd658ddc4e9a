"""Stage 4: draws of the coefficients, and of data, given the hyperparameters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.base.threads import map_ahead
from hgprdd_stan.inference.robust.sandwich import sandwich
from hgprdd_stan.inference.sample import Posterior
from hgprdd_stan.likelihood.draw import Sampler, sampler
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.noise import gaussian_noise
from hgprdd_stan.model.kernels import Points
from hgprdd_stan.model.layout import cell_of

# A function that draws the equations' noise jointly, as a (draws, J, n) array for each.
Noise = Callable[[int, np.random.Generator], list[Floats]]
_NUMBERS_AT_ONCE = 2**21
_CUTOFF = Points(np.zeros(1), np.zeros(1, int))


def noise_of(fits: Sequence[Posterior]) -> Noise:
    if any(fit.robust_errors for fit in fits):
        return sandwich([(fit.likelihood, fit.typical_theta, fit.average) for fit in fits]).draw
    return partial(_gaussian, fits[0].likelihood)


def _gaussian(likelihood: Likelihood, count: int, rng: np.random.Generator) -> list[Floats]:
    return [gaussian_noise(likelihood, count, rng)]


def draw_coefficients(
    equations: Sequence[tuple[Likelihood, Floats]], noise: Noise, rng: np.random.Generator
) -> list[tuple[Floats, Floats]]:
    """For each equation and each of its D values of θ, a (D, 1 + J, L + 1) mean and deviation.

    The L coefficients are followed by the curve's value at the cutoff, on the control side.
    """
    step = 1 + _NUMBERS_AT_ONCE // max(likelihood.cell.size for likelihood, _ in equations)
    count, seed = len(equations[0][1]), int(rng.integers(2**63))
    samplers = [curve_sampler(*equation, _CUTOFF) for equation in equations]

    def errors_from(start: int) -> list[Floats]:
        return noise(min(step, count - start), np.random.default_rng([seed, start]))

    parts: list[list[Floats]] = [[] for _ in equations]
    starts = range(0, count, step)
    for start, errors in zip(starts, map_ahead(errors_from, starts), strict=True):
        for drawn, draw, (_, theta), error in zip(parts, samplers, equations, errors, strict=True):
            drawn.append(np.roll(draw(theta[start:][:step], error, rng), -1, axis=-1))
    return [(mean, deviation) for mean, deviation in map(np.hstack, parts)]


def curve_sampler(likelihood: Likelihood, theta: Floats, points: Points) -> Sampler:
    """As `sampler`, but each curve includes its group's mean effect of any fixed effects.

    The fixed effects absorb the curves' level, so only that sum is identified.
    """
    if not likelihood.compressed.levels:
        return sampler(likelihood, theta, points)
    nodes = likelihood.points
    both = Points(np.r_[points.z, nodes.z], np.r_[points.treated, nodes.treated])
    return partial(_with_levels, likelihood, sampler(likelihood, theta, both), len(points.z))


def _with_levels(
    likelihood: Likelihood,
    draw: Sampler,
    size: int,
    theta: Floats,
    noise: Floats,
    rng: np.random.Generator,
) -> Floats:
    """`draw` gives the curves at `size` points, and then at the nodes."""
    levels, drawn = likelihood.compressed.levels, draw(theta, noise, rng)
    assert levels
    shifts = -(drawn[:, :, 1:, size:] * levels.means[:, :-1]).sum(axis=-1)
    weights = likelihood.equation.cell_weights
    variances = (likelihood.noise_variances(theta)[:, :-1] * weights).reshape(len(theta), -1, 2)
    totals = weights.reshape(-1, 2).sum(axis=1)
    shifts[0] += levels.means[:, -1]
    shifts[1] += rng.normal(0, np.sqrt(variances.sum(axis=-1)) / np.where(totals > 0, totals, 1))
    overall = shifts @ totals[:, None] / totals.sum()
    drawn[..., :size] += np.dstack([overall, np.where(totals > 0, shifts, overall)])[..., None]
    return np.delete(drawn, np.s_[size : size + likelihood.nodes], axis=-1)


def ignoring(likelihood: Likelihood, columns: slice) -> Likelihood:
    """The likelihood as if the data did not depend on these of a group's unknowns."""
    pseudo = likelihood.compressed.pseudo.copy()
    pseudo[:, :-1][:, columns] = 0
    return Likelihood(likelihood.equation, replace(likelihood.compressed, pseudo=pseudo))


def simulate_responses(
    equation: Equation, theta: Floats, index: Integers, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """For each θ, a prior draw of the coefficients and of the standardised response at `index`."""
    rows, prior = equation.rows, ignoring(Likelihood(equation, equation.initial), slice(None))
    z, group, treated = rows.z(index), rows.design.group[index], rows.design.treated[index]
    regressors, coefficients, means = np.c_[rows.jump(z, treated), rows.x(index)], [], []
    points = Points(np.r_[z, 0], np.r_[treated.astype(int), 0])
    silence, draw = np.zeros((1, *prior.cell.shape)), sampler(prior, theta[:1], points)
    for values in theta:
        drawn = draw(values[None], silence, rng).sum(axis=0)[0]
        coefficients.append(np.roll(drawn[:, len(z) :], -1, axis=-1))
        linear = (regressors * coefficients[-1][1:, :-1][group]).sum(axis=1)
        means.append(drawn[1:][group, np.arange(len(z))] + linear)
    sd = theta[:, equation.layout.noise][:, cell_of(group.astype(int), treated)]
    return np.array(coefficients), rng.normal(means, sd / np.sqrt(rows.weights(index)))
