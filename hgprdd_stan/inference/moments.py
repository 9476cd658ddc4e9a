"""The effects' posterior mean and covariance, with far less Monte Carlo error than their draws'.

Given the hyperparameters they are exact, and r_delta, which matters most, is integrated on a grid.
"""

from functools import partial

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.posterior import Posterior
from hgprdd_stan.inference.record import Moments
from hgprdd_stan.likelihood.conditional import coefficient_posterior
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.priors import log_prior

# With more groups a test's statistic averages over more errors, and this would cost more.
_MOST_GROUPS = 12
_DRAWS, _POINTS = 1000, 5


def effect_moments(fit: Posterior) -> Moments | None:
    """Of a Markov chain with Gaussian errors and independent effects. None for any other fit."""
    equation, priors = fit.equation, fit.equation.priors
    plain = not (fit.robust_errors or fit.dense or equation.model.effects.terms)
    spread_is_free = equation.layout.position("r_delta") in priors.free[:1]
    chain = fit.chains.method in ("nuts", "gibbs") and len(fit.chains.all_theta) >= _DRAWS
    if not (plain and spread_is_free and chain and 1 < equation.groups <= _MOST_GROUPS):
        return None
    visited = priors.stretched(fit.chains.all_theta)
    u = np.repeat(visited[np.arange(_DRAWS) * len(visited) // _DRAWS], _POINTS, axis=0)
    # Each draw's grid is shifted, so that together they leave no gaps.
    places = (np.arange(_POINTS) + np.arange(_DRAWS)[:, None] * 0.618 % 1).ravel() / _POINTS
    u[:, 0] = visited[:, 0].min() + np.ptp(visited[:, 0]) * places
    batches = fit.likelihood.in_batches(partial(_given, fit.likelihood), priors.theta_at(u))
    log_likelihood, means, covariances = map(np.concatenate, zip(*batches, strict=True))
    log_density = (log_likelihood + log_prior(u[:, 0])).reshape(_DRAWS, _POINTS)
    weights = np.exp(log_density - np.logaddexp.reduce(log_density, axis=1, keepdims=True))
    weights = weights.ravel() / _DRAWS
    mean, unit = weights @ means, equation.rows.effect_unit
    covariance = np.tensordot(weights, covariances, 1) + (means - mean).T * weights @ (means - mean)
    return Moments(mean=(unit * mean).tolist(), covariance=(unit**2 * covariance).tolist())


def _given(likelihood: Likelihood, theta: Floats) -> tuple[Floats, Floats, Floats]:
    given = coefficient_posterior(likelihood, theta)
    offsets = likelihood.equation.model.effects.offsets
    mean, variance = given.effects(offsets)
    common, same = given.common_to_effects(offsets), np.eye(mean.shape[1], dtype=bool)
    covariance = np.where(same, variance[..., None], common @ common.swapaxes(1, 2))
    return given.log_likelihood, mean, covariance
