"""Tests whether the shared curve is smooth through the cutoff."""

import math

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.likelihood.gradient import sensitivity
from hgprdd_stan.likelihood.marginal import Likelihood


def break_probability(likelihood: Likelihood, theta: Floats) -> float:
    """The p-value of the score test for breaks in the shared curve's slope and curvature.

    In a kink design they are one derivative higher.
    """
    parts, points = sensitivity(likelihood, theta[None]), likelihood.points
    powers = likelihood.equation.rows.deriv + np.array([1, 2])
    # asinh limits the influence of a long tail on the test.
    breaks = (np.arcsinh(points.z) * points.treated)[:, None] ** powers
    score = parts.shared_residual[0, : likelihood.nodes] @ breaks
    variance = breaks.T @ parts.shared_precision[0, : likelihood.nodes, : likelihood.nodes] @ breaks
    statistic = score @ np.linalg.pinv(variance, rcond=1e-9, hermitian=True) @ score
    return math.exp(-max(statistic, 0) / 2)
