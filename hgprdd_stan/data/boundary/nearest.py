"""The nearest point of a set of segments to each of many points, found exactly."""

import numpy as np
from scipy.spatial import KDTree

from hgprdd_stan.base.arrays import Floats, Integers

_BLOCK = 1 << 16  # pairs of a point and a knot in memory at once


class SegmentSearch:
    """A k-d tree of knots: the segments' ends, and points between them at most `spacing` apart.

    If a point is at distance d from a segment, that segment has a knot within the square root of
    d² + spacing² / 4. So the search ends when all knots within that radius have been tried.
    """

    def __init__(self, starts: Floats, ends: Floats) -> None:
        steps = ends - starts
        lengths = np.hypot(*steps.T)
        count = len(starts)
        self._spacing = max(float(np.median(lengths)), float(lengths.mean()) / 8) * 1.001
        pieces = np.ceil(lengths / self._spacing).astype(int)
        segment = np.repeat(np.arange(count), pieces)
        rank = np.arange(len(segment)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
        knots = starts[segment] + (rank / pieces[segment])[:, None] * steps[segment]
        joined = np.append((ends[:-1] == starts[1:]).all(axis=1), False)
        last = np.flatnonzero(~joined)
        before = segment - ((rank == 0) & joined[segment - 1])
        # The two segments that meet at each knot, which may be the same one.
        self._segments = np.column_stack([np.append(before, last), np.append(segment, last)])
        self._tree = KDTree(np.concatenate([knots, ends[last]]))
        self._lines = np.vstack([starts.T, steps.T / lengths, lengths])

    def __call__(self, points: Floats) -> tuple[Integers, Floats, Floats]:
        """Each point's segment, the length along it, and the distance, positive on its left."""
        segment = np.empty(len(points), np.int32)
        along, distance = np.empty((2, len(points)))
        waiting, knots = np.arange(len(points)), 2
        while len(waiting):
            knots = min(knots, self._tree.n)
            unsure = []
            for rows in np.array_split(waiting, -(-len(waiting) * knots // _BLOCK)):
                block = points[rows]
                reach, found = self._tree.query(block, knots)
                candidates = self._segments[found].reshape(len(rows), -1)
                segment[rows], along[rows], distance[rows] = self._best(block, candidates)
                unsure.append(rows[reach[:, -1] ** 2 <= distance[rows] ** 2 + self._spacing**2 / 4])
            if knots == self._tree.n:
                break
            waiting, knots = np.concatenate(unsure), 4 * knots
        return segment, along, distance

    def _best(self, points: Floats, candidates: Integers) -> tuple[Integers, Floats, Floats]:
        x, y, east, north, length = self._lines[:, candidates]
        x, y = points[:, :1] - x, points[:, 1:] - y
        ahead, left = x * east + y * north, y * east - x * north
        along = np.clip(ahead, 0, length)
        # Two segments tie at their shared vertex. The one that faces the point more squarely
        # tells the side correctly, however sharp the corner.
        score = (ahead - along) ** 2 * (1 + 1e-9) + left**2
        best = np.arange(len(points)), score.argmin(axis=1)
        distance = np.copysign(np.hypot(ahead[best] - along[best], left[best]), left[best])
        return candidates[best], along[best], distance
