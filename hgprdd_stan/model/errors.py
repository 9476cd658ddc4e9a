"""The errors ε of equation (2) of the paper."""

from dataclasses import dataclass

from hgprdd_stan.base.arrays import Flags, Floats


@dataclass(frozen=True)
class Errors:
    """Independent and Gaussian. A row's variance is its cell's σ² over its weight.

    With robust errors that is only a working model, and the draws are corrected by a sandwich.
    """

    pooled_sd: float  # the prior median of each σ
    # (2J,) cells that a curve fits exactly. The posterior would be improper, so σ is fixed there.
    noiseless: Flags
    working_sd: Floats | None = None  # (2J,) at which robust errors fix σ
