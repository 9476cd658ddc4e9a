"""The average effect, given the hyperparameters, as a weighted sum of the outcomes."""

from dataclasses import dataclass
from itertools import groupby
from statistics import NormalDist
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.likelihood.at_rows import Residuals, add_by, chunks, precisions
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.layout import group_of

LEAST_FREEDOM = 3  # with fewer degrees, the draws would have no variance


@dataclass(frozen=True)
class Influence:
    """In standard units."""

    weights: Floats  # (N,) of the rows
    mean: float
    variance: float  # of the posterior
    noise_variance: float  # the part of it that the model puts down to the noise
    # How many clusters, or rows, of equal influence would estimate that part as well.
    effective_clusters: float
    effective_by_group: Floats  # (J,) the same among each group's rows; infinite without clusters

    def sd_with(self, noise_variance: float) -> float:
        """With a sandwich's variance in place of the model's."""
        return float(np.sqrt(max(self.variance - self.noise_variance, 0) + noise_variance))


def influence(likelihood: Likelihood, theta: Floats) -> Influence:
    design = likelihood.equation.rows.design
    shares, jump = design.group_shares(), likelihood.nodes
    smoother = Smoother(likelihood, theta[None], likelihood.points)
    covariance = smoother.covariance_with_average(shares)[0, 1:]
    mean = float(shares @ smoother.mean()[0, 1:, jump, 0])
    variance = max(float(shares @ covariance[:, jump, 0]), 0.0)
    weights, parts = np.zeros((2, len(design.outcome)), np.float32)
    for chunk in chunks(likelihood):
        value, precision = chunk.values(covariance)[:, 0], precisions(likelihood, theta, chunk)
        weights[chunk.index], parts[chunk.index] = value * precision, value**2 * precision
    by_group = np.full(len(design.labels), np.inf)
    if design.cluster is None:
        return Influence(weights, mean, variance, *_total_and_effective(parts), by_group)
    blocks = likelihood.equation.partition.blocks
    for group, members in groupby(blocks, lambda block: group_of(block.cell)):
        index = np.concatenate([block.index for block in members])
        by_group[group] = _total_and_effective(np.bincount(design.cluster[index], parts[index]))[1]
    by_cluster = np.bincount(design.cluster, parts)
    return Influence(weights, mean, variance, *_total_and_effective(by_cluster), by_group)


def _total_and_effective(parts: np.ndarray) -> tuple[float, float]:
    """Their sum, and Satterthwaite's degrees of freedom. They are 0 where the effects are fixed."""
    total = float(parts.sum(dtype=float))
    return total, 1 / float(np.square(parts / total).sum()) if total else np.inf


def student_quantile(level: float, freedom: Any) -> Any:
    """Of a central interval, by Cornish and Fisher's expansion. SciPy's is slow to import."""
    z, freedom = NormalDist().inv_cdf((1 + level) / 2), np.maximum(freedom, LEAST_FREEDOM)
    terms = [
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
    ]
    return z + sum(term / freedom**k for k, term in enumerate(terms, start=1))


def sandwich_variances(residuals: Residuals, *weights: Floats) -> Floats:
    """Of the errors' sum, with each of these (N,) weights."""
    cluster = residuals.likelihood.equation.rows.design.cluster
    count = 0 if cluster is None else int(cluster.max()) + 1
    sums, squares = np.zeros((len(weights), count, residuals.width)), np.zeros(len(weights))
    for chunk, errors in residuals:
        for k, by_row in enumerate(weights):
            terms = by_row[chunk.index, None] * errors
            if cluster is None:
                squares[k] += np.square(terms).sum()
            else:
                add_by(sums[k], cluster[chunk.index], terms)
    return squares + np.einsum("kcd,kcd->k", sums, sums)
