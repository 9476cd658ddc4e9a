"""The tests of no effect and of equal effects, on the unpooled estimates.

Pooled estimates would be drawn together by the very hypothesis under test. Each statistic uses the
working covariance, and is referred to its distribution under draws of the estimation error. A
sandwich inside the statistic would have to be inverted, and rejects too often in small groups.
"""

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats
from hgprdd_stan.inference.pooling import Unpooled
from hgprdd_stan.inference.record import JointTests


def joint_tests(outcome: Unpooled, first_stage: Unpooled, tested: Flags) -> JointTests:
    """`tested` marks the groups with observations on both sides."""
    count, block, draws = int(tested.sum()), np.ix_(tested, tested), len(outcome.errors)
    if not count:
        return JointTests(sharp_null=1.0, homogeneity=1.0, draws=draws)
    values = np.vstack([outcome.estimate, outcome.errors])[:, tested]
    covariance, ones = outcome.covariance[block], np.ones(count)
    weights = np.linalg.solve(covariance, ones)
    of_mean = _tail(np.abs(values @ weights))
    if count == 1:
        return JointTests(sharp_null=of_mean, homogeneity=1.0, draws=draws)
    # Šidák's combination, since the weighted mean and the contrasts are uncorrelated.
    sharp_null = 1 - (1 - min(of_mean, _tail(_misfit(values, covariance, ones)))) ** 2
    # Equal effects make the reduced forms a common multiple of the first stages.
    stages = first_stage.estimate[tested]
    common = values[0] @ weights / (stages @ weights)
    values[1:] = (outcome.errors - common * first_stage.errors)[:, tested]
    covariance = (outcome.covariance + common**2 * first_stage.covariance)[block]
    homogeneity = _tail(_misfit(values, covariance, stages))
    return JointTests(sharp_null=sharp_null, homogeneity=homogeneity, draws=draws)


def _misfit(values: Floats, covariance: Floats, direction: Floats) -> Floats:
    """Each row's squared Mahalanobis distance from the nearest multiple of `direction`."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), np.vstack([direction, values]).T)
    unit = white[:, 0] / np.linalg.norm(white[:, 0])
    return np.square(white[:, 1:] - np.outer(unit, unit @ white[:, 1:])).sum(axis=0)


def _tail(statistics: Floats) -> float:
    """The Monte Carlo p-value of the first among all."""
    return float(np.mean(statistics >= statistics[0]))
