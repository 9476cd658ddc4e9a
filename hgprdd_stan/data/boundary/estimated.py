"""Estimates a boundary from the observations' places and sides."""

import numpy as np
import shapely
from scipy.ndimage import maximum_filter
from scipy.spatial import Delaunay, QhullError

from hgprdd_stan.base.arrays import Flags, Floats, Integers
from hgprdd_stan.data.boundary.line import Boundary
from hgprdd_stan.data.boundary.plane import Plane
from hgprdd_stan.data.boundary.sides import TAKE_UP
from hgprdd_stan.errors import InputError

_THINNED_FROM = 20_000  # observations; triangulating a million would take ten seconds
_PER_CELL = 8
# The sides are interspersed if neighbours differ in side this often, relative to random sides.
_MINGLED = 0.75
# By simulation, five steps halve the bias of distances to a smooth line, and more gain little.
_SMOOTHING_STEPS, _MOST_SLIDE = 5, 0.8


def estimate_boundary(
    places: Floats, side: Flags, plane: Plane, name: str
) -> tuple[Boundary, float]:
    """The boundary, and the median distance between neighbours on its two sides.

    The line passes between each pair of Delaunay neighbours whose sides differ, through the point
    nearest their midpoint that no third observation is closer to. It is then smoothed.
    """
    kept = _thinned(places, side)
    points, treated = _distinct(places[kept], side[kept])
    centre = points.mean(axis=0)
    points = points - centre
    try:
        triangles = Delaunay(points).simplices
    except QhullError:
        raise InputError(
            "No boundary can be estimated, because the observations' locations lie on one line. "
            "Check the two columns of --running, or give --boundary."
        ) from None
    # Each triangle's edges, anticlockwise, with the vertex opposite.
    tail, head, apex = (np.roll(triangles, -k, axis=1).ravel() for k in range(3))
    crossing = treated[tail] != treated[head]
    share = treated.mean()
    if crossing.mean() > _MINGLED * 2 * share * (1 - share):
        raise InputError(
            f"No boundary can be estimated, because the two values of {name!r} are interspersed "
            f"in space: {crossing.mean():.0%} of neighbouring locations differ in it. Check the "
            f"coordinates, or give --boundary. {TAKE_UP}"
        )
    tail, head, apex = tail[crossing], head[crossing], apex[crossing]
    enters = treated[tail]
    pairs = np.column_stack([np.where(enters, tail, head), np.where(enters, head, tail)])
    pairs, edge = np.unique(pairs, axis=0, return_inverse=True)
    edge = edge.ravel()
    vertices = _crossings(points, pairs, edge, apex, enters)
    segments = np.column_stack([edge[enters], edge[~enters]])
    hull = shapely.multipoints(points).convex_hull
    inside = shapely.intersects_xy(hull.buffer(1e-9 * hull.length), *vertices.T)
    segments = segments[inside[segments].all(axis=1)]
    halves = (points[pairs[:, 1]] - points[pairs[:, 0]]) / 2
    segments = _smoothed(vertices, halves, segments)[segments] + centre
    segments = segments[(segments[:, 0] != segments[:, 1]).any(axis=1)]
    if not len(segments):
        raise InputError(
            "No boundary can be estimated, because too few locations on the two sides of "
            f"{name!r} are neighbours. Give --boundary."
        )
    merged = shapely.line_merge(shapely.multilinestrings(segments), directed=True)
    lines = list(map(shapely.get_coordinates, shapely.get_parts(merged)))
    gaps = np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T)
    return Boundary.through(lines, plane, "estimated"), float(np.median(gaps))


def _crossings(
    points: Floats, pairs: Integers, edge: Integers, apex: Integers, on_left: Flags
) -> Floats:
    """For each pair, the point of its Voronoi edge that is nearest to its midpoint."""
    middle = points[pairs].mean(axis=1)
    half = points[pairs[:, 1]] - middle
    normal = half[:, ::-1] * [-1, 1]
    offset = points[apex] - middle[edge]
    height = (offset * normal[edge]).sum(axis=1)
    # The centre of each triangle's circumcircle is middle + reach * normal.
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = ((offset**2).sum(axis=1) - (half[edge] ** 2).sum(axis=1)) / (2 * height)
    reach = np.nan_to_num(reach, posinf=0, neginf=0)
    shift = np.where(on_left, np.minimum(reach, 0), np.maximum(reach, 0))
    return np.asarray(middle + np.bincount(edge, shift)[:, None] * normal)


def _smoothed(vertices: Floats, halves: Floats, segments: Integers) -> Floats:
    """Slide each vertex between its pair of observations, towards the middle of its neighbours.

    The zigzags of an unsmoothed line would shorten the distances on both of its sides.
    """
    before, after = np.tile(np.arange(len(vertices)), (2, 1))
    before[segments[:, 1]], after[segments[:, 0]] = segments.T
    moved, squares = vertices, (halves**2).sum(axis=1)
    for _ in range(_SMOOTHING_STEPS):
        target = (moved[before] + 2 * moved + moved[after]) / 4
        slide = ((target - vertices) * halves).sum(axis=1) / squares
        moved = vertices + np.clip(slide, -_MOST_SLIDE, _MOST_SLIDE)[:, None] * halves
    return moved


def _distinct(places: Floats, side: Flags) -> tuple[Floats, Flags]:
    """Each place once, with the side that most of its observations have."""
    points, which = np.unique(places[:, 0] + 1j * places[:, 1], return_inverse=True)
    treated = np.bincount(which, side) >= np.bincount(which) / 2
    return np.column_stack([points.real, points.imag]), treated


def _thinned(places: Floats, side: Flags) -> Flags:
    """The observations near the other side, and one from each other cell of a grid."""
    if len(places) <= _THINNED_FROM:
        return np.ones(len(places), bool)
    size = int(np.sqrt(len(places) / _PER_CELL))
    low, span = places.min(axis=0), np.ptp(places, axis=0).max()
    column, row = np.minimum((places - low) * (size / span), size - 1).astype(np.int32).T
    cell = column * size + row
    near = [
        maximum_filter(np.bincount(cell[own], minlength=size**2).reshape(size, size), 5) > 0
        for own in (side, ~side)
    ]
    # Where observations are sparse, the other side can be many cells away.
    sparse = np.bincount(cell, minlength=size**2) < _PER_CELL / 2
    kept = ((near[0] & near[1]).ravel() | sparse)[cell]
    first = np.full(size**2, len(places))
    np.minimum.at(first, cell, np.arange(len(places)))
    kept[first[first < len(places)]] = True
    return np.asarray(kept)
