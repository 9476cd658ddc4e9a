"""Divides each side of the cutoff into panels, and sorts the data by group, side and panel.

A side has one panel unless it has a long tail, which would leave too few nodes near the cutoff. The
robust model's panels are graded: they narrow towards the cutoff, where its curves matter most.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers, totals_by
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.model.layout import cell_of

# The longest side that one panel covers, in upper quartiles of that side's distances.
_LONGEST_SINGLE = 5
# A longer side's panels end at 3, 9, 27... upper quartiles.
_GROWTH = 3
# The quantiles of a side's distances at which the robust model's inner panels end.
_GRADES = (0.12, 0.42)
# Beyond this many observations, distinct values are not listed and blocks are not sorted.
_LISTED_ROWS = 200_000
_CACHED_ROWS = 2**18  # at least _LISTED_ROWS


@dataclass(frozen=True, eq=False)
class Panel:
    treated: int
    low: float
    high: float
    at_cutoff: bool
    in_tail: bool
    weight: float  # the total weight of its observations
    values: Floats | None  # the distinct z


@dataclass(frozen=True)
class Block:
    """The observations of one group in one panel."""

    cell: int
    panel: int
    index: Integers


@dataclass(frozen=True)
class Partition:
    panels: tuple[Panel, ...]
    blocks: tuple[Block, ...]  # in the order of their cells

    @property
    def longer_side(self) -> float:
        """The width of the longer side, excluding any long tail."""
        return max(max(panel.high, -panel.low) for panel in self.panels if not panel.in_tail)

    def by_panel(self, count: int) -> Iterator[tuple[int, Integers]]:
        """Each panel's number and observations, in the order of their groups.

        The `count` observations are taken in slices that fit in the processor's cache. With more
        than one slice, each block is in the order of the data.
        """
        edges = np.r_[0:count:_CACHED_ROWS, count]
        slices: dict[int, list[list[Integers]]] = defaultdict(list)
        for block in self.blocks:
            ends = np.searchsorted(block.index, edges[1:-1].astype(block.index.dtype))
            slices[block.panel].append(np.split(block.index, ends))
        for k in range(len(edges) - 1):
            for number in sorted(slices):
                yield number, np.concatenate([parts[k] for parts in slices[number]])


def partition_rows(rows: Rows, graded: bool = False) -> Partition:
    design, given = rows.design, rows.design.given_weights
    panels: list[Panel] = []
    for side in (0, 1):
        on_side = design.treated == side
        size = rows.z(on_side)
        np.abs(size, out=size)
        weights = None if given is None else given[on_side] / rows.weight_unit
        rank = _rank_of_panel(size)
        tail = size.min(where=rank > 0, initial=np.inf)
        for edge in np.quantile(size, _GRADES, method="lower") if graded else ():
            rank += size > edge
        for value in np.flatnonzero(totals_by(rank, None, rank.max() + 1)):
            inside = rank == value
            weight = inside.sum() if weights is None else weights[inside].sum()
            first = not panels or panels[-1].treated != side
            panels.append(_panel(side, size[inside], first, tail, float(weight)))
    return partition_by(rows, tuple(panels))


def partition_by(rows: Rows, panels: tuple[Panel, ...]) -> Partition:
    """Partition by these panels, which on each side must be ordered outwards from the cutoff."""
    row_panel = np.zeros(len(rows.response), np.int16)
    for side in (0, 1):
        on_side = rows.design.treated == side
        numbers = [k for k, panel in enumerate(panels) if panel.treated == side]
        ends = [max(panels[k].high, -panels[k].low) for k in numbers[:-1]]
        row_panel[on_side] = numbers[0]
        if ends:
            size = rows.z(on_side)
            np.abs(size, out=size)
            row_panel[on_side] += sum((size > end).astype(np.int16) for end in ends)
    return Partition(panels, _blocks(rows, row_panel, panels))


def _rank_of_panel(size: Floats) -> Integers:
    quartile = np.quantile(size, 0.75) or size.max()
    if size.max() <= _LONGEST_SINGLE * quartile:
        return np.zeros(len(size), np.int16)
    count = int(np.log(size.max() / quartile) / np.log(_GROWTH))
    edges = quartile * float(_GROWTH) ** np.arange(1, count + 1)
    return np.searchsorted(edges, size).astype(np.int16)


def _panel(side: int, size: Floats, at_cutoff: bool, tail: float, weight: float) -> Panel:
    sign = 1 if side else -1
    ends = sign * (0.0 if at_cutoff else size.min()), sign * size.max()
    values = np.unique(sign * size) if len(size) <= _LISTED_ROWS else None
    if values is None and ends[0] == ends[1]:
        values = np.array(ends[:1])
    in_tail = bool(size.max() >= tail)
    return Panel(side, min(ends) + 0.0, max(ends) + 0.0, at_cutoff, in_tail, weight, values)


def _blocks(rows: Rows, row_panel: Integers, panels: tuple[Panel, ...]) -> tuple[Block, ...]:
    design = rows.design
    # NumPy sorts small integers in linear time.
    kind = np.int16 if len(design.labels) * len(panels) < 2**15 else np.int32
    key: Integers = design.group.astype(kind)
    key = key * len(panels) + row_panel
    if len(key) <= _LISTED_ROWS:
        everything = np.arange(len(key))
        ties = [*rows.x(everything).T, rows.weights(everything)]
        order = np.lexsort((*ties, rows.y(everything), rows.z(everything), key))
    else:
        order = np.argsort(key, kind="stable").astype(np.min_scalar_type(len(key)))
    counts = totals_by(key, None, len(design.labels) * len(panels)).astype(int)
    ends = np.cumsum(counts)
    blocks = []
    for value in np.flatnonzero(counts):
        group, panel = divmod(int(value), len(panels))
        if panels[panel].treated in rows.sides:
            index = order[ends[value] - counts[value] : ends[value]]
            blocks.append(Block(cell_of(group, panels[panel].treated), panel, index))
    return tuple(blocks)
