"""The test that the effect is constant along a boundary, given the groups and the moderators.

It estimates the leading components of the variation without shrinkage, since shrinkage would draw
them towards the very hypothesis under test. Their number is chosen by the adaptive Neyman
statistic, which is referred to its distribution under draws of the estimation error.
"""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.data.standardised import triangular_factor
from hgprdd_stan.inference.at_cutoff import Population
from hgprdd_stan.inference.condition import draw_coefficients
from hgprdd_stan.inference.draws import Draws
from hgprdd_stan.inference.sample import Posterior
from hgprdd_stan.inference.scales import compared
from hgprdd_stan.inference.sites import Sites
from hgprdd_stan.inference.units import first_stage_at
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.role import Role

DRAWS = 2000
_MOST_COMPONENTS = 6
# A function that varies less than this along the boundary, as a share of the first, is not tested.
_LEAST_SPREAD = 1e-3
_STEP = 1e-3  # of the finite differences that linearise a link or a ratio


def constancy_tests(
    draws: Draws, sites: Sites, scales: list[str], rng: np.random.Generator
) -> dict[str, float]:
    """The p-value on each of these scales. There is none where the boundary is only a point."""
    fits = draws.posteriors
    surface = fits[Role.OUTCOME].equation.rows.surface
    assert surface is not None
    varying = np.count_nonzero(surface.spread > _LEAST_SPREAD * surface.spread[0])
    count = min(_MOST_COMPONENTS, surface.sizes[0], int(varying), int((sites.mass > 0).sum()) - 1)
    if not count:
        return {}
    separate = [_without_shrinkage(fit, count) for fit in fits.values()]
    equations = [
        (likelihood, np.tile(fit.typical_theta, (DRAWS, 1)))
        for (likelihood, _), fit in zip(separate, fits.values(), strict=True)
    ]
    drawn = draw_coefficients(equations, draws.noise, rng)
    populations = {}
    for role, (mean, deviation), (_, factors) in zip(fits, drawn, separate, strict=True):
        # The posterior mean, then small steps towards the estimate and towards each draw of it.
        centre = pooled(draws.coefficients[role]).mean(axis=0, keepdims=True)
        steps = np.concatenate([centre, factors * np.r_[mean[:1], mean + deviation]]) - centre
        populations[role] = Population(fits[role].equation.rows, (centre + _STEP * steps)[:, 1:])
    shares = np.tile(sites.mass @ sites.shares, (len(sites.mass), 1))
    alike = replace(sites, shares=shares, shifts=0 * sites.shifts)
    control, treated = np.moveaxis(populations[Role.OUTCOME].means_at(alike), -1, 0)
    stage, values = first_stage_at(populations, alike), sites.values[:, :count]
    components = sites.mass[:, None] * (values - sites.mass @ values)
    found = {}
    for scale in scales:
        jump = treated - control if scale == "difference" else compared(control, treated, scale)
        # A constant effect makes the reduced form a multiple of the first stage.
        excess = (jump - stage * ((jump @ sites.mass) / (stage @ sites.mass))[:, None]) @ components
        found[scale] = _adaptive_neyman(excess[0] + (excess[1:] - excess[0]) / _STEP)
    return found


def _without_shrinkage(fit: Posterior, count: int) -> tuple[Likelihood, Floats]:
    """With diffuse priors on the effect's first functions, and the factors on the unknowns that
    undo the scaling of those functions to a variance of 1."""
    equation, compressed = fit.equation, fit.likelihood.compressed
    surface, effects = equation.rows.surface, equation.model.effects
    assert surface is not None
    first = equation.coefficient_count - surface.regressors
    shrinkers, factors = list(effects.shrinkers), np.ones(equation.coefficient_count + 1)
    shrinkers[first : first + count] = [None] * count
    factors[first : first + count] = 1 / surface.spread[:count]
    model = replace(equation.model, effects=replace(effects, shrinkers=tuple(shrinkers)))
    pseudo = compressed.pseudo * np.r_[np.ones(compressed.basis.size), factors]
    return Likelihood(replace(equation, model=model), replace(compressed, pseudo=pseudo)), factors


def _adaptive_neyman(values: Floats) -> float:
    """The Monte Carlo p-value of the first row, an estimate. The others add errors to it."""
    values = np.r_[values[:1], values[1:] - values[0]]
    # After this whitening, the first k squares add up to Wald's statistic for the first k columns.
    root = triangular_factor(values[1:]).T / np.sqrt(len(values) - 1)
    squares = np.square(np.linalg.solve(root, values.T)).T
    freedom = 1 + np.arange(squares.shape[1])
    statistics = ((squares.cumsum(axis=1) - freedom) / np.sqrt(2 * freedom)).max(axis=1)
    return float(np.mean(statistics >= statistics[0]))
