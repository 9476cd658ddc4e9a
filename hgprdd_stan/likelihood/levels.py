"""Absorbs the levels of fixed effects from the pseudo-observations, under a diffuse prior.

Let the rows be scaled to noise of variance 1, with Q the orthonormal columns behind the
pseudo-observations, D the levels' dummies, A = D'D and G = Q'D. By Frisch, Waugh and Lovell, least
squares on [Q, D] gives Q the coefficients (I + V)(Q' - G A⁻¹ D') y, whose covariance is
I + V = (I - G A⁻¹ G')⁻¹. They and the residual sums of squares are sufficient statistics.

The likelihood needs groups that are independent given shared unknowns. So V's largest components
across groups become shared unknowns, and each group is whitened by its block of the rest. What
that leaves out costs only efficiency, since the draws' noise has the true covariance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, lapack, solve_triangular
from scipy.sparse.csgraph import connected_components

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.data.within import LEVEL_RIDGE, Solver, SparseRegression, dummies, indicators
from hgprdd_stan.errors import InputError
from hgprdd_stan.likelihood.chunks import chunks_on
from hgprdd_stan.likelihood.compress import Compressed
from hgprdd_stan.likelihood.panels import Partition
from hgprdd_stan.model.layout import cell_of, group_of

# A component of V is shared if its variance is this many times what the groups' blocks allow for.
# All those above the first ratio are shared, and so are the largest few above the second.
_MUST_SHARE, _WORTH_SHARING = 10.0, 0.1
_MOST_SHARED, _FEW_SHARED = 400, 20
_MOST_NUMBERS = 2**24  # in a root of V
_DIFFUSE = 100 * LEVEL_RIDGE  # a direction with less precision counts as absorbed
_PRIOR_COUNT = 10  # the prior sample size of the pooled variance, in each cell's first estimate
_AT_ONCE = 2**20  # numbers
_REMEDY = "Use fewer groups, or leave out the fixed effects with the most levels."

Root = list[tuple[Integers, Floats]]  # for each set of linked groups, its rows and its columns


@dataclass(frozen=True)
class Levels:
    """The linear map from the observations to the pseudo-observations, with the levels absorbed."""

    regression: SparseRegression  # on the dummies
    columns: sparse.csr_array  # (N, 2J K) the rows' weights on their cell's unknowns
    to_orthonormal: sparse.csr_array  # (n, 2J K) Q' is this times the weighted columns'
    overlap: sparse.csr_array  # G
    root: Root  # of V
    rest: Root  # of V without its shared components
    whitener: sparse.csr_array  # (kept, n)
    sd: Floats  # (kept,) the first estimates of the cells' noise, by which the rows were scaled
    means: Floats  # (J, K + 1) each group's mean weights on its unknowns, and its mean response

    def pseudo(self, columns: sparse.csc_array) -> Floats:
        """The (kept, D) pseudo-observations of (N, D) responses."""
        weighted = self.columns.multiply(self.regression.weights[:, None]).T.tocsr()
        parts, step = [], 1 + _AT_ONCE // max(self.overlap.shape[1], self.columns.shape[1])
        for start in range(0, columns.shape[1], step):
            part = columns[:, start : start + step]
            effects = self.regression.solve((self.regression.weighted @ part).toarray())
            within = self.to_orthonormal @ (weighted @ part).toarray() - self.overlap @ effects
            parts.append(self.whitener @ _inflated(self.root, within))
        return self.sd[:, None] * np.hstack(parts)

    def row_weights(self, weights: Floats) -> Floats:
        """The observations' weights in the sum of the pseudo-observations with these weights."""
        within = _inflated(self.root, self.whitener.T @ (self.sd * weights))
        values = self.columns @ (self.to_orthonormal.T @ within)
        return self.regression.weights * (values - self.regression.fitted(values))

    def noise(self, count: int, rng: np.random.Generator) -> Floats:
        """(kept, count) Gaussian noise, without the shared components, in units of σ."""
        noise = rng.standard_normal((self.whitener.shape[1], count))
        for rows, root in self.rest:
            noise[rows] += root @ rng.standard_normal((root.shape[1], count))
        return self.whitener @ noise


def absorb(rows: Rows, partition: Partition, plain: Compressed) -> Compressed:
    """Absorb the levels from `plain`, which ignores them and has orthogonal rows in each cell."""
    design, cell, groups = rows.design, plain.cell, len(rows.design.labels)
    order = np.concatenate([block.index for block in partition.blocks])
    everything, row_cell = np.arange(len(order)), cell_of(design.group.astype(int), design.treated)
    sd, given = _first_noise(plain), rows.weights(everything)
    weights = given / sd[row_cell] ** 2
    regression = SparseRegression(dummies(design), weights)
    columns, table = _columns(rows, partition, plain, row_cell), plain.pseudo / sd[cell, None]
    size = table.shape[1] - 1
    inverse = table[:, :-1] / np.square(table[:, :-1]).sum(axis=1, keepdims=True)
    to_orthonormal = _spread(inverse, cell[:, None] * size + np.arange(size), columns.shape[1])
    overlap = sparse.csr_array(to_orthonormal @ (regression.weighted @ columns).T)
    root = list(_roots(regression, overlap, group_of(cell)))

    # Random signs are processed with the response, to estimate the residual degrees of freedom.
    signs = np.empty((len(order), int(np.clip(2**19 // len(order), 2, 64))))
    signs[order] = np.random.default_rng(0).choice([-1.0, 1.0], signs.shape)
    responses = np.c_[rows.y(everything), signs / np.sqrt(weights)[:, None]]
    before = np.c_[table[:, -1], to_orthonormal @ (columns.T @ (signs * weights[:, None] ** 0.5))]
    sums = regression.weighted @ responses
    after = _inflated(root, before - overlap @ regression.solve(sums))
    effects = regression.matrix @ regression.solve(sums - overlap.T @ after)
    cell_rows = _spread(weights[:, None], row_cell[:, None], 2 * groups).T
    cell_pseudo = _spread(np.ones((len(cell), 1)), cell[:, None], 2 * groups).T
    change = cell_rows @ (effects * (effects - 2 * responses))
    change -= cell_pseudo @ ((after - before) * (after + before))
    spare = (cell_rows @ responses[:, 1:] ** 2 - cell_pseudo @ before[:, 1:] ** 2).sum(axis=1)
    left = 1 + change[:, 1:].sum(axis=1) / np.maximum(spare, 1e-3)
    count = np.where(left > 1e-3, left * plain.residual_count, 0)
    squares = np.maximum(plain.residual_squares + sd**2 * change[:, 0], 0) * (count > 0)

    shared, rest = _shared(root, group_of(cell))
    whitener, kept = _whitener(rest, group_of(cell))
    scale = np.sqrt((squares / sd**2).sum() / count.sum()) if count.sum() >= 1 else 1.0
    by_group = _spread(given[:, None], design.group[:, None], groups).T
    totals = (by_group @ columns).tocoo()
    means = np.zeros((groups, size + 1))
    np.add.at(means, (totals.row, totals.col % size), totals.data)
    means[:, -1] = by_group @ responses[:, 0]
    means /= np.maximum(by_group.sum(axis=1), np.finfo(float).tiny)[:, None]
    kept_sd = sd[cell[kept]]
    return replace(
        plain,
        pseudo=kept_sd[:, None] * (whitener @ np.c_[table[:, :-1], after[:, 0]]),
        cell=cell[kept],
        residual_squares=squares,
        residual_count=count,
        common_noise=scale * kept_sd[:, None] * (whitener @ shared),
        levels=Levels(
            regression, columns, to_orthonormal, overlap, root, rest, whitener, kept_sd, means
        ),
    )


def _first_noise(plain: Compressed) -> Floats:
    """Each cell's σ, from residuals of a response that is already roughly net of the levels."""
    squares, count = plain.residual_squares, plain.residual_count
    pooled = max(squares.sum() / count.sum(), 1e-14) if count.any() else 1.0
    return np.sqrt((squares + _PRIOR_COUNT * pooled) / (count + _PRIOR_COUNT))


def _spread(values: Floats, places: Any, width: int) -> sparse.csr_array:
    """A sparse matrix that has each row of `values` at the same row of `places`."""
    starts = np.arange(len(values) + 1) * values.shape[1]
    return sparse.csr_array((values.ravel(), places.ravel(), starts), (len(values), width))


def _columns(rows: Rows, partition: Partition, plain: Compressed, cell: Any) -> sparse.csr_array:
    size, parts, order = plain.pseudo.shape[1] - 1, [], []
    for chunk in chunks_on(rows, partition, plain.basis, size):
        places = cell[chunk.index, None] * size + chunk.columns
        parts.append(_spread(chunk.table, places, size * len(plain.residual_count)))
        parts[-1].eliminate_zeros()
        order.append(chunk.index)
    return sparse.vstack(parts, format="csr")[np.argsort(np.concatenate(order))]


def _inflated(root: Root, columns: Floats) -> Floats:
    """(I + V) times the columns."""
    product = columns.copy()
    for rows, part in root:
        product[rows] += part @ (part.T @ columns[rows])
    return product


def _roots(
    regression: SparseRegression, overlap: sparse.csr_array, group: Integers
) -> Iterator[tuple[Integers, Floats]]:
    """A root of V for each set of groups that levels link, from the smaller of two problems."""
    links = indicators(group).T @ abs(overlap)
    label = connected_components(sparse.block_array([[None, links], [links.T, regression.gram]]))[1]
    of_row, of_level = label[np.unique(group, return_inverse=True)[1]], label[links.shape[0] :]
    for linked in np.unique(of_row):
        rows, levels = np.flatnonzero(of_row == linked), np.flatnonzero(of_level == linked)
        if len(rows) * min(len(rows), len(levels)) > _MOST_NUMBERS:
            raise InputError(
                f"The fixed effects have too many levels to absorb: {len(levels):,} levels cross "
                f"{len(np.unique(group[rows])):,} groups. {_REMEDY}"
            )
        part, gram = overlap[rows][:, levels], regression.gram[levels][:, levels]
        if len(levels) <= len(rows):
            half = solve_triangular(
                cholesky(gram.toarray(), lower=True), part.toarray().T, lower=True
            )
            shares, axes = np.linalg.eigh(half @ half.T)
            root = half.T @ axes
        else:
            solve, step = Solver(gram), 1 + _AT_ONCE // len(levels)
            blocks = [
                part @ solve(part[k : k + step].toarray().T) for k in range(0, len(rows), step)
            ]
            shares, axes = np.linalg.eigh(np.hstack(blocks))
            root = axes * np.sqrt(np.maximum(shares, 0))
        yield rows, root / np.sqrt(np.maximum(1 - shares, LEVEL_RIDGE / 10))


def _by_group(rows: Integers, group: Integers) -> list[Integers]:
    """The positions in `rows` that belong to each group."""
    return np.split(np.arange(len(rows)), np.flatnonzero(np.diff(group[rows])) + 1)


def _shared(root: Root, group: Integers) -> tuple[Floats, Root]:
    """The (n, F) components of V that its blocks approximate worst, and a root of the rest."""
    turned, ratios = [], []
    for rows, part in root:
        values = np.zeros(part.shape[1])
        if len(members := _by_group(rows, group)) > 1:
            # The root's columns are orthogonal, so this gives the precision's diagonal blocks.
            explained, white = part / np.sqrt(1 + np.square(part).sum(axis=0)), part.copy()
            for own in members:
                precision, axes = np.linalg.eigh(
                    np.eye(len(own)) - explained[own] @ explained[own].T
                )
                white[own] = (axes * np.sqrt(np.maximum(precision, 0))).T @ part[own]
            values, axes = np.linalg.eigh(white.T @ white)
            part = part @ axes
        turned.append((rows, part))
        ratios.append(values)
    ranked = np.r_[np.sort(np.concatenate(ratios))[::-1], 0]
    count = max((ranked > _MUST_SHARE).sum(), (ranked[:_FEW_SHARED] > _WORTH_SHARING).sum())
    if count > _MOST_SHARED:
        raise InputError(
            "The groups have too few observations to separate their own curves from the many "
            f"levels of the fixed effects that cross them. {_REMEDY}"
        )
    shared, rest = [], []
    for (rows, part), values in zip(turned, ratios, strict=True):
        taken = values > max(ranked[count], _WORTH_SHARING)
        shared.append(np.zeros((len(group), taken.sum())))
        shared[-1][rows] = part[:, taken]
        rest.append((rows, part[:, ~taken]))
    return np.hstack(shared), rest


def _whitener(rest: Root, group: Integers) -> tuple[sparse.csr_array, Integers]:
    """Whitens each group by its block of I + V, and says which pseudo-observations are kept.

    The symmetric root keeps each in its cell. One is dropped for each absorbed direction.
    """
    blocks, kept = {}, []
    for rows, part in rest:
        for own in _by_group(rows, group):
            precision = np.linalg.inv(np.eye(len(own)) + part[own] @ part[own].T)
            _, pivots, rank, _ = lapack.dpstrf(precision, tol=_DIFFUSE)
            some = np.sort(pivots[:rank] - 1) if precision.max() > _DIFFUSE else pivots[:0]
            values, axes = np.linalg.eigh(precision[some][:, some])
            blocks[rows[own[0]]] = (axes / np.sqrt(values)) @ axes.T @ precision[some]
            kept.append(rows[own[some]])
    whitener = sparse.block_diag([blocks[first] for first in sorted(blocks)], format="csr")
    return sparse.csr_array(whitener), np.sort(np.concatenate(kept))
