"""Reads a boundary, or points on one, from GeoJSON or from a table of vertices."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.base.text_files import read_text
from hgprdd_stan.data.reading.column import Labels
from hgprdd_stan.data.reading.kinds import Kind
from hgprdd_stan.data.reading.names import AbsentColumnError, folded
from hgprdd_stan.data.reading.table import read_table
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.boundary import boundary_setting, is_json
from hgprdd_stan.settings.data import DataSettings, label_text

MOST_VERTICES = 200_000
# The names of the column, or of the features' property, that holds each thing.
_STRETCH = ("stretch", "name", "segment", "frontier", "label")
_PART = ("part", "piece", "ring", "l1", "l2", "l3")
_AXES = (("x", "lon", "long", "lng", "longitude", "easting"), ("y", "lat", "latitude", "northing"))
_NO_SUCH_COLUMN = "\0"
_GEOMETRIES = ("Point", "LineString", "LinearRing", "Polygon")
_CONVERT = "Convert it to GeoJSON, or read it with GeoPandas or sf and pass that object."
_OTHER_FORMATS = (".shp", ".shx", ".dbf", ".gpkg", ".kml", ".kmz", ".gml", ".gpx", ".fgb", ".wkt")

# The coordinates in a table, and the columns of stretches and parts that it has.
Vertices = tuple[Floats, dict[str, Labels]]


@dataclass(frozen=True)
class Shape:
    kind: str  # "Point", "LineString" or "Polygon"
    rings: list[Floats]  # a polygon's outline and then its holes; otherwise one array of vertices
    name: str | None = None


def read_shapes(
    given: str, settings: DataSettings, notes: list[str], warnings: list[str]
) -> list[Shape]:
    """`given` is the value of the setting: a path, or JSON text."""
    content, called = _content(given)
    if isinstance(content, dict) and "type" in content:
        shapes = list(_shapes(content, None, called))
    else:
        shapes = _table_shapes(_table(content, settings, "boundary", warnings), notes)
    count = sum(len(ring) for shape in shapes for ring in shape.rings)
    if count > MOST_VERTICES:
        raise InputError(
            f"The boundary has {count:,} vertices, and the limit is {MOST_VERTICES:,}. Clip it to "
            "the region of the data, or simplify it, as with simplify in shapely or st_simplify "
            "in sf."
        )
    if not count:
        raise InputError(f"{called} holds no vertices. Give a line or a polygon.")
    return shapes


def read_points(points: Any, settings: DataSettings) -> Floats:
    """(n, 2) points in the user's coordinates, from anything that can hold a boundary."""
    try:
        content, called = _content(boundary_setting(points))
    except InputError:
        raise
    except ValueError:
        raise InputError(
            "points must be pairs of coordinates, a table of them, or a file."
        ) from None
    if isinstance(content, dict) and "type" in content:
        rings = [ring for shape in _shapes(content, None, called) for ring in shape.rings]
        found = np.concatenate([np.empty((0, 2)), *rings])
    else:
        found = _table(content, settings, "points", [])[0]
    if not len(found) or not np.isfinite(found).all():
        raise InputError("Every point needs two finite coordinates. Remove or complete the others.")
    return found


def as_geojson(shapes: Sequence[Shape]) -> str:
    features = []
    for shape in shapes:
        rings = [ring.tolist() for ring in shape.rings]
        geometry = {
            "type": shape.kind,
            "coordinates": rings if shape.kind == "Polygon" else rings[0],
        }
        features.append(
            {"type": "Feature", "properties": {"name": shape.name}, "geometry": geometry}
        )
    return json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":"))


def axis_of(name: str) -> int | None:
    """0 if a column's name says x or longitude, and 1 if it says y or latitude."""
    words = set(re.findall("[a-z]+", name.casefold()))
    found = [k for k, names in enumerate(_AXES) if words & set(names)]
    return found[0] if len(found) == 1 else None


def _content(given: str) -> tuple[Any, str]:
    """Parsed JSON or the path of a table, and how messages refer to it."""
    text, called = given, "The boundary"
    if not is_json(given):
        path, called = Path(given).expanduser(), given
        if path.suffix.lower() in _OTHER_FORMATS:
            raise InputError(f"{path} is in a format that is not read here. {_CONVERT}")
        if path.suffix.lower() not in (".geojson", ".json") and not _starts_as_json(path):
            return path, called
        text = read_text(path)
    try:
        return json.loads(text), called
    except (ValueError, RecursionError) as error:
        raise InputError(f"{called} is not valid GeoJSON: {error}. Export it again.") from None


def _starts_as_json(path: Path) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return file.read(4096).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"{", b"[["))


def _shapes(node: Any, name: str | None, called: str) -> Iterator[Shape]:
    kind = node.get("type") if isinstance(node, dict) else None
    members = {"FeatureCollection": "features", "GeometryCollection": "geometries"}.get(str(kind))
    if members and isinstance(node.get(members), list):
        for member in node[members]:
            yield from _shapes(member, name, called)
    elif kind == "Feature" and "geometry" in node:
        if node["geometry"] is not None:
            yield from _shapes(node["geometry"], _feature_name(node.get("properties")), called)
    elif isinstance(kind, str) and kind.removeprefix("Multi") in _GEOMETRIES:
        yield from _geometry(kind, node.get("coordinates"), name, called)
    else:
        found = "is TopoJSON" if kind == "Topology" else f"holds {json.dumps(node)[:60]}"
        raise InputError(
            f"{called} {found}, where a GeoJSON feature or geometry is expected. Export it as "
            "GeoJSON."
        )


def _feature_name(properties: Any) -> str | None:
    if not isinstance(properties, dict):
        return None
    values = {folded(key): label_text(value) for key, value in properties.items()}
    return next((values[key] for key in _STRETCH if values.get(key)), None)


def _geometry(kind: str, coordinates: Any, name: str | None, called: str) -> list[Shape]:
    simple = kind.removeprefix("Multi").replace("LinearRing", "LineString")
    try:
        members = coordinates if kind.startswith("Multi") else [coordinates]
        nested = [
            {"Point": [[member]], "LineString": [member], "Polygon": member}[simple]
            for member in members
            if len(member)
        ]
        shapes = [Shape(simple, list(map(_positions, rings)), name) for rings in nested]
    except (TypeError, ValueError):
        raise InputError(
            f"{called} has a {kind} whose coordinates are not pairs of finite numbers, nested as "
            "that type requires. Export it again."
        ) from None
    return shapes


def _positions(ring: Any) -> Floats:
    """Heights and measures are dropped."""
    if not all(isinstance(position, list) for position in ring):
        raise TypeError
    vertices = np.array([position[:2] for position in ring], float)
    if vertices.shape[1:] != (2,) or not np.isfinite(vertices).all():
        raise ValueError
    return vertices


def _table(content: Any, settings: DataSettings, role: str, warnings: list[str]) -> Vertices:
    """Settings such as --decimal describe the data, so they apply here only if they are needed."""
    if isinstance(content, list):
        content = _columns_of_rows(content, settings)
    with suppress(InputError):
        return _columns(content, DataSettings(outcome="", running=settings.running), role, warnings)
    try:
        return _columns(content, replace(settings, sheet=None), role, warnings)
    except InputError as error:
        raise InputError(f"In the table of the {role}: {error}") from None


def _columns(content: Any, settings: DataSettings, role: str, warnings: list[str]) -> Vertices:
    names = _column_names(content, [*settings.scores, *_AXES[0], *_AXES[1]], settings)
    x, y = _coordinate_columns(names, settings.scores)
    wanted: dict[str, tuple[str, Kind]] = {"x": (x, "number"), "y": (y, "number")}
    others = {folded(name): name for name in names if name not in (x, y) and role == "boundary"}
    wanted |= {key: (others[key], "text") for key in _PART if key in others}
    if named := [others[key] for key in _STRETCH if key in others]:
        wanted["stretch"] = named[0], "label"
    table = read_table(content, wanted, settings)
    warnings += [f"In the table of the {role}: {text}" for text in table.warnings]
    columns: dict[str, Any] = table.columns
    return np.column_stack([columns.pop(axis).values for axis in "xy"]), columns


def _columns_of_rows(rows: list[Any], settings: DataSettings) -> dict[str, list[Any]]:
    if rows and not any(isinstance(row, list) for row in rows):
        rows = [rows]
    if not rows or not all(isinstance(row, list) and len(row) == 2 for row in rows):
        raise InputError("An array of points must have two columns, with one row for each point.")
    return {name: [row[k] for row in rows] for k, name in enumerate(settings.scores)}


def _column_names(table: Any, likely: list[str], settings: DataSettings) -> list[str]:
    """Readers list a table's columns when one is absent. `likely` helps them find the header."""
    wanted: dict[str, tuple[str, Kind]] = {
        name: (name, "text") for name in [_NO_SUCH_COLUMN, *likely]
    }
    try:
        read_table(table, wanted, settings)
    except AbsentColumnError as error:
        return error.known
    raise AssertionError("no table has that column")


def _coordinate_columns(names: list[str], scores: tuple[str, ...]) -> tuple[str, ...]:
    """Those named as the data's coordinates are, or else as coordinates usually are."""
    if {folded(name) for name in scores} <= {folded(name) for name in names}:
        return scores
    usual = [[name for name in names if axis_of(name) == k] for k in (0, 1)]
    if len(usual[0]) == len(usual[1]) == 1:
        pair = usual[0][0], usual[1][0]
        return pair[::-1] if tuple(map(axis_of, scores)) == (1, 0) else pair
    raise InputError(
        "The columns of coordinates cannot be identified among "
        f"{', '.join(map(repr, names[:12]))}. Name them {scores[0]!r} and {scores[1]!r}, as in "
        "the data."
    )


def _table_shapes(table: Vertices, notes: list[str]) -> list[Shape]:
    """Successive rows are joined. A segment belongs to the stretch of its first vertex."""
    points, columns = table
    present = ~np.isnan(points)
    if (wrong := np.isinf(points).any(axis=1) | (present[:, 0] != present[:, 1])).any():
        raise InputError(
            f"Vertex {np.argmax(wrong) + 1} of the boundary lacks a finite coordinate. Complete or "
            "remove it."
        )
    stretch = columns.pop("stretch", Labels(np.full(len(points), -1), ()))
    joined = present[:-1, 0] & present[1:, 0]
    for column in columns.values():
        joined &= np.diff(column.codes) == 0
    if not columns:
        joined &= ~_leaps(points, stretch, joined, notes)
    # A run of segments has one stretch and no break.
    key = np.where(joined, stretch.codes[:-1], -2)
    edges = np.flatnonzero(np.diff(key, prepend=-3, append=-3))
    shapes = [
        Shape("LineString", [points[low : high + 1]], (*stretch.labels, None)[key[low]])
        for low, high in pairwise(edges)
        if joined[low]
    ]
    if not shapes:
        raise InputError(
            "The table of the boundary has no two successive vertices in one part. Give each part "
            "two or more rows, in their order along it."
        )
    return shapes


def _leaps(points: Floats, stretch: Labels, joined: Any, notes: list[str]) -> Any:
    """The steps between stretches that are too long to be segments of one line."""
    lengths = np.hypot(*np.diff(points, axis=0).T)
    between = joined & (np.diff(stretch.codes) != 0)
    within = lengths[joined & ~between]
    leaps = between & (lengths > (2 * within.max() if len(within) else np.inf))
    if leaps.any():
        notes.append(
            "Gaps between stretches that were not treated as part of the boundary: "
            f"{leaps.sum():,}. To say which rows are joined, add a column 'part' to the table of "
            "vertices."
        )
    return leaps
