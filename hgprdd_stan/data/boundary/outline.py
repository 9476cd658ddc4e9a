"""Joins lines, or dissolves polygons, into one boundary."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import shapely

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.boundary.line import Boundary
from hgprdd_stan.data.boundary.nearest import nearest_on
from hgprdd_stan.data.boundary.plane import Plane
from hgprdd_stan.data.boundary.vertices import Shape, as_geojson
from hgprdd_stan.errors import InputError

# GeoJSON's edges are straight in degrees. Pieces of this length stay within a metre of them.
_LONGEST_EDGE = 0.05


def outline(shapes: Sequence[Shape], plane: Plane) -> Boundary:
    """The boundary in the plane. If it encloses a region, that region is on its left."""
    source = as_geojson(shapes)
    if plane.geographic:
        shapes = [replace(one, rings=list(map(plane.unwrapped, one.rings))) for one in shapes]
    kinds = {shape.kind for shape in shapes}
    if "Point" in kinds or len(kinds) > 1:
        found = "points" if "Point" in kinds else "both lines and polygons"
        raise InputError(f"The boundary holds {found}. Give only lines, or only polygons.")
    if kinds == {"Polygon"}:
        lines = _rings(shapely.union_all([_polygon(shape.rings, shape.name) for shape in shapes]))
    else:
        lines = _joined([shape.rings[0] for shape in shapes])
    boundary = Boundary.through([_projected(line, plane) for line in lines], plane, "given")
    return _named(replace(boundary, source=source), shapes)


def crosses_itself(boundary: Boundary) -> bool:
    return not all(shapely.LineString(line).is_simple for line in boundary.lines())


def _polygon(rings: Sequence[Floats], name: str | None = None) -> Any:
    called = "A polygon of the boundary" if name is None else f"The boundary's polygon {name!r}"
    if any(len(np.unique(ring, axis=0)) < 3 for ring in rings):
        raise InputError(f"{called} has a ring with fewer than three distinct vertices. Remove it.")
    polygon = shapely.Polygon(rings[0], rings[1:])
    if not polygon.is_valid:
        reason = re.sub(r"\[(\S+) (\S+)\]", r" at (\1, \2)", shapely.is_valid_reason(polygon))
        raise InputError(
            f"{called} is invalid: {reason.lower()}. Put its vertices in their order along the "
            "outline, or repair it with make_valid in shapely or st_make_valid in sf."
        )
    return polygon


def _rings(region: Any) -> list[Floats]:
    """Outlines run anticlockwise and holes clockwise."""
    lines = []
    for polygon in shapely.get_parts(region):
        for k, ring in enumerate(shapely.get_rings(polygon)):
            lines.append(shapely.get_coordinates(ring)[:: 1 if ring.is_ccw == (k == 0) else -1])
    if not lines:
        raise InputError("The boundary's rings coincide, so they enclose nothing. Give each once.")
    return lines


def _joined(lines: list[Floats]) -> list[Floats]:
    """Lines that meet end to end become one. If all are then closed, they outline a region."""
    lines = [line for line in lines if np.ptp(line, axis=0).any()]
    if not lines:
        raise InputError("The boundary has no length. Give two or more distinct vertices.")
    for line in lines:
        if (
            len(line) > 100
            and np.median(np.hypot(*np.diff(line, axis=0).T)) > np.ptp(line, axis=0).max() / 10
        ):
            raise InputError(
                "Most segments of the boundary are long relative to its extent, so its vertices "
                "are not in order along the line. Sort them, or give it as GeoJSON."
            )
    rings = [line for line in lines if (line[0] == line[-1]).all()]
    pieces = [line for line in lines if (line[0] != line[-1]).any()]
    merged = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(pieces)))
    lines = [*map(shapely.get_coordinates, merged), *rings]
    if not shapely.is_closed(merged).all():
        return lines
    # A ring within another is a hole.
    return _rings(reduce(shapely.symmetric_difference, [_polygon([line]) for line in lines]))


def _projected(line: Floats, plane: Plane) -> Floats:
    if plane.geographic and len(line) > 1:
        line = shapely.get_coordinates(shapely.segmentize(shapely.LineString(line), _LONGEST_EDGE))
    return plane.to_plane(line)


def _named(boundary: Boundary, shapes: Sequence[Shape]) -> Boundary:
    """Each segment takes the name of the shape that it came from."""
    if not any(shape.name for shape in shapes):
        return boundary
    names = [shape.name or "unnamed" for shape in shapes for _ in shape.rings]
    codes = {name: k for k, name in enumerate(dict.fromkeys(names))}
    lines = [_projected(ring, boundary.plane) for shape in shapes for ring in shape.rings]
    starts, ends = (np.concatenate([line[cut] for line in lines]) for cut in np.s_[:-1, 1:])
    code = np.repeat([codes[name] for name in names], [len(line) - 1 for line in lines])
    kept = (starts != ends).any(axis=1)
    origin = nearest_on(starts[kept], ends[kept], (boundary.starts + boundary.ends) / 2)[0]
    used, stretch = np.unique(code[kept][origin], return_inverse=True)
    return replace(boundary, stretch=stretch, stretches=tuple(list(codes)[k] for k in used))
