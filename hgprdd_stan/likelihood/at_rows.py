"""Evaluates the curves at the observations, for residuals and their leverage."""

from collections.abc import Iterator

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.likelihood.chunks import Chunk, chunks_on
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.noise import gaussian_noise
from hgprdd_stan.model.layout import cell_of

# The budget of posterior draws times observations for estimating leverages, and the most draws.
_LEVERAGE_NUMBERS, _MOST_DRAWS = 2**18, 64
_MOST_LEVERAGE = 0.9  # the approximation for several fixed effects can exceed 1


def chunks(likelihood: Likelihood, width: int = 1) -> Iterator[Chunk]:
    """Chunks of observations, sized to leave room for `width` columns of values."""
    equation, basis = likelihood.equation, likelihood.compressed.basis
    return chunks_on(equation.rows, equation.partition, basis, likelihood.group_size, width)


def residuals_from(likelihood: Likelihood, unknowns: Floats) -> Floats:
    """The response minus the first of the (J, K, D) fits, then the negatives of the others.

    The result has the shape (N, D). Any fixed effects are absorbed from every column.
    """
    rows, width = likelihood.equation.rows, unknowns.shape[-1]
    errors = np.zeros((len(rows.response), width))
    for chunk in chunks(likelihood, width):
        own = -chunk.values(unknowns)
        own[:, 0] += chunk.y
        errors[chunk.index] = own
    if levels := likelihood.compressed.levels:
        errors -= levels.regression.fitted(errors)
    return errors


class Residuals:
    """Each observation's residual, followed by draws of the error in its fitted value.

    For two observations, the products summed over these columns are the posterior mean of the
    product of their errors. That corrects for leverage, as HC2 and CR2 do, even where it is 1. With
    sampling weights, the draws are scaled up to a heavily weighted observation's own variance.
    """

    def __init__(self, likelihood: Likelihood, theta: Floats) -> None:
        self.likelihood = likelihood
        rows = likelihood.equation.rows
        count, weights = len(rows.response), rows.design.sampling_weights
        if weights is not None:  # a few heavy observations need as many draws as a small sample
            count = round(1 / np.square(weights / weights.sum()).sum())
        draws = int(np.clip(_LEVERAGE_NUMBERS // count, 1, _MOST_DRAWS))
        # Use a fixed seed, so that the working model does not depend on the user's.
        rng = np.random.default_rng(0)
        smoother = Smoother(likelihood, theta[None], likelihood.points)
        noise = np.moveaxis(gaussian_noise(likelihood, draws, rng), 0, -1)[None]
        parts = [smoother.mean(), smoother.deviations(noise, rng) / np.sqrt(draws)]
        self._unknowns, self.width = np.concatenate(parts, axis=-1)[0, 1:], 1 + draws
        # Weights and levels need all the residuals first. Otherwise none are held in memory.
        self._whole: Floats | None = None
        if weights is not None or likelihood.compressed.levels:
            self._whole = errors = residuals_from(likelihood, self._unknowns)
            if weights is not None:
                cell = cell_of(rows.design.group.astype(np.int32), rows.design.treated)
                squares = np.square(errors[:, 0] / theta[likelihood.equation.layout.noise][cell])
                ratios = variance_ratios(rows, squares * rows.weights(np.arange(len(cell))))
                errors[:, 1:] *= np.sqrt(np.maximum(ratios, 1))[:, None]
            if likelihood.compressed.levels:
                errors[:, 1:] += _level_errors(likelihood, errors[:, 0], draws, rng)

    def __iter__(self) -> Iterator[tuple[Chunk, Floats]]:
        for chunk in chunks(self.likelihood, self.width):
            if self._whole is None:
                errors = -chunk.values(self._unknowns)
                errors[:, 0] += chunk.y
                yield chunk, errors
            else:
                yield chunk, self._whole[chunk.index]


def _level_errors(
    likelihood: Likelihood, residuals: Floats, draws: int, rng: np.random.Generator
) -> Floats:
    """(N, draws) errors in the fixed effects, by a wild bootstrap of HC2's residuals."""
    assert likelihood.compressed.levels
    regression = likelihood.compressed.levels.regression
    # Several sets of fixed effects are treated as orthogonal here.
    leverage = regression.weights * (regression.matrix @ (1 / regression.gram.diagonal()))
    order = np.concatenate([block.index for block in likelihood.equation.partition.blocks])
    signs = np.empty((len(order), draws))
    signs[order] = rng.choice([-1.0, 1.0], signs.shape)
    scaled = residuals / np.sqrt(draws * (1 - np.minimum(leverage, _MOST_LEVERAGE)))
    return regression.fitted(signs * scaled[:, None])


def variance_ratios(rows: Rows, squares: Floats) -> Floats:
    """The ratio of each observation's variance to the model's.

    The model treats sampling weights as precisions. `squares` are the squared residuals times the
    model's precisions.
    """
    design = rows.design
    weights = rows.given_weights(np.arange(len(squares)))
    cell = cell_of(design.group.astype(np.int32), design.treated)
    means = np.bincount(cell, squares / weights) / np.maximum(np.bincount(cell), 1)
    return (weights * means[cell]).astype(np.float32)


def precisions(likelihood: Likelihood, theta: Floats, chunk: Chunk) -> Floats:
    variances = theta[likelihood.equation.layout.noise] ** 2
    return chunk.weights / variances[cell_of(chunk.group, chunk.treated)]


def add_by(totals: Floats, position: Integers, values: Floats) -> None:
    """Adds each row of `values` to the row of `totals` at its position."""
    width = totals.shape[1]
    places = position.astype(np.intp)[:, None] * width + np.arange(width)
    np.add.at(totals.reshape(-1), places.ravel(), values.ravel())
