"""Projects the curves on their leading principal components, which makes Stan's gradient cheaper.

A smooth kernel has far fewer directions that the data can detect than the basis has nodes. Only
the sampler of the hyperparameters uses the projection, and its error is measured afterwards.
"""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.standardised import triangular_factor
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.kernels import Points

# What the omitted components may add to the expected chi-square, in root mean square over θ: in a
# first run, and where the projection is to make no measurable difference. Rare short length scales
# need the most components, so the mean is over many draws.
TOLERANCE, STRICT_TOLERANCE, DRAWS = 0.02, 1e-5, 256


@dataclass(frozen=True)
class Projection:
    """A curve f at the nodes is replaced by `shapes @ scores.T @ f`; both are (nodes, rank)."""

    shared_scores: Floats
    shared_shapes: Floats
    group_scores: Floats
    group_shapes: Floats

    def of(self, covariance: Floats, shared: bool) -> Floats:
        """Of covariance matrices whose first rows and columns belong to the nodes."""
        scores, shapes = self.group_scores, self.group_shapes
        if shared:
            scores, shapes = self.shared_scores, self.shared_shapes
        operator = np.eye(covariance.shape[-1])
        operator[: len(scores), : len(scores)] = shapes @ scores.T
        return operator @ covariance @ operator.T


class ProjectedLikelihood(Likelihood):
    """What the compressed Stan program computes from this projection."""

    def __init__(self, whole: Likelihood, projection: Projection) -> None:
        super().__init__(whole.equation, whole.compressed, whole.own_scale)
        self.projection = projection

    def covariance(self, theta: Floats, shared: bool, points: Points | None = None) -> Floats:
        return self.projection.of(super().covariance(theta, shared, points), shared)

    def own_shapes(self, points: Points) -> Floats:
        return self.projection.of(super().own_shapes(points), shared=False)


def leading_components(likelihood: Likelihood, theta: Floats, tolerance: float) -> Projection:
    """The fewest that serve these draws of the hyperparameters."""
    nodes = likelihood.nodes
    sd = np.sqrt(np.median(likelihood.noise_variances(theta), axis=0))[likelihood.cell, None]
    root = triangular_factor((likelihood.weights[..., :nodes] / sd).reshape(-1, nodes))
    shared, group = (likelihood.covariance(theta, level) for level in (True, False))
    if likelihood.equation.model.curves.own:
        largest = likelihood.own_variances(theta).max(axis=1)
        group += np.tensordot(largest, likelihood.own_shapes(likelihood.points), 1)
    curves = shared[:, :nodes, :nodes], group[:, :nodes, :nodes]
    return Projection(*(part for curve in curves for part in _leading(curve, root, tolerance)))


def _leading(covariances: Floats, root: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Scores and shapes. `root` is a root of the data's information, which defines the metric."""
    seen = root @ covariances @ root.T
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(seen.mean(axis=0)))
    variances = (vectors * (seen @ vectors)).sum(axis=1)
    omitted = np.sqrt(np.square(variances[:, ::-1].cumsum(axis=1)).mean(axis=0))
    # Components that rounding hides are never kept.
    count = max(int(((omitted[::-1] > tolerance) & (values > 1e-15 * values[0])).sum()), 1)
    scores = root.T @ vectors[:, :count]
    # Scaled so that the prior variances of the components are about 1.
    sd = np.sqrt(np.maximum(values[:count], np.finfo(float).tiny ** 0.5))
    return scores / sd, covariances.mean(axis=0) @ scores / sd
