"""Array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer]
Flags = NDArray[np.bool_]


def pooled(draws: Floats) -> Floats:
    """The draws of all chains, concatenated along one axis."""
    return draws.reshape(-1, *draws.shape[2:])
