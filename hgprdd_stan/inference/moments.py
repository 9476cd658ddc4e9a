"""The effects' posterior mean and covariance, with far less Monte Carlo error than their draws'.

Given the hyperparameters they are exact, and r_delta, which matters most, is integrated on a grid.
"""

from functools import partial

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.record import Moments
from hgprdd_stan.inference.sample import Posterior
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.priors import log_prior

# With more groups, a test statistic averages out the Monte Carlo error, and this costs more.
_MOST_GROUPS = 12
_DRAWS, _POINTS = 1000, 32


def effect_moments(fit: Posterior) -> Moments | None:
    """The moments, for Markov chains of the paper's model with independent effects, else None."""
    equation, priors, theta = fit.equation, fit.equation.priors, fit.chains.all_theta
    plain = not (fit.robust_errors or fit.dense or equation.model.effects.terms)
    plain &= equation.rows.family == "gaussian" and not equation.model.curves.robust
    spread_is_free = equation.layout.position("r_delta") in priors.free[:1]
    chain = fit.chains.method in ("nuts", "gibbs") and len(theta) >= _DRAWS
    if not (plain and spread_is_free and chain and 1 < equation.groups <= _MOST_GROUPS):
        return None
    visited = priors.stretched(theta)
    grid = np.tile(visited[0], (_POINTS, 1))
    grid[:, 0] = np.linspace(visited[:, 0].min() - 0.5, visited[:, 0].max() + 0.5, _POINTS)
    spreads = priors.theta_at(grid)[:, priors.free[0]]
    picked = theta[np.arange(_DRAWS) * len(theta) // _DRAWS]
    distinct, counts = np.unique(picked, axis=0, return_counts=True)
    distinct[:, priors.free[0]] = spreads[-1]
    given = partial(_over_spreads, fit.likelihood, spreads, log_prior(grid[:, 0]))
    means, covariances = map(
        np.concatenate, zip(*fit.likelihood.in_batches(given, distinct), strict=True)
    )
    mean, covariance = _mixed(counts / _DRAWS, means, covariances)
    unit = equation.rows.effect_unit
    return Moments(mean=(unit * mean).tolist(), covariance=(unit**2 * covariance).tolist())


def _over_spreads(
    likelihood: Likelihood, spreads: Floats, log_priors: Floats, theta: Floats
) -> tuple[Floats, Floats]:
    """The moments with r_delta integrated over the grid `spreads`.

    θ has the largest r_delta. A smaller one acts as an observation that the departures are 0.
    """
    given = Smoother(likelihood, theta)
    whole, bare = given.effects(), given.effects(0 * likelihood.equation.model.effects.offsets)
    own = whole.own[:, 1:, None] * np.eye(likelihood.equation.groups)
    effects, departures = whole.common[:, 1:], bare.common[:, 1:] - bare.common[:, :1]
    variances, axes = np.linalg.eigh(departures @ departures.mT + own)
    along = (bare.mean[:, 1:] - bare.mean[:, :1])[:, None] @ axes
    between = (effects @ departures.mT + own) @ axes

    precision = (spreads**-2.0 - spreads[-1] ** -2.0)[:, None]
    growth = 1 + precision * np.maximum(variances[:, None], 0)
    gain = precision / growth
    log_density = log_priors - (gain * along**2 + np.log(growth * spreads[:, None] ** 2)).sum(2) / 2
    weights = np.exp(log_density - np.logaddexp.reduce(log_density, axis=1, keepdims=True))
    means = whole.mean[:, None, 1:] - (gain * along) @ between.mT
    within = effects @ effects.mT + own - between * (weights[:, None] @ gain) @ between.mT
    return _mixed(weights, means, within[:, None])


def _mixed(weights: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The moments of a mixture, whose components lie along the weights' last axis."""
    mean = (weights[..., None] * means).sum(axis=-2)
    away = means - mean[..., None, :]
    within = (weights[..., None, None] * covariances).sum(axis=-3)
    return mean, within + away.mT * weights[..., None, :] @ away
