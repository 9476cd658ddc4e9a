"""The noise of the pseudo-observations as the residuals show it, cluster by cluster.

Each cluster's contribution gets a random multiplier, as in the wild cluster bootstrap. Both
equations of a fuzzy design get the same multipliers, which joins them with their covariance.
"""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.inference.robust.influence import (
    LEAST_FREEDOM,
    Influence,
    sandwich_variances,
    student_quantile,
)
from hgprdd_stan.likelihood.at_rows import Residuals, precisions
from hgprdd_stan.likelihood.marginal import Likelihood

# More clusters than this share multipliers, with random signs. That adds about 1.5% of error to a
# standard deviation, and bounds time and memory.
_MULTIPLIERS, _FEWEST_MULTIPLIERS = 2048, 256
_MOST_NUMBERS = 2**24


@dataclass(frozen=True)
class Sandwich:
    """Each list has an element for each equation. Noise is in units of each cell's σ."""

    roots: list[Floats]  # (multipliers, J, n)
    gaussian: list[Floats]  # (J, n, n) projects on the part of the noise that stays the model's
    effective_clusters: float

    def draw(self, count: int, rng: np.random.Generator) -> list[Floats]:
        """(count, J, n) each. They follow a t distribution, since the variance is estimated."""
        multipliers = rng.standard_normal((count, len(self.roots[0])), np.float32)
        if np.isfinite(freedom := max(self.effective_clusters - 1, LEAST_FREEDOM)):
            multipliers *= np.sqrt(freedom / rng.chisquare(freedom, (count, 1)))
        drawn = []
        for root, gaussian in zip(self.roots, self.gaussian, strict=True):
            noise = np.tensordot(multipliers, root, 1).astype(float)
            some = np.flatnonzero(gaussian.any(axis=(1, 2)))
            normals = rng.standard_normal((len(some), root.shape[-1], count))
            noise[:, some] += np.moveaxis(gaussian[some] @ normals, -1, 0)
            drawn.append(noise)
        return drawn


def sandwich(fits: list[tuple[Likelihood, Floats, Influence]]) -> Sandwich:
    """From each equation's likelihood, typical θ and average effect, the outcome's first."""
    cluster = _clusters(fits[0][0])
    effective = min(average.effective_clusters for _, _, average in fits)
    unknowns = sum(fit.equation.groups * fit.group_size for fit, _, _ in fits)
    count = int(np.clip(_MOST_NUMBERS // unknowns, _FEWEST_MULTIPLIERS, _MULTIPLIERS))
    roots: list[Floats] = []
    gaussian: list[Floats] = []
    for likelihood, theta, average in fits:
        residuals = Residuals(likelihood, theta)
        root = _root(residuals, theta, cluster, count)
        root *= _few_clusters(residuals, average)[:, None]
        root, projection = _split(likelihood, root)
        roots.append(root)
        gaussian.append(projection)
    return Sandwich(_reduced(roots), gaussian, effective)


def _few_clusters(residuals: Residuals, average: Influence) -> Floats:
    """(J,) factors on the noise of groups with few clusters.

    Leverage is made up for only as far as the working model explains the variance. The rest is
    estimated from a group's own clusters, so it gets CR1's factor, and their degrees of freedom.
    """
    if np.isinf(average.effective_by_group).all():
        return np.ones(len(average.effective_by_group))
    (variance,) = sandwich_variances(residuals, average.weights)
    rest = max(1 - average.noise_variance / variance, 1e-6)
    freedom = np.maximum(average.effective_by_group - 1, LEAST_FREEDOM)
    own, common = (
        student_quantile(0.95, degrees)
        for degrees in (freedom / rest**2, average.effective_clusters - 1)
    )
    return np.sqrt(1 + rest / freedom) * np.maximum(own / common, 1)


def _clusters(likelihood: Likelihood) -> Integers:
    """Without clusters each row is its own, numbered in an order that the file's cannot change."""
    equation = likelihood.equation
    if (cluster := equation.rows.design.cluster) is not None:
        return (np.cumsum(np.bincount(cluster) > 0, dtype=np.int32) - 1)[cluster]
    order = np.concatenate([block.index for block in equation.partition.blocks])
    cluster = np.empty(len(order), np.int32)
    cluster[order] = np.arange(len(order))
    return cluster


def _root(residuals: Residuals, theta: Floats, cluster: Integers, count: int) -> Floats:
    likelihood, clusters = residuals.likelihood, int(cluster.max()) + 1
    groups, size, draws = likelihood.equation.groups, likelihood.group_size, residuals.width - 1
    # The columns that make up for leverage are small, and can share multipliers more freely.
    slots = np.minimum(clusters, [count, *[count // (2 * draws)] * draws])
    first = np.cumsum(slots) - slots
    signs = np.random.default_rng(0).choice(np.array([-1, 1], np.int8), clusters)
    scores = np.zeros(slots.sum() * groups * size)
    for chunk, errors in residuals:
        members = cluster[chunk.index]
        errors *= (signs[members] * precisions(likelihood, theta, chunk))[:, None]
        place = ((first + members[:, None] % slots) * groups + chunk.group[:, None]) * size
        terms = errors[..., None] * chunk.table[:, None]
        np.add.at(scores, (place[..., None] + chunk.columns).ravel(), terms.ravel())
    # The noise of the pseudo-observations that has these scores.
    sd = np.sqrt(likelihood.noise_variances(theta[None])[0, likelihood.cell, None])
    inverse = np.linalg.pinv(likelihood.weights / sd, 1e-10)
    return (scores.reshape(-1, groups, size).swapaxes(0, 1) @ inverse).swapaxes(0, 1)


def _split(likelihood: Likelihood, root: Floats) -> tuple[Floats, Floats]:
    """The root for the part of the noise that the multipliers give, and the rest's projection."""
    errors = likelihood.equation.model.errors
    identity = np.eye(root.shape[-1])
    if errors.working_sd is not None:
        noiseless = np.r_[errors.noiseless, False][likelihood.cell]
        return root * ~noiseless, noiseless[..., None] * identity
    # Gaussian errors keep their variance, and take only their correlation with take-up's.
    left, values, right = np.linalg.svd(root.swapaxes(0, 1), full_matrices=False)
    right *= values[..., None] > 1e-6
    return (left @ right).swapaxes(0, 1), identity - right.swapaxes(1, 2) @ right


def _reduced(roots: list[Floats]) -> list[Floats]:
    """With the same covariance, and at most two multipliers for each pseudo-observation."""
    joined = np.hstack([root.reshape(len(root), -1) for root in roots])
    if len(joined) > 2 * joined.shape[1]:
        joined = np.linalg.cholesky(joined.T @ joined + 1e-9 * np.eye(joined.shape[1])).T
    ends = np.cumsum([root[0].size for root in roots])
    pieces = np.split(joined.astype(np.float32), ends[:-1], axis=1)
    return [
        np.ascontiguousarray(piece).reshape(-1, *root.shape[1:])
        for piece, root in zip(pieces, roots, strict=True)
    ]
