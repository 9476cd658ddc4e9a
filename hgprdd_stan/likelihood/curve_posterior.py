"""Draws of the curves given the hyperparameters, at any points, by Matheron's rule."""

from functools import partial

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.likelihood.basis import Points
from hgprdd_stan.likelihood.conditional import covariance_root, shared_law
from hgprdd_stan.likelihood.marginal import Likelihood, information_of, solve_lower


def draw_curves(
    likelihood: Likelihood, scales: Floats, points: Points, pairs: int, rng: np.random.Generator
) -> Floats:
    """(draw, 1 + J, points + L): the curve, jump included, and then the coefficients.

    Row 0 is shared, and row j is group j. Each row of scales gives this many antithetic pairs,
    whose mean is exact.
    """
    nodes = likelihood.points
    both = np.c_[np.r_[nodes.treated, points.treated], np.r_[nodes.z, points.z]]
    distinct, where = np.unique(both, axis=0, return_inverse=True)
    joined = Points(distinct[:, 1], distinct[:, 0].astype(int))
    linear = len(distinct) + np.arange(likelihood.shared_size - likelihood.nodes)
    seen = np.r_[where[: likelihood.nodes], linear]
    wanted = np.r_[where[likelihood.nodes :], linear[: len(likelihood.equation.departures)]]

    draw = partial(_draw, likelihood, scales, joined, seen, wanted, pairs, int(rng.integers(2**63)))
    draws = np.concatenate(likelihood.in_batches(draw, np.arange(len(scales))))
    jump = len(points.z)
    draws[..., jump] += likelihood.equation.priors.mu_mean
    draws[..., :jump] += draws[..., jump, None] * likelihood.equation.rows.jump(points.treated)
    return draws


def _draw(
    likelihood: Likelihood,
    all_scales: Floats,
    points: Points,
    seen: Integers,
    wanted: Integers,
    pairs: int,
    seed: int,
    batch: Integers,
) -> Floats:
    rng, scales = np.random.default_rng([seed, batch[0]]), all_scales[batch]

    def normals(*shape: int) -> Floats:
        half = rng.standard_normal((len(scales), *shape, pairs))
        return np.concatenate([half, -half], axis=-1)

    factors, white = likelihood.whitened(scales)
    prior = likelihood.covariance(scales, True, points)
    mean, root = shared_law(prior, information_of(white), seen)
    shared = (mean + root @ normals(root.shape[-1]))[:, None]

    own = likelihood.covariance(scales, False, points)[:, None]
    size, own_seen = own.shape[-1], seen[: likelihood.own_size]
    weights = white[..., : likelihood.own_size]
    departure = covariance_root(own) @ normals(likelihood.equation.groups, size)
    noise_sd = np.sqrt(likelihood.noise_variances(scales))[:, likelihood.cell, None]
    surprise = (
        white[..., -1:]
        - white[..., :-1] @ shared[:, :, seen]
        - weights @ departure[:, :, own_seen]
        - solve_lower(factors, noise_sd * normals(*likelihood.cell.shape))
    )
    departure += own[..., own_seen] @ (weights.swapaxes(2, 3) @ surprise)
    if likelihood.equation.effects.correlated:
        departure[:, :, len(points.z)] += shared[:, 0, size:]
    draws = np.concatenate([shared[:, :, :size], shared[:, :, :size] + departure], axis=1)
    return np.moveaxis(draws[:, :, wanted], -1, 1).reshape(-1, draws.shape[1], len(wanted))
