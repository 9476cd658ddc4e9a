"""Least squares on the levels of fixed effects, and the columns of a design net of them."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import splu

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.design import Design

_MOST_SPLINES = 20
# Ridge penalties, for columns of unit length, that only resolve what the data do not identify. The
# levels' is the larger, so that variation that both could explain is attributed to the curves.
_CURVE_RIDGE, LEVEL_RIDGE = 1e-10, 1e-7


class SparseRegression:
    """Weighted least squares on the columns of a sparse matrix."""

    def __init__(
        self, matrix: sparse.csr_array, weights: Floats, ridge: Floats | float = LEVEL_RIDGE
    ) -> None:
        self.matrix, self.weights = matrix, weights
        self.weighted = matrix.multiply(weights[:, None]).T.tocsr()
        gram = self.weighted @ matrix
        diagonal = gram.diagonal()
        self.gram = (gram + sparse.diags_array(np.where(diagonal > 0, ridge * diagonal, 1))).tocsr()
        self.solve = Solver(self.gram)

    def coefficients(self, columns: Floats) -> Floats:
        first = self.solve(self.weighted @ columns)
        # A second pass undoes the ridge's shrinkage.
        return first + self.solve(self.weighted @ (columns - self.matrix @ first))

    def fitted(self, columns: Floats) -> Floats:
        return self.matrix @ self.coefficients(columns)


class Solver:
    """Solves a sparse positive definite system."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        # Ordering the sparsest columns first reduces fill-in.
        self._order = np.argsort(np.diff(matrix.indptr), kind="stable")
        ordered = matrix[self._order][:, self._order].tocsc()
        self._factors = splu(ordered, permc_spec="NATURAL", diag_pivot_thresh=0)

    def __call__(self, right: Floats) -> Floats:
        solution = np.empty(right.shape)
        solution[self._order] = self._factors.solve(right[self._order])
        return solution


def net_columns(design: Design) -> Design:
    """See `net_of_levels`. The splines prevent the levels from absorbing part of the jumps."""
    curves, levels, weights = _curve_basis(design), dummies(design), row_weights(design)
    ridge = np.repeat([_CURVE_RIDGE, LEVEL_RIDGE], [curves.shape[1], levels.shape[1]])
    regression = SparseRegression(sparse.hstack([curves, levels], format="csr"), weights, ridge)
    shares = weights / weights.sum()

    def net(columns: Floats) -> Floats:
        effects = levels @ regression.coefficients(columns - shares @ columns)[curves.shape[1] :]
        return columns - effects + shares @ effects

    takeup, covariates = design.takeup, design.covariates
    if takeup is not None and any(np.ptp(takeup[design.treated == side]) for side in (0, 1)):
        takeup = net(takeup)
    covariates = None if covariates is None else net(covariates)
    return replace(design, outcome=net(design.outcome), takeup=takeup, covariates=covariates)


def row_weights(design: Design) -> Floats:
    given = design.given_weights
    return np.ones(len(design.outcome)) if given is None else given / given.mean()


def dummies(design: Design) -> sparse.csr_array:
    """The (N, levels) indicators of all the fixed effects."""
    assert design.levels is not None
    return sparse.hstack([indicators(codes) for codes in design.levels.T], format="csr")


def indicators(codes: Integers) -> sparse.csr_array:
    """A column for each code that occurs."""
    columns = np.unique(codes, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(codes)), columns, np.arange(len(codes) + 1)))


def _curve_basis(design: Design) -> sparse.csr_array:
    """Splines on each side of the cutoff: for the whole sample, each group and each moderator."""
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
    """B-splines with knots at quantiles, about as many as the cube root of the sample size."""
    values = np.unique(distance)
    count = min(round(len(distance) ** (1 / 3)), len(values), _MOST_SPLINES)
    if count == 1:
        return sparse.csr_array(np.ones((len(distance), 1)))
    degree = min(count - 1, 3)
    knots = np.quantile(values, np.linspace(0, 1, count - degree + 1))
    return sparse.csr_array(BSpline.design_matrix(distance, np.pad(knots, degree, "edge"), degree))
