"""The average effect, given the hyperparameters, as a weighted sum of the outcomes."""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.likelihood.at_rows import Residuals, add_by, chunks, precisions
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.marginal import Likelihood


@dataclass(frozen=True)
class Influence:
    """In standard units."""

    weights: Floats  # (N,) of the rows
    mean: float
    variance: float  # of the posterior
    noise_variance: float  # the part of it that the model puts down to the noise
    # How many clusters, or rows, of equal influence would estimate that part as well.
    effective_clusters: float


def group_weights(design: Design) -> Floats:
    """Each group's rows, or the population that they stand for."""
    return np.bincount(design.group, design.sampling_weights, len(design.labels)).astype(float)


def group_shares(design: Design) -> Floats:
    return (weights := group_weights(design)) / weights.sum()


def average_effect(likelihood: Likelihood, theta: Floats) -> tuple[float, float, Floats]:
    """Its mean, its variance, and its (J, K, 1) covariance with each group's unknowns."""
    shares, jump = group_shares(likelihood.equation.rows.design), likelihood.nodes
    smoother = Smoother(likelihood, theta[None], likelihood.points)
    covariance = smoother.covariance_with_average(shares)[0, 1:]
    mean = shares @ smoother.mean()[0, 1:, jump, 0]
    return float(mean), max(float(shares @ covariance[:, jump, 0]), 0.0), covariance


def influence(likelihood: Likelihood, theta: Floats) -> Influence:
    design = likelihood.equation.rows.design
    mean, variance, covariance = average_effect(likelihood, theta)
    weights, parts = np.zeros((2, len(design.outcome)), np.float32)
    for chunk in chunks(likelihood):
        value, precision = chunk.values(covariance)[:, 0], precisions(likelihood, theta, chunk)
        weights[chunk.index], parts[chunk.index] = value * precision, value**2 * precision
    by_cluster = (
        parts.astype(float) if design.cluster is None else np.bincount(design.cluster, parts)
    )
    total = float(by_cluster.sum())
    effective = (
        total**2 / (by_cluster @ by_cluster) if total else np.inf
    )  # the effects may be fixed
    return Influence(weights, mean, variance, total, float(effective))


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
