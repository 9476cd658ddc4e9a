"""Least squares of a column on flexible curves, with and without the levels of fixed effects."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import splu

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.design import Design

_MOST_SPLINES = 20
# Ridges, on columns of length 1, that only settle what the rows leave open. The levels' is the
# larger, so that whatever curves and levels could both explain stays with the curves.
_CURVE_RIDGE, _LEVEL_RIDGE = 1e-10, 1e-7


class SparseRegression:
    def __init__(self, design: Design, curves: sparse.csr_array, factors: list[Integers]) -> None:
        blocks = [curves, *map(indicators, factors)]
        self._matrix = sparse.hstack(blocks, format="csr")
        self._weights = row_weights(design)[:, None]
        self._is_level = (np.arange(self._matrix.shape[1]) >= curves.shape[1])[:, None]
        gram = self._matrix.T @ self._matrix.multiply(self._weights).tocsr()
        ridge = np.where(self._is_level[:, 0], _LEVEL_RIDGE, _CURVE_RIDGE)
        diagonal = gram.diagonal()
        gram = (gram + sparse.diags_array(np.where(diagonal > 0, ridge * diagonal, 1.0))).tocsr()
        # With the sparsest columns first, the factors fill in least.
        self._order = np.argsort(np.diff(gram.indptr), kind="stable")
        self._factors = splu(
            gram[self._order][:, self._order].tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0
        )

    def split(self, columns: Floats) -> tuple[Floats, Floats]:
        """(N, K) each: the levels' part of the columns, and the residuals."""
        coefficients, residuals = np.zeros((len(self._order), columns.shape[1])), columns
        for _ in range(2):  # the second pass takes back the ridge's shrinkage
            coefficients += self._solve(self._matrix.T @ (self._weights * residuals))
            residuals = columns - self._matrix @ coefficients
        return self._matrix @ (coefficients * self._is_level), residuals

    def variances(self, contrasts: sparse.csr_array) -> Floats:
        """Of the estimates of contrasts (one a row) of the curves' coefficients, for noise of 1."""
        found = []
        for start in range(0, contrasts.shape[0], 32):
            part = contrasts[start : start + 32].toarray().T
            padded = np.pad(part, ((0, len(self._order) - len(part)), (0, 0)))
            found.append((padded * self._solve(padded)).sum(axis=0))
        return np.concatenate(found)

    def _solve(self, right: Floats) -> Floats:
        solution = np.empty_like(right)
        solution[self._order] = self._factors.solve(right[self._order])
        return solution


def row_weights(design: Design) -> Floats:
    given = design.given_weights
    return np.ones(len(design.outcome)) if given is None else given / given.mean()


def indicators(codes: Integers) -> sparse.csr_array:
    """A column for each code that occurs."""
    columns = np.unique(codes, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(codes)), columns, np.arange(len(codes) + 1)))


def curve_basis(design: Design) -> sparse.csr_array:
    """Splines on each side of the cutoff: for all the rows, each group and each moderator."""
    sets: list[Integers] = [design.treated.astype(np.intp)]
    if len(design.labels) > 1:
        sets.append(2 * design.group + design.treated)
    blocks = []
    for codes in sets:
        order = np.argsort(codes, kind="stable")
        pieces = np.split(design.distance[order], np.flatnonzero(np.diff(codes[order])) + 1)
        stacked = sparse.csr_array(sparse.block_diag([_splines(z) for z in pieces], format="csr"))
        blocks.append(stacked[np.argsort(order)])
    for values in () if design.moderators is None else design.moderators.T:
        blocks.append(
            blocks[0].multiply(((values - values.mean()) / (np.ptp(values) or 1))[:, None])
        )
    return sparse.csr_array(sparse.hstack(blocks, format="csr"))


def _splines(distance: Floats) -> sparse.csr_array:
    """As many B-splines as the cube root of the rows, with knots at quantiles."""
    values = np.unique(distance)
    count = min(round(len(distance) ** (1 / 3)), len(values), _MOST_SPLINES)
    if count == 1:
        return sparse.csr_array(np.ones((len(distance), 1)))
    degree = min(count - 1, 3)
    knots = np.quantile(values, np.linspace(0, 1, count - degree + 1))
    return sparse.csr_array(BSpline.design_matrix(distance, np.pad(knots, degree, "edge"), degree))
