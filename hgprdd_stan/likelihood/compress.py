"""Reduces the data to sufficient statistics, by QR factorisations of [basis, covariates, y]."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.base.threads import map_in_threads
from hgprdd_stan.data.standardised import CHUNK, Rows, triangular_factor
from hgprdd_stan.likelihood import chebyshev
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.panels import Partition

if TYPE_CHECKING:
    from hgprdd_stan.likelihood.levels import Levels


@dataclass(frozen=True)
class Compressed:
    """Pseudo-observations with the same likelihood as the data, given the basis."""

    basis: Basis
    pseudo: Floats  # (n, nodes + 1 + P + 1) weights of nodes, jump and regressors; then response
    cell: Integers  # (n,) in increasing order
    residual_squares: Floats  # (2J,)
    residual_count: Floats  # (2J,) degrees of freedom
    log_constant: float  # with fixed effects, it lacks terms that depend on the basis
    # With fixed effects, the weights of standard normal variables in the noise of all the groups.
    common_noise: Floats  # (n, F)
    levels: "Levels | None" = None

    def on(self, coarser: Basis) -> "Compressed":
        """The same pseudo-observations, for curves represented at fewer nodes."""
        panels = np.split(self.pseudo, self.basis.starts[1:], axis=1)
        for number, nodes in enumerate(self.basis.nodes):
            panels[number] = panels[number] @ coarser.interpolation(number, nodes)
        return replace(self, basis=coarser, pseudo=np.hstack(panels))


def compress(rows: Rows, partition: Partition, basis: Basis) -> Compressed:
    batches, reduce = _batches(partition, basis), partial(_reduce, rows, basis, partition)
    many = len(rows.response) > 16 * CHUNK
    answers = map_in_threads(reduce, batches) if many else map(reduce, batches)
    by_block = dict(zip(chain(*batches), chain(*answers), strict=True))
    reduced = [by_block[number] for number in range(len(by_block))]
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
        residual_count=total(counts - sizes).astype(float),
        log_constant=(log_weights - counts.sum() * np.log(2 * np.pi)) / 2,
        common_noise=np.empty((sizes.sum(), 0)),
    )
    if rows.design.levels is not None:
        from hgprdd_stan.likelihood.levels import absorb  # slow to import, and seldom needed

        # It divides by the singular values, so the smallest would amplify rounding error.
        return absorb(rows, partition, to_rank(compressed, 1e-7))
    has_regressors = compressed.pseudo.shape[1] > basis.size + 2
    return to_rank(compressed) if has_regressors else compressed


def to_rank(compressed: Compressed, tolerance: float = 1e-12) -> Compressed:
    """Reduce each cell to as many rows as its rank, since regressors repeat in every panel."""
    squares, count = compressed.residual_squares.copy(), compressed.residual_count.copy()
    parts = {}
    for cell in np.unique(compressed.cell):
        pseudo = compressed.pseudo[compressed.cell == cell]
        left, values, _ = np.linalg.svd(pseudo[:, :-1])
        rank = int((values > tolerance * values[0]).sum())
        # Fix the signs robustly, so that rounding cannot change a row's draw of the noise.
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
        common_noise=np.empty((sum(map(len, parts.values())), 0)),
    )


def _batches(partition: Partition, basis: Basis) -> list[list[int]]:
    """The numbers of blocks that are factorised together: of one panel, and of about one size."""
    alike = defaultdict(list)
    for number, block in enumerate(partition.blocks):
        alike[block.panel, len(block.index).bit_length()].append(number)
    batches = []
    for (panel, bits), numbers in alike.items():
        size = 1 if basis.is_exact(panel) else max(1, CHUNK >> bits)
        batches += [numbers[k : k + size] for k in range(0, len(numbers), size)]
    return batches


def _reduce(
    rows: Rows, basis: Basis, partition: Partition, batch: list[int]
) -> list[tuple[Floats, float, float]]:
    """Each block's pseudo-observations, residual sum of squares and sum of log weights."""
    blocks = [partition.blocks[number] for number in batch]
    number, sizes = blocks[0].panel, np.array([len(block.index) for block in blocks])
    panel, count = basis.panels[number], basis.counts[number]
    if basis.is_exact(number):
        present = np.unique(rows.z(blocks[0].index))
        to_nodes = basis.interpolation(number, present)

        def columns(z: Floats) -> Floats:
            return (z[:, None] == present).astype(float)
    else:
        to_nodes = chebyshev.coefficients_from_nodes(count)

        def columns(z: Floats) -> Floats:
            return chebyshev.polynomials(panel.low, panel.high, count, z)

    factors, log_weights = [], np.zeros(len(blocks))
    # A boundary's surfaces have so many columns that QR would take most of a large fit's time.
    wide = rows.surface is not None and sizes.max() > CHUNK
    for start in range(0, sizes.max(), CHUNK):
        index = np.concatenate([block.index[start : start + CHUNK] for block in blocks])
        table = np.vstack([columns(rows.z(index)).T, rows.x(index).T, rows.y(index)])
        lengths = np.minimum(sizes - start, CHUNK)
        if rows.weighted:
            weights = rows.weights(index)
            table *= np.sqrt(weights)
            log_weights += np.add.reduceat(np.log(weights), lengths.cumsum() - lengths)
        if len(blocks) > 1:  # rows of zeros make them equally long, and change no factor
            padded = np.zeros((len(table), len(blocks), lengths.max()))
            padded[:, np.arange(lengths.max()) < lengths[:, None]] = table
            table = padded
        by_block = table.reshape(len(table), len(blocks), -1)
        factors.append(table @ table.T if wide else triangular_factor(np.moveaxis(by_block, 0, 2)))
    if wide:
        factor = _factor_of_products(np.sum(factors, axis=0))[None]
    else:
        factor = factors[0] if len(factors) == 1 else triangular_factor(np.hstack(factors))

    rank, curve = factor.shape[-1] - 1, len(to_nodes)
    kept = factor[:, :rank]
    pseudo = np.zeros((*kept.shape[:2], basis.size + 2 + rank - curve))
    weights_of_nodes = kept[..., :curve] @ to_nodes
    pseudo[..., basis.starts[number] : basis.starts[number + 1]] = weights_of_nodes
    # Within a panel, the effect's regressor is itself a curve that the nodes represent.
    pseudo[..., basis.size] = weights_of_nodes @ rows.jump(basis.nodes[number], panel.treated)
    pseudo[..., basis.size + 1 :] = kept[..., curve:]
    squares = np.square(factor[:, rank:, -1]).sum(axis=1)
    return [(pseudo[k, :size], squares[k], log_weights[k]) for k, size in enumerate(sizes)]


def _factor_of_products(products: Floats) -> Floats:
    """The triangular factor of a table, from the cross-products of its columns.

    It has half of the digits that QR gives, so directions that are lost in rounding are dropped.
    """
    scale = np.sqrt(np.diag(products))
    divisor = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(products / np.outer(divisor, divisor))
    values[values < len(values) * np.finfo(float).eps * values[-1]] = 0
    return triangular_factor(np.sqrt(values)[:, None] * vectors.T * scale)
