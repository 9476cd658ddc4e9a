"""The nodes at which the curves are represented. They depend on no parameter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.likelihood import chebyshev
from hgprdd_stan.likelihood.panels import Panel
from hgprdd_stan.model.kernels import Points


@dataclass(frozen=True)
class Basis:
    """The nodes of each panel. One with few distinct values uses those values, and is exact."""

    panels: tuple[Panel, ...]
    counts: tuple[int, ...]

    def is_exact(self, number: int) -> bool:
        values = self.panels[number].values
        return values is not None and len(values) <= self.counts[number]

    @cached_property
    def nodes(self) -> tuple[Floats, ...]:
        return tuple(
            np.asarray(panel.values)
            if self.is_exact(number)
            else chebyshev.nodes(panel.low, panel.high, self.counts[number])
            for number, panel in enumerate(self.panels)
        )

    @cached_property
    def starts(self) -> Integers:
        """Each panel's first node, then the number of nodes."""
        return np.cumsum([0, *map(len, self.nodes)])

    @cached_property
    def points(self) -> Points:
        sides = [panel.treated for panel in self.panels]
        return Points(np.concatenate(self.nodes), np.repeat(sides, np.diff(self.starts)))

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    @property
    def exact(self) -> bool:
        return all(map(self.is_exact, range(len(self.panels))))

    def interpolation(self, number: int, z: Floats) -> Floats:
        """The (len(z), nodes) interpolation matrix of a panel, for z that occur in the data."""
        panel = self.panels[number]
        if self.is_exact(number):
            return (z[:, None] == self.nodes[number]).astype(float)
        return chebyshev.interpolation(panel.low, panel.high, self.counts[number], z)

    def finer(self) -> "Basis":
        return Basis(self.panels, tuple(count + max(3, count // 2) for count in self.counts))

    def within(self, other: "Basis") -> "Basis":
        return Basis(self.panels, tuple(map(min, self.counts, other.counts)))


def even_basis(panels: tuple[Panel, ...], count: int) -> Basis:
    return Basis(panels, (count,) * len(panels))


def graded_basis(panels: tuple[Panel, ...]) -> Basis:
    """The robust model's fixed basis: quartics near the cutoff, and quintics beyond."""
    sides = [panel.treated for panel in panels]
    return Basis(panels, tuple(5 + (k - sides.index(side) > 1) for k, side in enumerate(sides)))
