"""Draws of the curves given the hyperparameters, at any points, by Matheron's rule."""

from functools import partial

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.likelihood.gaussian import (
    Conditioning,
    covariance_root,
    information_of,
    solve_lower,
)
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.kernels import Points


def draw_curves(
    likelihood: Likelihood, theta: Floats, points: Points, pairs: int, rng: np.random.Generator
) -> Floats:
    """(draw, 1 + J, points + L): the curve, jump included, and then the coefficients.

    Row 0 is shared, and row j is group j. Each row of θ gives this many antithetic pairs,
    whose mean is exact.
    """
    nodes = likelihood.points
    both = np.c_[np.r_[nodes.treated, points.treated], np.r_[nodes.z, points.z]]
    distinct, where = np.unique(both, axis=0, return_inverse=True)
    joined = Points(distinct[:, 1], distinct[:, 0].astype(int))
    linear = len(distinct) + np.arange(likelihood.shared_size - likelihood.nodes)
    observed = np.r_[where[: likelihood.nodes], linear]
    wanted = np.r_[where[likelihood.nodes :], linear[: likelihood.equation.coefficient_count]]

    draw = partial(
        _draw, likelihood, theta, joined, observed, wanted, pairs, int(rng.integers(2**63))
    )
    draws = np.concatenate(likelihood.in_batches(draw, np.arange(len(theta))))
    jump = len(points.z)
    draws[..., jump] += likelihood.equation.priors.mu_mean
    draws[..., :jump] += draws[..., jump, None] * likelihood.equation.rows.jump(points.treated)
    return draws


def _draw(
    likelihood: Likelihood,
    all_theta: Floats,
    points: Points,
    observed: Integers,
    wanted: Integers,
    pairs: int,
    seed: int,
    batch: Integers,
) -> Floats:
    rng, theta = np.random.default_rng([seed, batch[0]]), all_theta[batch]

    def normals(*shape: int) -> Floats:
        half = rng.standard_normal((len(theta), *shape, pairs))
        return np.concatenate([half, -half], axis=-1)

    factors, white = likelihood.whitened(theta)
    prior = likelihood.covariance(theta, True, points)
    posterior = Conditioning(prior, information_of(white), observed)
    shared = (posterior.mean() + posterior.root @ normals(prior.shape[-1]))[:, None]

    group_covariance = likelihood.covariance(theta, False, points)[:, None]
    size, group_observed = group_covariance.shape[-1], observed[: likelihood.group_size]
    weights = white[..., : likelihood.group_size]
    departure = covariance_root(group_covariance) @ normals(likelihood.equation.groups, size)
    noise_sd = np.sqrt(likelihood.noise_variances(theta))[:, likelihood.cell, None]
    residual = (
        white[..., -1:]
        - white[..., :-1] @ shared[:, :, observed]
        - weights @ departure[:, :, group_observed]
        - solve_lower(factors, noise_sd * normals(*likelihood.cell.shape))
    )
    departure += group_covariance[..., group_observed] @ (weights.swapaxes(2, 3) @ residual)
    if likelihood.equation.model.effects.correlated:
        departure[:, :, len(points.z)] += shared[:, 0, size:]
    draws = np.concatenate([shared[:, :, :size], shared[:, :, :size] + departure], axis=1)
    return np.moveaxis(draws[:, :, wanted], -1, 1).reshape(-1, draws.shape[1], len(wanted))
