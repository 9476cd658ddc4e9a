"""The tests of no effect and of equal effects, on the unpooled estimates.

Pooled estimates are shrunk towards the very hypothesis under test. Each statistic uses the
working covariance, and is referred to its distribution under draws of the estimation error. A
sandwich inside the statistic would have to be inverted, and rejects too often in small groups.
"""

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats
from hgprdd_stan.inference.pooling import Unpooled
from hgprdd_stan.inference.record import JointTests


def joint_tests(
    jump: Unpooled, by_scale: dict[str, Unpooled], first_stage: Unpooled, tested: Flags
) -> JointTests:
    """The p-values for the groups marked `tested`. `jump` is on the scale of the link."""
    equal = {name: _equal(effects, first_stage, tested) for name, effects in by_scale.items()}
    return JointTests(
        sharp_null=_no_effect(jump, tested),
        homogeneity=equal.pop("difference"),
        homogeneity_by_scale=equal or None,
        draws=len(jump.errors),
    )


def _no_effect(jump: Unpooled, tested: Flags) -> float:
    if not tested.any():
        return 1.0
    values = np.vstack([jump.estimate, jump.errors])[:, tested]
    covariance, ones = jump.covariance[np.ix_(tested, tested)], np.ones(tested.sum())
    of_mean = _tail(np.abs(values @ np.linalg.solve(covariance, ones)))
    if len(ones) == 1:
        return of_mean
    # Šidák's combination, since the weighted mean and the contrasts are uncorrelated.
    return 1 - (1 - min(of_mean, _tail(_misfit(values, covariance, ones)))) ** 2


def _equal(outcome: Unpooled, first_stage: Unpooled, tested: Flags) -> float:
    """The p-value of equal effects: reduced forms that are a multiple of the first stages."""
    if tested.sum() < 2:
        return 1.0
    block, stages = np.ix_(tested, tested), first_stage.estimate[tested]
    weights = np.linalg.solve(outcome.covariance[block], np.sign(stages))
    common = outcome.estimate[tested] @ weights / (stages @ weights)
    values = np.vstack([outcome.estimate, outcome.errors - common * first_stage.errors])[:, tested]
    covariance = outcome.covariance + common**2 * first_stage.covariance
    return _tail(_misfit(values, covariance[block], stages))


def _misfit(values: Floats, covariance: Floats, direction: Floats) -> Floats:
    """Each row's squared Mahalanobis distance from the nearest multiple of `direction`."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), np.vstack([direction, values]).T)
    unit = white[:, 0] / np.linalg.norm(white[:, 0])
    return np.square(white[:, 1:] - np.outer(unit, unit @ white[:, 1:])).sum(axis=0)


def _tail(statistics: Floats) -> float:
    """The Monte Carlo p-value of the first statistic among all of them."""
    return float(np.mean(statistics >= statistics[0]))
