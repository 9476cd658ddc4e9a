"""The forms in which a boundary is given, and the messages for bad ones."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import shapely

import hgprdd_stan as hg
from hgprdd_stan.data.boundary.vertices import MOST_VERTICES
from hgprdd_stan.inference.analyse import design_and_settings

RNG = np.random.default_rng(0)
HOMES = pd.DataFrame(
    {"lon": RNG.uniform(-75, -74, 800), "lat": RNG.uniform(40, 41, 800), "v": RNG.normal(size=800)}
)
LINE = np.array([[-75.1, 40.3], [-74.5, 40.6], [-73.9, 40.4]])
HOMES["north"] = HOMES["lat"] > np.interp(HOMES["lon"], *LINE.T)
TABLE = pd.DataFrame(LINE, columns=["lon", "lat"])
GEOJSON = {"type": "LineString", "coordinates": LINE.tolist()}
USUAL = {
    "outcome": "v",
    "running": "lon,lat",
    "side": "north",
    "geographic": True,
    "boundary": LINE,
}


def design_of(data=HOMES, **options):
    return design_and_settings(data, USUAL | options)[0]


IN_MEMORY = {
    "shapely": shapely.LineString(LINE),
    "list of geometries": [shapely.LineString(LINE[:2]), shapely.LineString(LINE[:0:-1])],
    "with heights": shapely.force_3d(shapely.LineString(LINE), 12),
    "dict": GEOJSON,
    "text": json.dumps(GEOJSON),
    "pairs": list(map(tuple, LINE)),
    "reversed, with repeats": LINE[[2, 2, 1, 1, 0]],
    "pandas": TABLE[["lat", "lon"]],
    "other names": TABLE.set_axis(["X", "Y"], axis=1).assign(L1=1),
    "polars": pl.from_pandas(TABLE),
    "arrow": pa.table(TABLE),
}
FILES = {
    "line.geojson": json.dumps(GEOJSON, indent=1).encode("utf-8-sig"),
    "wide.json": json.dumps(GEOJSON).encode("utf-16"),
    "line.csv": TABLE.to_csv().encode(),
    "german.csv": b"Grenze\n\n" + TABLE.to_csv(sep=";", decimal=",", index=False).encode(),
    "named.tsv": TABLE.set_axis(["Longitude", "Latitude"], axis=1).to_csv(sep="\t").encode(),
    "line.parquet": TABLE.to_parquet(),
}


@pytest.mark.parametrize("form", [*IN_MEMORY, *FILES])
def test_every_form_of_a_line_gives_the_same_design(form, tmp_path):
    if form in FILES:
        (tmp_path / form).write_bytes(FILES[form])
    design, expected = design_of(boundary=IN_MEMORY.get(form, tmp_path / form)), design_of()
    np.testing.assert_allclose(design.distance, expected.distance, atol=1e-9)
    np.testing.assert_allclose(design.along, expected.along, atol=1e-9)
    assert not design.warnings


def test_a_column_names_the_stretches_of_a_table():
    design = design_of(boundary=TABLE.assign(name=["west", "east", "east"]))
    assert design.boundary.stretches == ("west", "east") and len(design.boundary.closed) == 1
    longitude = design.boundary.plane.from_plane(design.boundary.point_at(design.along))[:, 0]
    clear = np.abs(longitude + 74.5) > 1e-6
    assert (design.boundary.stretch_at(design.along) == (longitude > -74.5))[clear].all()


@pytest.mark.parametrize("marked_by", ["part", "gap", "name"])
def test_a_table_may_hold_several_rings(marked_by):
    corner = np.array([[0, 0], [0.1, 0], [0.1, 0.1], [0, 0.1], [0, 0]])
    rings = [corner + np.array(origin) for origin in ([-74.9, 40.1], [-74.3, 40.7])]
    table = pd.DataFrame(np.vstack(rings), columns=["lon", "lat"])
    if marked_by == "gap":
        table = table.reindex([*range(5), -1, *range(5, 10)])
    else:
        table[marked_by] = np.repeat(["a", "b"], 5)
    region = shapely.MultiPolygon(list(map(shapely.Polygon, rings)))
    inside = shapely.contains_xy(region, HOMES["lon"], HOMES["lat"])
    np.testing.assert_array_equal(design_of(boundary=table, side=None).treated, inside)


METRES = HOMES.assign(x=85e3 * (HOMES["lon"] + 80), y=111e3 * HOMES["lat"])
LINE_IN_METRES = (LINE + np.array([80, 0])) * [85e3, 111e3]
PLANAR = {"data": METRES, "running": "x,y", "geographic": False}
SCORES = {
    "boundary": None,
    "geographic": False,
    "side": None,
    "rule": "both",
    "cutoff": "-74.5,40.5",
}
QUADRANT = HOMES.assign(north=(HOMES["lon"] > -74.5) & (HOMES["lat"] > 40.5))
ONE = {"boundary": None, "geographic": False}
BOW_TIE = shapely.Polygon([(-75, 40), (-74, 41), (-74, 40), (-75, 41)])
MINGLED = HOMES.assign(north=HOMES["v"] > 0)
BAD = {
    "swapped by name": ({"running": "lat,lon"}, "swapped.*running='lon,lat'"),
    "swapped by range": (
        {"data": HOMES.assign(a=HOMES["lat"], b=HOMES["lon"] - 30), "running": "a,b"},
        "swapped.*running='b,a'",
    ),
    "swapped boundary": ({"boundary": LINE[:, ::-1]}, "far from the data.*swapped"),
    "far": ({"boundary": LINE + 5}, "far from the data.*right boundary"),
    "projected boundary": ({"boundary": LINE_IN_METRES}, "not in degrees.*units differ"),
    "projected data": (PLANAR, "Only the boundary seems to be in degrees"),
    "projected, called degrees": (
        PLANAR | {"geographic": True},
        "not degrees. Leave out geographic",
    ),
    "km": (PLANAR | {"boundary": LINE_IN_METRES / 1000}, "factor of 1,000"),
    "beside the data": ({"boundary": LINE + np.array([0, 0.71])}, "does not pass between"),
    "around the data": (
        {"boundary": shapely.box(-75.1, 39.9, -73.9, 41.1)},
        "does not pass between",
    ),
    "invalid": (
        {"boundary": BOW_TIE},
        r"invalid: self-intersection at \(-74.5, 40.5\).*make_valid",
    ),
    "invalid ring": ({"boundary": np.array(BOW_TIE.exterior.coords)}, "invalid: self-intersection"),
    "contradicted": ({"boundary": LINE + np.array([0, 0.1])}, "contradicts the boundary for"),
    "take-up as side": ({"data": MINGLED}, "contradicts the boundary.*treatment="),
    "mingled": ({"data": MINGLED, "boundary": None}, "interspersed in space"),
    "open": ({"side": None}, "open line.*side="),
    "points": ({"boundary": shapely.MultiPoint(LINE)}, "holds points"),
    "mixed": ({"boundary": [shapely.LineString(LINE), shapely.box(0, 0, 1, 1)]}, "both lines and"),
    "one vertex": ({"boundary": LINE[:1]}, "no two successive vertices"),
    "unordered": ({"boundary": HOMES[["lon", "lat"]]}, "not in order along"),
    "no length": ({"boundary": LINE[[0, 0]]}, "no length"),
    "empty": ({"boundary": shapely.LineString()}, "no vertices"),
    "half a vertex": ({"boundary": TABLE.assign(lat=[40, None, 41])}, "Vertex 2 .* lacks"),
    "unnamed columns": ({"boundary": TABLE.set_axis(["a", "b"], axis=1)}, "Name them 'lon' and"),
    "three columns": ({"boundary": LINE.T}, "two columns"),
    "too shallow": ({"boundary": GEOJSON | {"type": "Polygon"}}, "nested as that type"),
    "topojson": ({"boundary": {"type": "Topology"}}, "TopoJSON"),
    "broken": ({"boundary": '{"type": "LineString",}'}, "not valid GeoJSON"),
    "shapefile": ({"boundary": "border.shp"}, "Convert it to GeoJSON"),
    "no file": ({"boundary": "absent.geojson"}, "absent.geojson cannot be read"),
    "a number": ({"boundary": 3}, "boundary must be a GeoJSON file"),
    "side of codes": ({"data": HOMES.assign(north=HOMES["north"] + 1)}, "a side is 1 if treated"),
    "one side": ({"data": HOMES.assign(north=1)}, "is 1 for every observation"),
    "one coordinate": ({"running": "lon"}, "needs two columns"),
    "cutoff on a map": ({"cutoff": "1,2"}, "cutoff applies to two scores"),
    "kink": ({"deriv": 1}, "kink cannot be estimated"),
    "no rule": (SCORES | {"rule": None}, 'rule="both" or'),
    "no rule or cutoff": (SCORES | {"rule": None, "cutoff": None}, 'rule="both" or'),
    "one cutoff": (SCORES | {"cutoff": 3}, "one cutoff for each"),
    "idle score": (SCORES | {"cutoff": "-74.5,10"}, "cutoff of 'lat' does not divide"),
    "wrong rule": (
        SCORES | {"data": QUADRANT, "side": "north", "rule": "either"},
        'contradicts the cutoffs.*agree with rule="both"',
    ),
    "no rule fits": (SCORES | {"side": "north", "rule": None}, "contradicts the cutoffs"),
    "unsigned": (ONE | {"running": "lat", "side": None}, "without a sign, .* side="),
    "cutoff forgotten": (
        ONE | {"data": HOMES.assign(north=HOMES["lat"] > 40.5), "running": "lat"},
        "changes where 'lat' is between 40.4",
    ),
    "score contradicted": (
        ONE | {"running": "lat", "cutoff": 40.5},
        "contradicts 'lat'.*treatment=",
    ),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_input_is_refused_with_its_cause(case):
    options, message = BAD[case]
    with pytest.raises(hg.InputError, match=message):
        design_of(**options)


def test_the_number_of_vertices_is_limited():
    line = shapely.LineString(np.linspace(LINE[0], LINE[2], MOST_VERTICES + 1).round(3))
    with pytest.raises(hg.InputError, match="200,001 vertices, and the limit is 200,000"):
        design_of(boundary=line)


def test_a_few_contradicted_sides_are_kept_with_a_warning_unless_rounding_explains_them():
    flipped = HOMES.assign(north=HOMES["north"] ^ (HOMES.index < 3))
    design = design_of(flipped)
    assert "contradicts the boundary for 3 of 800" in design.warnings[0]
    np.testing.assert_array_equal(design.distance > 0, flipped["north"])
    rounded = design_of(HOMES.round({"lon": 1, "lat": 1}))
    assert not rounded.warnings and "rounding of the coordinates" in " ".join(rounded.notes)


def test_doubtful_geometry_is_warned_of():
    assert "look like degrees" in design_of(geographic=False).warnings[0]
    stretched = {"data": METRES.assign(y=METRES["y"] / 1000), "boundary": None}
    assert "have the same unit" in design_of(**PLANAR | stretched).warnings[0]
    assert "'EAST'" in design_of(boundary=TABLE.assign(name=["East", "EAST", "East"])).warnings[0]
    coastal = design_of(boundary=shapely.box(-75, 40.5, -74, 41), side=None)
    assert "of the treated observations nearest the boundary have no" in coastal.warnings[0]
