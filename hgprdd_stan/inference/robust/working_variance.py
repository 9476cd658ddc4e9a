"""A working model of the error variance, estimated from a first fit's residuals.

An observation's variance is a smooth function of its distance from the cutoff, times a factor for
its cell, times its cluster's design effect. This weights the observations, and keeps clustered
noise from being mistaken for roughness of the curve. The intervals do not rely on it, since a
sandwich corrects them.
"""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats, Integers, totals_by
from hgprdd_stan.data.standardised import Rows, on_grid
from hgprdd_stan.likelihood.at_rows import Residuals, add_by
from hgprdd_stan.model.layout import cell_of

_BINS = 48  # with equal numbers of observations, on each side
# Dependence is measured on a square wave with this many steps per side, the scale of a rough curve.
_STEPS = 6
# The variance is smoothed until its relative standard error is about this.
_RELATIVE_ERROR = 0.07
_NARROWEST = 0.05  # the smoother's smallest standard deviation, as a share of a side's sample
# No smooth part or factor falls below this share of the average, so that no few observations
# dominate.
_FLOOR = 0.05
_OUTLYING = 4.0  # standard deviations


@dataclass(frozen=True)
class WorkingVariance:
    sd: Floats  # (2J,) by cell
    weights: Floats  # (N,) with a mean of 1 in each cell
    # The same weights with those of any outliers lowered, so that none is mistaken for curvature.
    resistant_weights: Floats | None


def distance_bins(rows: Rows) -> Integers:
    """Each observation's bin on its side. Tied observations share a bin."""
    design = rows.design
    bins = np.empty(len(design.distance), np.int8)
    for side in (design.treated, ~design.treated):
        size = np.abs(rows.z(side))
        edges = np.sort(size)[(np.arange(1, _BINS) / _BINS * (len(size) - 1)).astype(int)]
        bins[side] = np.searchsorted(edges, size)
    return bins


def working_variance(residuals: Residuals, bins: Integers) -> WorkingVariance:
    equation = residuals.likelihood.equation
    design, cells = equation.rows.design, equation.layout.cells
    moments, effect, outlying = _moments(residuals, bins)
    cell = cell_of(design.group.astype(np.min_scalar_type(-cells)), design.treated)
    counts = np.maximum(design.counts().ravel(), 1)
    if design.sampling_weights is not None and np.ndim(effect):
        # Weights that varied within a cell would change the population that it represents.
        effect = (np.bincount(cell, effect, cells) / counts)[cell]
    moments = moments.reshape(-1, 2, _BINS, moments.shape[-1])
    # A binary response has little variance where its curve is flat. Such cells would dominate and
    # flatten the shared curve, whose slope would then bias the jumps.
    by_cell = not equation.rows.binary
    variance = _variances(moments, float(np.mean(effect)), equation.model.errors.noiseless, by_cell)
    weights = (1 / variance).astype(np.float32)[cell, bins]
    outlying *= weights / _OUTLYING**2
    weights /= effect
    mean = totals_by(cell, weights, cells) / counts
    mean[mean == 0] = equation.model.errors.pooled_sd**-2
    mean = np.exp(on_grid(np.log(mean)))
    weights /= mean.astype(np.float32)[cell]
    resistant = None
    if outlying.max() > 1:
        resistant = np.divide(weights, np.maximum(outlying, 1, out=outlying), out=outlying)
    return WorkingVariance(mean**-0.5, weights, resistant)


def dispersion(residuals: Residuals) -> float:
    """Pearson's estimate for a binomial or Poisson outcome, times the mean design effect."""
    moments, effect, _ = _moments(residuals, distance_bins(residuals.likelihood.equation.rows))
    estimate = moments[:, 2].sum() / moments[:, 1].sum() * np.mean(effect)
    return float(np.exp(on_grid(np.log(estimate))))


def _moments(residuals: Residuals, bins: Integers) -> tuple[Floats, Floats | float, Floats]:
    """By cell and bin, the sums of 1, w, w²e² and w⁴e⁴; and each row's design effect and we²."""
    equation = residuals.likelihood.equation
    rows, cluster = equation.rows, equation.rows.design.cluster
    moments = np.zeros((equation.layout.cells * _BINS, 4))
    sizes = np.zeros(0) if cluster is None else np.bincount(cluster).astype(float)
    waves, squares = np.zeros((len(sizes), residuals.width)), 0.0
    by_row = np.zeros(len(bins), np.float32)
    for chunk, errors in residuals:
        index, given = chunk.index, rows.given_weights(chunk.index)
        treated = chunk.treated
        if rows.family != "gaussian":  # Pearson's residuals
            errors = errors * np.sqrt(chunk.weights / given)[:, None]
        square = np.square(errors * given[:, None]).sum(axis=1)
        by_row[index] = square / given
        place = cell_of(chunk.group, treated) * _BINS + bins[index]
        moments += np.transpose(
            [np.bincount(place, part, len(moments)) for part in (None, given, square, square**2)]
        )
        if cluster is not None:
            sign = 1 - 2 * ((bins[index] // (_BINS // _STEPS) + treated) % 2)
            add_by(waves, cluster[index], errors * (sign * given)[:, None])
            squares += square.sum()
    if cluster is None or sizes.max() == 1:
        return moments, 1.0, by_row
    # A cluster's shock at one value of the running variable counts in full; one at all values
    # cancels.
    pairs = sizes @ (sizes - 1) / sizes.sum()
    correlation = np.clip((np.square(waves).sum() / squares - 1) / pairs, 0, 1)
    return moments, (1 + correlation * (sizes - 1)).astype(np.float32)[cluster], by_row


def _variances(moments: Floats, design_effect: float, noiseless: Flags, by_cell: bool) -> Floats:
    """The (2J, bins) variance at a given weight of 1, from (J, 2, bins, 4) moments.

    It is Σw²e² / Σw, which suits a weighted mean whether or not the weights are precisions.
    """
    count, weight, square, fourth = np.moveaxis(moments, -1, 0)
    pooled = square.sum() / weight.sum()
    smooth = np.array([_smoothed(side, design_effect, pooled) for side in moments.sum(axis=0)])
    rows = count.sum(axis=-1)
    expected = (weight * smooth).sum(axis=-1)
    factor = np.divide(square.sum(axis=-1), expected, np.ones_like(rows), where=rows > 0)
    # A cell's own variance would give most weight to the low outcomes of a skewed distribution. The
    # factors are therefore shrunk to 1, more strongly when the tails are heavier.
    kurtosis = (fourth / smooth**2).sum() * count.sum() / (square / smooth).sum() ** 2
    chance = design_effect * max(kurtosis - 1, 0.5) / np.maximum(rows, 1)
    between = max(np.average((factor - 1) ** 2 - chance, weights=rows**2), 0) * by_cell
    factor = np.maximum(1 + between / (between + chance) * (factor - 1), _FLOOR)
    variance = (factor[..., None] * smooth).reshape(-1, _BINS)
    return np.where(noiseless[:, None], pooled, variance)


def _smoothed(moments: Floats, design_effect: float, pooled: float) -> Floats:
    count, weight, square, fourth = moments.T
    if not square.any():
        return np.full(_BINS, pooled)
    kurtosis = fourth.sum() * count.sum() / square.sum() ** 2
    rows_needed = design_effect * max(kurtosis - 1, 0.5) / _RELATIVE_ERROR**2
    # A Gaussian kernel averages as many rows as lie in 2√π of its standard deviations.
    width = max(rows_needed / count.sum() / (2 * np.sqrt(np.pi)), _NARROWEST)
    rank = (count.cumsum() - count / 2) / count.sum()
    kernel = np.exp(-0.5 * np.square((rank[:, None] - rank) / width))
    return np.maximum(kernel @ square / (kernel @ weight), _FLOOR * square.sum() / weight.sum())
