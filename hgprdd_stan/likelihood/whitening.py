"""Makes each group's pseudo-observations independent, with unit variance."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.likelihood.gaussian import log_determinants, solve_lower


@dataclass(frozen=True)
class Whitener:
    """The inverse of a root of each group's covariance S_j, for a batch of B values of θ."""

    apply: Callable[[Floats], Floats]  # to (B, J, n, ·)
    log_determinant: Floats  # (B,) of all the roots together


def by_factors(factors: Floats) -> Whitener:
    return Whitener(partial(solve_lower, factors), log_determinants(factors).sum(axis=1))


def by_rank_one(column: Floats, variance: Floats) -> Whitener:
    """For S_j = I + variance × column column', from (1, J, n, 1) columns and (B,) variances."""
    variance = variance[:, None, None, None]
    root = np.sqrt(1 + variance * (column.mT @ column))
    shrunk = variance / (root * (1 + root)) * column
    return Whitener(lambda rows: rows - shrunk * (column.mT @ rows), np.log(root).sum((1, 2, 3)))
