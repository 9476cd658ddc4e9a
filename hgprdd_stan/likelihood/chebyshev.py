"""Polynomial interpolation through Chebyshev nodes, end points included."""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from hgprdd_stan.base.arrays import Floats


def nodes(low: float, high: float, count: int) -> Floats:
    share = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    return low * (1 - share) + high * share


def polynomials(low: float, high: float, count: int, at: Floats) -> Floats:
    """The (len(at), count) values of the interval's Chebyshev polynomials."""
    return chebvander((2 * at - low - high) / (high - low), count - 1)


@cache
def coefficients_from_nodes(count: int) -> Floats:
    return np.linalg.inv(polynomials(-1, 1, count, nodes(-1, 1, count)))


def interpolation(low: float, high: float, count: int, at: Floats) -> Floats:
    """The (len(at), count) matrix from a curve's values at the nodes to its values at `at`."""
    # In this order both factors are contiguous.
    return (coefficients_from_nodes(count).T @ polynomials(low, high, count, at).T).T
