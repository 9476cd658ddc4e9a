"""The MSE-optimal bandwidth of Calonico, Cattaneo and Titiunik (2014), which HRDD uses.

A local polynomial of order p estimates the jump in the coefficient of x^k with a bias of
B h^(p+1-k) and a variance of V / h^(2k+1), so the best bandwidth is

    h = ((2k + 1) V / (2 (p + 1 - k) B²))^(1 / (2p + 3)).

B depends on the next coefficient, which needs its own bandwidth, so there are three stages.
"""

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.workflows.comparators.estimates import require_rows


def _neighbour_variances(y: Floats, x: Floats) -> Floats:
    """Each observation's error variance, from its three nearest neighbours. x must be sorted."""
    others = np.arange(len(x))[:, None] + np.array([-3, -2, -1, 1, 2, 3])
    exists = (others >= 0) & (others < len(x))
    others = others.clip(0, len(x) - 1)
    gaps = np.where(exists, np.abs(x[others] - x[:, None]), np.inf)
    nearest = np.take_along_axis(others, np.argsort(gaps, axis=1, kind="stable")[:, :3], axis=1)
    return 0.75 * (y - y[nearest].mean(axis=1)) ** 2


def _coefficient_weights(x: Floats, bandwidth: float, order: int, power: int) -> Floats:
    """The weights on y that give the coefficient of x^power, under the triangular kernel."""
    u = x / bandwidth
    kernel = np.maximum(1 - np.abs(u), 0)
    if len(np.unique(x[kernel > 0])) <= order:
        raise ArithmeticError(
            "There are too few observations near the cutoff to choose a bandwidth."
        )
    regressors = np.vander(u, order + 1, increasing=True)
    weighted = regressors.T * kernel
    return np.linalg.solve(weighted @ regressors, weighted)[power] / bandwidth**power


def mse_bandwidth(y: Floats, x: Floats) -> float:
    """The bandwidth for the local linear estimate of the jump at x = 0.

    Raises ValueError or ArithmeticError if there are too few observations.
    """
    require_rows(x, 5)
    by_distance = np.argsort(x, kind="stable")
    y, x = y[by_distance], x[by_distance]
    sides = [(y[rows], x[rows], _neighbour_variances(y[rows], x[rows])) for rows in (x < 0, x >= 0)]
    widest = np.abs(x).max()
    lower, upper = np.quantile(x, [0.25, 0.75], method="averaged_inverted_cdf")
    pilot = min(2.576 * min(x.std(ddof=1), (upper - lower) / 1.349) * len(x) ** -0.2, widest)
    if not pilot > 0:
        raise ArithmeticError("Most observations share one value of the running variable.")

    previous: float | None = None
    for order, power in ((3, 3), (2, 2), (1, 0)):
        variance, penalty, biases = 0.0, 0.0, []
        for outcomes, distances, noise in sides:
            weights = _coefficient_weights(distances, pilot, order, power)
            variance += pilot ** (2 * power + 1) * weights**2 @ noise
            constant = weights @ distances ** (order + 1) / pilot ** (order + 1 - power)
            reach = previous or np.abs(distances).max() * (1 + 1e-8)
            weights = _coefficient_weights(distances, reach, order + 1, order + 1)
            biases.append(constant * weights @ outcomes)
            # The variance of B keeps h finite when B happens to be near zero.
            penalty += 3 * constant**2 * weights**2 @ noise if previous else 0.0
        squared_bias = 2 * (order + 1 - power) * ((biases[1] - biases[0]) ** 2 + penalty)
        if not (variance > 0 and squared_bias > 0):
            raise ArithmeticError("The outcome has no noise near the cutoff.")
        best = ((2 * power + 1) * variance / squared_bias) ** (1 / (2 * order + 3))
        previous = bandwidth = float(min(best, widest))
    return bandwidth
