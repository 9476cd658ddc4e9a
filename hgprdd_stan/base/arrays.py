"""Array types, and two common operations on arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer]
Flags = NDArray[np.bool_]
_SLICE = 2**16


def pooled(draws: Floats) -> Floats:
    """The draws of all chains, concatenated along one axis."""
    return draws.reshape(-1, *draws.shape[2:])


def totals_by(codes: Integers, values: Any, size: int) -> Floats:
    """`np.bincount`, a slice at a time, since it copies both of its inputs to 64 bits."""
    totals, step = np.zeros(size), max(_SLICE, size)
    for start in range(0, len(codes), step):
        part = None if values is None else values[start : start + step]
        totals += np.bincount(codes[start : start + step], part, size)
    return totals
