"""The errors ε of equation (2) of the paper."""

from dataclasses import dataclass

from hgprdd_stan.base.arrays import Flags, Floats


@dataclass(frozen=True)
class Errors:
    """Independent Gaussian errors, each with variance σ² / weight, where σ varies by cell.

    With robust errors that is only a working model, and the draws are corrected by a sandwich.
    """

    pooled_sd: float  # the prior median of each σ
    # (2J,) cells that a curve fits exactly. The posterior would be improper, so σ is fixed there.
    noiseless: Flags
    working_sd: Floats | None = None  # (2J,) the values at which robust errors fix σ
