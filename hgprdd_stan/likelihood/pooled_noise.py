"""A first estimate of the noise: its pooled size, and the cells where it is not estimable."""

from itertools import groupby

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.likelihood import chebyshev
from hgprdd_stan.likelihood.basis import even_basis
from hgprdd_stan.likelihood.compress import Compressed, compress
from hgprdd_stan.likelihood.panels import Partition

# In standard deviations of the outcome. With less noise, double precision is insufficient.
NEGLIGIBLE = 1e-6
# A cell's noise below this share of the pooled noise is treated as rounding error.
COLLAPSED = 1e-4
# A smooth curve can pass through this many points, so repeats of them would drive the noise to 0.
_INTERPOLATED = 8
# The threshold for an outlier, in widths of the central 90% of the outcomes.
_WILD = 50


def pooled_noise(rows: Rows, partition: Partition, initial: Compressed) -> float:
    """The residual standard deviation of polynomials fitted to each group and side alone."""
    fits = initial
    if fits.residual_count.sum() < 30:
        fits = compress(rows, partition, even_basis(partition.panels, 3))
    if fits.residual_count.sum() < 5:
        return 1.0
    return float(np.sqrt(fits.residual_squares.sum() / fits.residual_count.sum()))


def wild_outcome(rows: Rows) -> tuple[float, float] | None:
    """The outcome's most extreme value and the spread of the rest, if that value is an outlier."""
    sample = rows.response[:: 1 + len(rows.response) // 100_000]
    low, middle, high = np.quantile(sample, [0.05, 0.5, 0.95])
    extreme = max(rows.response.min(), rows.response.max(), key=lambda value: abs(value - middle))
    spread = high - low
    return (float(extreme), float(spread)) if 0 < _WILD * spread < abs(extreme - middle) else None


def noiseless_cells(rows: Rows, partition: Partition, initial: Compressed, noise: float) -> Flags:
    """Which of the 2J cells a curve fits exactly, making the paper's posterior improper."""
    spare = initial.residual_count
    noiseless = (spare > 0) & (initial.residual_squares <= spare * NEGLIGIBLE**2)
    for cell, blocks in groupby(partition.blocks, lambda block: block.cell):
        indices = [block.index for block in blocks]
        if spare[cell] < 100:  # otherwise the residuals are conclusive
            index = np.concatenate(indices)
            z, y = rows.z(index), rows.y(index)
            noiseless[cell] |= _repeats_exactly(z, y) or _is_linear(np.c_[rows.x(index), z], y)
            noiseless[cell] |= _is_polynomial(z, y, COLLAPSED * noise)
    return noiseless


def _repeats_exactly(z: Floats, y: Floats) -> bool:
    distinct = len(set(z.tolist()))
    few = distinct < len(z) and distinct <= _INTERPOLATED
    return few and len(set(zip(z.tolist(), y.tolist(), strict=True))) == distinct


def _is_linear(columns: Floats, y: Floats) -> bool:
    """Whether y is constant or linear in the columns, with at least one degree of freedom left."""
    for count in (0, columns.shape[1]):
        design = np.c_[np.ones(len(y)), columns[:, :count]]
        slopes, _, rank, _ = np.linalg.lstsq(design, y)
        if rank < len(y) and np.abs(y - design @ slopes).max() <= NEGLIGIBLE / 10:
            return True
    return False


def _is_polynomial(z: Floats, y: Floats, tolerance: float) -> bool:
    """Whether y is a polynomial in z, with four degrees of freedom left to rule out chance."""
    count = min(len(set(z.tolist())) - 4, _INTERPOLATED + 2)
    if count < 3:
        return False
    design = chebyshev.polynomials(z.min(), z.max(), count, z)
    return bool(np.abs(y - design @ np.linalg.lstsq(design, y)[0]).max() <= tolerance)
