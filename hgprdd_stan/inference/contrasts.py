"""The differences between the unpooled effects, as uncorrelated contrasts."""

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats, pooled
from hgprdd_stan.inference.pooling import Unpooled
from hgprdd_stan.inference.record import Contrasts


def unpooled_contrasts(
    outcome: Unpooled, first_stage: Unpooled, named: dict[str, Floats], used: Flags
) -> Contrasts | None:
    """The contrasts among the groups marked `used`, which have observations on both sides.

    The contrasts are orthonormal, so each has the effects' variance. They are the principal axes
    of the working covariance, and their errors are measured on the draws, with any sandwich.
    """
    if used.sum() < 2:
        return None
    values, covariance = np.vstack([outcome.estimate, outcome.errors]), outcome.covariance
    if "first_stage" in named:
        # A ratio is linearised about the common effect, as a weak first stage would otherwise
        # make its error unbounded.
        stages, reduced = (pooled(named[name]) for name in ("first_stage", "reduced_form"))
        size = np.copysign(np.sqrt(np.square(stages).mean(axis=0)), stages.mean(axis=0))
        common = reduced.mean(axis=0)[used] @ size[used] / (size[used] @ size[used])
        values[0] -= common * first_stage.estimate
        values[1:] -= common * first_stage.errors
        covariance = (covariance + common**2 * first_stage.covariance) / np.outer(size, size)
        values /= size
    values, covariance = values[:, used], covariance[np.ix_(used, used)]
    centred = covariance - covariance.mean(axis=0)
    # The constant direction gets a negative eigenvalue, and so comes first.
    centred -= centred.mean(axis=1, keepdims=True) + covariance.trace() / used.sum() ** 2
    values = values @ np.linalg.eigh(centred)[1][:, 1:]
    return Contrasts(sizes=np.abs(values[0]).tolist(), std_errors=values[1:].std(axis=0).tolist())
