"""Takes curves from the nodes back to the rows, a chunk at a time to spare memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.noise import gaussian_noise
from hgprdd_stan.model.layout import cell_of

_CHUNK_NUMBERS = 2**19
# Posterior draws times rows that stand in for the leverages, and the most such draws.
_LEVERAGE_NUMBERS, _MOST_DRAWS = 2**18, 64


@dataclass(frozen=True)
class Chunk:
    """Some rows of one panel."""

    index: Integers
    group: Integers
    columns: Integers  # which of a group's unknowns they weigh
    table: Floats  # (rows, columns) with what weights

    def values(self, unknowns: Floats) -> Floats:
        """(rows, D) from (J, K, D) values of the curves at the nodes and of the coefficients."""
        return (self.table[:, None] @ unknowns[:, self.columns][self.group])[:, 0]


def chunks(likelihood: Likelihood, width: int = 1) -> Iterator[Chunk]:
    """`width` is the D for which their size leaves room."""
    rows, basis = likelihood.equation.rows, likelihood.compressed.basis
    blocks = likelihood.equation.partition.blocks
    for number in sorted({block.panel for block in blocks}):
        members = np.concatenate([block.index for block in blocks if block.panel == number])
        columns = np.r_[
            basis.starts[number] : basis.starts[number + 1], basis.size : likelihood.group_size
        ]
        size = 1 + _CHUNK_NUMBERS // (len(columns) * width)
        for start in range(0, len(members), size):
            index = members[start : start + size].astype(np.intp)
            jump = rows.jump(z := rows.z(index), basis.panels[number].treated)
            table = np.c_[basis.interpolation(number, z), jump, rows.x(index)]
            yield Chunk(index, rows.design.group[index].astype(np.intp), columns, table)


class Residuals:
    """Each row's residual, and then draws of the error in its fitted value.

    The products of two rows, summed over these columns, are the posterior mean of the product of
    their errors. That makes up for leverage, as HC2 and CR2 do, and holds even where it is 1.
    With sampling weights the draws are scaled up to a heavy observation's own variance.
    """

    def __init__(self, likelihood: Likelihood, theta: Floats) -> None:
        self.likelihood = likelihood
        rows = likelihood.equation.rows
        count, weights = len(rows.response), rows.design.sampling_weights
        if weights is not None:  # a few heavy observations need as many draws as a small sample
            count = round(1 / np.square(weights / weights.sum()).sum())
        draws = int(np.clip(_LEVERAGE_NUMBERS // count, 1, _MOST_DRAWS))
        # A seed of its own, so that the working model does not change with the user's.
        rng = np.random.default_rng(0)
        smoother = Smoother(likelihood, theta[None], likelihood.points)
        noise = np.moveaxis(gaussian_noise(likelihood, draws, rng), 0, -1)[None]
        parts = [smoother.mean(), smoother.deviations(noise, rng) / np.sqrt(draws)]
        self._unknowns, self.width = np.concatenate(parts, axis=-1)[0, 1:], 1 + draws
        self._scales = None
        if weights is not None:
            squares = np.zeros(len(weights), np.float32)
            for chunk in chunks(likelihood):
                residual = rows.y(chunk.index) - chunk.values(self._unknowns[..., :1])[:, 0]
                squares[chunk.index] = residual**2 * precisions(likelihood, theta, chunk)
            self._scales = np.sqrt(np.maximum(variance_ratios(rows, squares), 1))

    def __iter__(self) -> Iterator[tuple[Chunk, Floats]]:
        for chunk in chunks(self.likelihood, self.width):
            errors = -chunk.values(self._unknowns)
            errors[:, 0] += self.likelihood.equation.rows.y(chunk.index)
            if self._scales is not None:
                errors[:, 1:] *= self._scales[chunk.index, None]
            yield chunk, errors


def variance_ratios(rows: Rows, squares: Floats) -> Floats:
    """(N,) each observation's variance over the model's, which takes sampling weights for
    precisions. `squares` are the squared residuals times the model's precisions."""
    design = rows.design
    weights = rows.given_weights(np.arange(len(squares)))
    cell = cell_of(design.group.astype(np.int32), design.treated)
    means = np.bincount(cell, squares / weights) / np.maximum(np.bincount(cell), 1)
    return (weights * means[cell]).astype(np.float32)


def precisions(likelihood: Likelihood, theta: Floats, chunk: Chunk) -> Floats:
    equation = likelihood.equation
    cell = cell_of(chunk.group, equation.rows.design.treated[chunk.index])
    return equation.rows.weights(chunk.index) / theta[equation.layout.noise][cell] ** 2


def add_by(totals: Floats, position: Integers, values: Floats) -> None:
    """Adds each row of `values` to the row of `totals` at its position."""
    width = totals.shape[1]
    places = position.astype(np.intp)[:, None] * width + np.arange(width)
    np.add.at(totals.reshape(-1), places.ravel(), values.ravel())
