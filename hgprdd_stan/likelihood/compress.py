"""Reduces the rows to sufficient statistics, by QR factorisations of [basis, covariates, y]."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.base.threads import map_in_threads
from hgprdd_stan.data.standardised import CHUNK, Rows, triangular_factor
from hgprdd_stan.likelihood import chebyshev
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.panels import Block, Partition


@dataclass(frozen=True)
class Compressed:
    """Pseudo-observations with the same likelihood as the rows, given the basis."""

    basis: Basis
    pseudo: Floats  # (n, nodes + 1 + P + 1) weights of nodes, jump and regressors; then response
    cell: Integers  # (n,) rising
    residual_squares: Floats  # (2J,)
    residual_count: Integers  # (2J,)
    log_constant: float


def compress(rows: Rows, partition: Partition, basis: Basis) -> Compressed:
    reduce = partial(_reduce, rows, basis)
    many = len(rows.response) > 16 * CHUNK
    reduced = (
        map_in_threads(reduce, partition.blocks) if many else list(map(reduce, partition.blocks))
    )
    cells = [block.cell for block in partition.blocks]
    sizes = np.array([len(part) for part, _, _ in reduced])
    counts = np.array([len(block.index) for block in partition.blocks])
    total = partial(np.bincount, cells, minlength=2 * len(rows.design.labels))
    log_weights = sum(log_weight for _, _, log_weight in reduced)
    compressed = Compressed(
        basis=basis,
        pseudo=np.vstack([part for part, _, _ in reduced]),
        cell=np.repeat(cells, sizes),
        residual_squares=total([squares for _, squares, _ in reduced]).astype(float),
        residual_count=total(counts - sizes).astype(int),
        log_constant=(log_weights - counts.sum() * np.log(2 * np.pi)) / 2,
    )
    has_regressors = compressed.pseudo.shape[1] > basis.size + 2
    return _to_rank(compressed) if has_regressors else compressed


def _to_rank(compressed: Compressed) -> Compressed:
    """Each cell in as many rows as its columns have rank. Regressors repeat in every panel."""
    squares, count = compressed.residual_squares.copy(), compressed.residual_count.copy()
    parts = {}
    for cell in np.unique(compressed.cell):
        pseudo = compressed.pseudo[compressed.cell == cell]
        left, values, _ = np.linalg.svd(pseudo[:, :-1])
        rank = int((values > 1e-12 * values[0]).sum())
        # A sign that rounding cannot flip, so that a row's noise stays the same draw.
        turned = (left * np.where(left.sum(axis=0) < 0, -1, 1)).T @ pseudo
        parts[cell] = turned[:rank]
        squares[cell] += np.square(turned[rank:, -1]).sum()
        count[cell] += len(pseudo) - rank
    return replace(
        compressed,
        pseudo=np.vstack(list(parts.values())),
        cell=np.repeat(list(parts), list(map(len, parts.values()))),
        residual_squares=squares,
        residual_count=count,
    )


def _reduce(rows: Rows, basis: Basis, block: Block) -> tuple[Floats, float, float]:
    """The block's pseudo-observations, residual sum of squares and sum of log weights."""
    panel, count = basis.panels[block.panel], basis.counts[block.panel]
    if basis.is_exact(block.panel):
        present = np.unique(rows.z(block.index))
        to_nodes = basis.interpolation(block.panel, present)

        def columns(z: Floats) -> Floats:
            return (z[:, None] == present).astype(float)
    else:
        to_nodes = chebyshev.coefficients_from_nodes(count)

        def columns(z: Floats) -> Floats:
            return chebyshev.polynomials(panel.low, panel.high, count, z)

    factors, log_weight = [], 0.0
    for start in range(0, len(block.index), CHUNK):
        index = block.index[start : start + CHUNK]
        table = np.vstack([columns(rows.z(index)).T, rows.x(index).T, rows.y(index)])
        if rows.weighted:
            weights = rows.weights(index)
            table *= np.sqrt(weights)
            log_weight += np.log(weights).sum()
        factors.append(triangular_factor(table.T))
    factor = factors[0] if len(factors) == 1 else triangular_factor(np.vstack(factors))

    kept, curve = factor[: factor.shape[1] - 1], len(to_nodes)
    pseudo = np.zeros((len(kept), basis.size + 1 + factor.shape[1] - curve))
    weights_of_nodes = kept[:, :curve] @ to_nodes
    pseudo[:, basis.starts[block.panel] : basis.starts[block.panel + 1]] = weights_of_nodes
    # Within a panel the effect's regressor is a curve too, which the nodes hold.
    pseudo[:, basis.size] = weights_of_nodes @ rows.jump(basis.nodes[block.panel], panel.treated)
    pseudo[:, basis.size + 1 :] = kept[:, curve:]
    return pseudo, float(np.square(factor[len(kept) :, -1]).sum()), log_weight
