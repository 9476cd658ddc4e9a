"""The rows' weights on the unknowns, a chunk at a time to spare memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.panels import Partition

_CHUNK_NUMBERS = 2**19


@dataclass(frozen=True)
class Chunk:
    """Some rows of one panel."""

    index: Integers
    group: Integers
    columns: Integers  # which of a group's unknowns they weigh
    table: Floats  # (rows, columns) with what weights

    def values(self, unknowns: Floats) -> Floats:
        """(rows, D) from (J, K, D) values of the curves at the nodes and of the coefficients."""
        if (self.group == self.group[0]).all():
            return self.table @ unknowns[self.group[0], self.columns]
        return (self.table[:, None] @ unknowns[:, self.columns][self.group])[:, 0]


def chunks_on(
    rows: Rows, partition: Partition, basis: Basis, unknowns: int, width: int = 1
) -> Iterator[Chunk]:
    """`unknowns` is K, and `width` is the D for which the chunks' size leaves room."""
    blocks = partition.blocks
    for number in sorted({block.panel for block in blocks}):
        members = np.concatenate([block.index for block in blocks if block.panel == number])
        columns = np.r_[basis.starts[number] : basis.starts[number + 1], basis.size : unknowns]
        size = 1 + _CHUNK_NUMBERS // (len(columns) * width)
        for start in range(0, len(members), size):
            index = members[start : start + size].astype(np.intp)
            jump = rows.jump(z := rows.z(index), basis.panels[number].treated)
            table = np.c_[basis.interpolation(number, z), jump, rows.x(index)]
            yield Chunk(index, rows.design.group[index].astype(np.intp), columns, table)
