"""The nearest point of a set of segments to each of many points, found exactly.

Knots are the segments' ends, and points between them at most `spacing` apart. A segment at distance
d from a point has a knot within the square root of d² + spacing² / 4. So only segments with a knot
that close need be measured.

The points are halved again and again, and each half keeps the knots that can be that close to
some point of its bounding box. A k-d tree of the knots is several times slower, since a distant
point is almost equally far from many of them.
"""

from collections.abc import Iterator

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers

_LEAF = 1 << 17  # pairs of a point and a knot that are compared at once
_BATCH = 1 << 13  # pairs whose segments are measured at once


def nearest_on(starts: Floats, ends: Floats, points: Floats) -> tuple[Integers, Floats, Floats]:
    """Each point's segment, the length along that, and the distance, positive on its left."""
    lengths = np.hypot(*(ends - starts).T)
    spacing = 1.001 * min(float(lengths.max()), 2 * float(lengths.mean()))
    knots, meeting = _knots(starts, ends, np.ceil(lengths / spacing).astype(int))
    lines = np.vstack([starts.T, (ends - starts).T / lengths, lengths])
    segment = np.empty(len(points), np.int32)
    along, distance = np.empty((2, len(points)))
    for rows, near in _batches(_close_knots(points, knots, spacing**2 / 4)):
        candidates = meeting[near].ravel()
        rows = np.repeat(rows, 2)
        x, y, east, north, length = lines.take(candidates, axis=1)
        x, y = points[rows, 0] - x, points[rows, 1] - y
        ahead, left = x * east + y * north, y * east - x * north
        foot = np.clip(ahead, 0, length)
        # Two segments tie at their shared vertex. The one that faces the point more squarely
        # tells the side correctly, however sharp the corner.
        best = _least(rows, (ahead - foot) ** 2 * (1 + 1e-9) + left**2)
        rows, left = rows[best], left[best]
        segment[rows], along[rows] = candidates[best], foot[best]
        distance[rows] = np.copysign(np.hypot(ahead[best] - foot[best], left), left)
    return segment, along, distance


def _knots(starts: Floats, ends: Floats, pieces: Integers) -> tuple[Floats, Integers]:
    """(2, K) knots, and (K, 2) the segments that meet at each, which may be the same one."""
    segment = np.repeat(np.arange(len(starts)), pieces)
    rank = np.arange(len(segment)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    knots = starts[segment] + (rank / pieces[segment])[:, None] * (ends - starts)[segment]
    joined = np.append((ends[:-1] == starts[1:]).all(axis=1), False)
    last = np.flatnonzero(~joined)
    before = segment - ((rank == 0) & joined[segment - 1])
    meeting = np.column_stack([np.append(before, last), np.append(segment, last)])
    return np.concatenate([knots, ends[last]]).T.copy(), meeting


def _close_knots(
    points: Floats, knots: Floats, slack: float
) -> Iterator[tuple[Integers, Integers]]:
    """Pairs of a point and a knot whose squared distance is within `slack` of the point's least."""
    waiting = [(points.T.copy(), np.arange(len(points)), np.arange(knots.shape[1]))]
    while waiting and len(points):
        own, rows, kept = waiting.pop()
        low, high = own.min(axis=1, keepdims=True), own.max(axis=1, keepdims=True)
        centre, sides = (low + high) / 2, (high - low)[:, 0]
        offsets = knots.take(kept, axis=1) - centre
        squares = offsets[0] ** 2 + offsets[1] ** 2
        first = squares.argmin()
        margin = slack + 1e-13 * (squares[first] + sides @ sides)  # for rounding
        gain = sides @ np.abs(offsets - offsets[:, first, None])
        possible = np.flatnonzero(squares - gain <= squares[first] + margin)
        kept = kept[possible]
        if len(rows) > 1 and len(rows) * len(kept) > _LEAF:
            order = np.argpartition(own[sides.argmax()], half := len(rows) // 2)
            waiting += [(own.take(k, axis=1), rows[k], kept) for k in (order[:half], order[half:])]
            continue
        # Squared distances, less a term that is constant for each point.
        left = np.vstack([-2 * (own - centre), np.ones(len(rows))])
        table = left.T @ np.vstack([offsets, squares]).take(possible, axis=1)
        least = table[np.arange(len(rows)), table.argmin(axis=1)]
        point, knot = np.divmod(np.flatnonzero(table <= least[:, None] + margin), len(kept))
        yield rows[point], kept[knot]


def _batches(pairs: Iterator[tuple[Integers, Integers]]) -> Iterator[Integers]:
    held: list[Integers] = []
    count = 0
    for pair in pairs:
        held.append(np.array(pair))
        if (count := count + len(pair[0])) >= _BATCH:
            yield np.hstack(held)
            held, count = [], 0
    if held:
        yield np.hstack(held)


def _least(rows: Integers, values: Floats) -> Integers:
    """The position of the first least value in each run of equal rows."""
    edges = np.flatnonzero(np.diff(rows, prepend=-1, append=-1))
    least = np.repeat(np.minimum.reduceat(values, edges[:-1]), np.diff(edges))
    ties = np.flatnonzero(values == least)
    return ties[np.diff(rows[ties], prepend=-1) != 0]
