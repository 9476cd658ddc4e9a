"""The observations' weights on the unknowns, computed in chunks to save memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.base.threads import map_ahead
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.panels import Partition

_CHUNK_NUMBERS = 2**19


@dataclass(frozen=True)
class Chunk:
    """Some observations of one panel, in the order of their groups."""

    index: Integers
    group: Integers
    treated: int
    z: Floats
    y: Floats
    weights: Floats
    columns: Integers  # the unknowns of a group on which they depend
    table: Floats  # (observations, columns) their weights on those unknowns

    @cached_property
    def runs(self) -> list[tuple[int, slice]]:
        """Each group, and where its observations lie."""
        edges = np.r_[0, np.flatnonzero(np.diff(self.group)) + 1, len(self.group)]
        return [(self.group[start], slice(start, stop)) for start, stop in pairwise(edges)]

    def values(self, unknowns: Floats) -> Floats:
        """The (observations, D) fitted values, from (J, K, D) values of the unknowns."""
        weighed, values = unknowns[:, self.columns], np.empty((len(self.z), unknowns.shape[-1]))
        for group, run in self.runs:
            np.matmul(self.table[run], weighed[group], out=values[run])
        return values


def chunks_on(
    rows: Rows, partition: Partition, basis: Basis, unknowns: int, width: int = 1
) -> Iterator[Chunk]:
    """Chunks for K `unknowns`, sized to leave room for `width` columns of values."""

    def pieces() -> Iterator[tuple[int, Integers, Integers]]:
        for number, members in partition.by_panel(len(rows.response)):
            columns = np.r_[basis.starts[number] : basis.starts[number + 1], basis.size : unknowns]
            size = 1 + _CHUNK_NUMBERS // (len(columns) * width)
            for start in range(0, len(members), size):
                yield number, columns, members[start : start + size]

    def chunk(piece: tuple[int, Integers, Integers]) -> Chunk:
        number, columns, index = *piece[:2], piece[2].astype(np.intp)
        treated, z = basis.panels[number].treated, rows.z(index)
        table = np.vstack(
            [basis.interpolation(number, z).T, rows.jump(z, treated), rows.x(index).T]
        )
        group = rows.design.group[index].astype(np.intp)
        return Chunk(index, group, treated, z, rows.y(index), rows.weights(index), columns, table.T)

    many = len(rows.response) > _CHUNK_NUMBERS
    return map_ahead(chunk, pieces()) if many else map(chunk, pieces())
