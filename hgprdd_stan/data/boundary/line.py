"""A boundary as straight segments in the plane."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats, Integers
from hgprdd_stan.data.boundary.nearest import nearest_on
from hgprdd_stan.data.boundary.plane import Plane

Kind = Literal["scores", "given", "estimated"]
UNNAMED = ("boundary",)


@dataclass(frozen=True, eq=False)
class Boundary:
    """The treated side lies to the left of every segment.

    A position `along` the boundary is the length travelled from its start. The parts follow one
    another with no gap, so two close positions can be far apart in the plane.
    """

    plane: Plane
    kind: Kind
    starts: Floats  # (S, 2)
    ends: Floats  # (S, 2)
    part: Integers  # (S,) rising from 0; the segments of a part are joined end to start
    stretch: Integers  # (S,) positions in `stretches`
    stretches: tuple[str, ...] = UNNAMED  # the named stretches, or the frontiers of two scores
    source: str | None = None  # a given boundary as GeoJSON text, in the user's coordinates
    rule: str | None = None  # for two scores, the condition for treatment in words

    @classmethod
    def through(cls, lines: Sequence[Floats], plane: Plane, kind: Kind) -> Self:
        """The boundary with a part for each array of vertices. Repeated vertices are dropped."""
        starts = np.concatenate([line[:-1] for line in lines])
        ends = np.concatenate([line[1:] for line in lines])
        part = np.repeat(np.arange(len(lines)), [len(line) - 1 for line in lines])
        kept = (starts != ends).any(axis=1)
        part = np.unique(part[kept], return_inverse=True)[1]
        return cls(plane, kind, starts[kept], ends[kept], part, np.zeros(len(part), int))

    @cached_property
    def offsets(self) -> Floats:
        """(S + 1,) the position of each segment's start, and then the whole length."""
        return np.append(0.0, np.cumsum(np.hypot(*(self.ends - self.starts).T)))

    @property
    def length(self) -> float:
        return float(self.offsets[-1])

    @cached_property
    def part_edges(self) -> Integers:
        """(parts + 1,) the first segment of each part, and then the number of segments."""
        return np.searchsorted(self.part, np.arange(self.part[-1] + 2))

    @property
    def closed(self) -> Flags:
        """(parts,) whether each part is a ring."""
        edges = self.part_edges
        return np.asarray((self.starts[edges[:-1]] == self.ends[edges[1:] - 1]).all(axis=1))

    def lines(self) -> list[Floats]:
        """The vertices of each part."""
        edges = zip(self.part_edges[:-1], self.part_edges[1:], strict=True)
        return [np.vstack([self.starts[low:high], self.ends[high - 1]]) for low, high in edges]

    def segment_at(self, along: Any) -> Integers:
        return np.searchsorted(self.offsets[1:-1], along, side="right")

    def point_at(self, along: Any) -> Floats:
        """(n, 2) planar coordinates."""
        segment = self.segment_at(along)
        share = (along - self.offsets[segment]) / np.diff(self.offsets)[segment]
        return np.asarray(
            self.starts[segment] + share[:, None] * (self.ends - self.starts)[segment]
        )

    def stretch_at(self, along: Any) -> Integers:
        return np.asarray(self.stretch[self.segment_at(along)])

    def part_at(self, along: Any) -> Integers:
        return np.searchsorted(self.offsets[self.part_edges[1:-1]], along, side="right")

    def at_an_end(self, along: Floats) -> Flags:
        """Whether each position is an end of an open part."""
        part, edges = self.part_at(along), self.offsets[self.part_edges]
        at_edge = (along <= edges[part]) | (along >= np.nextafter(edges[part + 1], 0))
        return np.asarray(at_edge & ~self.closed[part])

    def grid(self, count: int, low: float = 0.0, high: float | None = None) -> Floats:
        """Evenly spaced positions."""
        return np.linspace(low, self.length if high is None else high, count)

    def locate(self, places: Floats) -> tuple[Floats, Floats]:
        """The position of each planar point's nearest point, and the signed distance to it."""
        segment, along, distance = nearest_on(self.starts, self.ends, places)
        # A segment's far end must not read as the start of the next stretch or part.
        along = np.minimum(
            self.offsets[segment] + along, np.nextafter(self.offsets[1:], 0)[segment]
        )
        return along, distance / self.plane.magnification(places)

    def turned(self, parts: Flags, along: Floats) -> tuple[Self, Floats]:
        """The boundary with the marked parts reversed, and the positions `along` on it."""
        edges, own, flipped = self.part_edges, np.arange(len(self.part)), parts[self.part]
        order = np.where(flipped, edges[self.part] + edges[self.part + 1] - 1 - own, own)
        turned = replace(
            self,
            starts=np.where(flipped[:, None], self.ends[order], self.starts),
            ends=np.where(flipped[:, None], self.starts[order], self.ends),
            stretch=self.stretch[order],
        )
        segment = self.segment_at(along)
        within = along - self.offsets[segment]
        low, high = turned.offsets[order[segment]], turned.offsets[order[segment] + 1]
        at_end = along >= np.nextafter(self.offsets[1:], 0)[segment]
        within = np.where(at_end, np.inf, within)
        moved = np.where(flipped[segment], high - within, low + within)
        return turned, np.clip(moved, low, np.nextafter(high, 0))
