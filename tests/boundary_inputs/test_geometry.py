"""Distances to a boundary, against shapely, pyproj's geodesics and formulas."""

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

from hgprdd_stan.data.boundary.nearest import nearest_on
from hgprdd_stan.data.subsets import subset
from hgprdd_stan.inference.analyse import design_and_settings


def design_of(data, **options):
    return design_and_settings(data, {"outcome": "v", "running": "x,y"} | options)[0]


def scattered(count=1500, seed=0):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-1, 1, (2, count))
    return pd.DataFrame({"x": x, "y": y, "v": rng.normal(size=count)})


def star(rng, count):
    angle = np.sort(rng.uniform(0, 2 * np.pi, count))
    return rng.uniform(0.1, 0.9, count)[:, None] * np.c_[np.cos(angle), np.sin(angle)]


@pytest.mark.parametrize("shape", ["spikes", "uneven", "circle", "one segment"])
def test_the_search_is_exact(shape):
    rng = np.random.default_rng(1)
    angle = np.linspace(0, 2 * np.pi, 2000)
    line = {
        "spikes": star(rng, 300),
        "uneven": np.cumsum(rng.normal(size=(500, 2)) * 10 ** rng.uniform(-6, -0.5, (500, 1)), 0),
        "circle": np.c_[np.cos(angle), np.sin(angle)],
        "one segment": np.array([[0.0, 0], [0.3, 0.1]]),
    }[shape]
    line = line + 5e6  # as projected coordinates are
    points = np.r_[5e6 + rng.normal(size=(3000, 2)), line[:50], np.full((300, 2), 5e6)]
    distance = nearest_on(line[:-1], line[1:], points)[2]
    expected = shapely.distance(shapely.points(points), shapely.LineString(line))
    np.testing.assert_allclose(np.abs(distance), expected, atol=1e-8)


def test_the_inside_of_polygons_with_spikes_and_holes_is_treated():
    data = scattered()
    spiky = shapely.Polygon(
        star(np.random.default_rng(2), 60), [shapely.Point(0, 0).buffer(0.06).exterior]
    )
    region = shapely.MultiPolygon([spiky, shapely.box(0.8, 0.8, 0.95, 0.95)])
    design = design_of(data, boundary=region)
    inside = shapely.contains_xy(region, data["x"], data["y"])
    size = shapely.distance(shapely.points(data[["x", "y"]].to_numpy()), region.boundary)
    np.testing.assert_array_equal(design.treated, inside)
    np.testing.assert_allclose(design.distance, np.where(inside, size, -size), atol=1e-12)
    feet = design.boundary.point_at(design.along)
    np.testing.assert_allclose(np.hypot(*(feet - design.places).T), size, atol=1e-12)
    outside = design_of(data.assign(s=~inside), boundary=region, side="s")
    np.testing.assert_allclose(outside.distance, -design.distance, atol=1e-12)
    np.testing.assert_allclose(outside.boundary.point_at(outside.along), feet, atol=1e-12)


def test_adjacent_polygons_are_dissolved_and_keep_their_names():
    boxes = {"west": shapely.box(-0.5, -0.5, 0, 0.5), "east": shapely.box(0, -0.5, 0.5, 0.5)}
    features = [
        {"type": "Feature", "properties": {"NAME": name}, "geometry": box}
        for name, box in boxes.items()
    ]
    data = scattered()
    design = design_of(data, boundary={"type": "FeatureCollection", "features": features})
    assert design.boundary.length == pytest.approx(4)
    names = np.array(design.boundary.stretches)[design.boundary.stretch_at(design.along)]
    np.testing.assert_array_equal(names, np.where(data["x"] < 0, "west", "east"))


def test_each_part_of_a_line_is_oriented_by_the_sides():
    data = scattered()
    data["s"] = data["x"].abs() < 0.5
    lines = shapely.MultiLineString([[(x, -1), (x, 0), (x, 1)] for x in (-0.5, 0.5)])
    design = design_of(data, boundary=lines, side="s")
    np.testing.assert_allclose(design.distance, 0.5 - data["x"].abs(), atol=1e-12)
    np.testing.assert_allclose(
        design.boundary.locate(design.places)[1], design.distance, atol=1e-12
    )
    assert not design.warnings


@pytest.mark.parametrize("longitude", [-100, 179])
def test_distances_in_degrees_are_geodesic_km_also_across_the_antimeridian(longitude):
    data = scattered(300)
    data = data.assign(x=(longitude + 8 * data["x"] + 180) % 360 - 180, y=49 + 3 * data["y"])
    # A parallel, which two vertices describe although it is no geodesic.
    line = [[longitude - 9, 49], [(longitude + 189) % 360 - 180, 49]]
    design = design_of(data.assign(s=data["y"] > 49), boundary=line, side="s", geographic=True)
    metres = Geod(ellps="WGS84").inv(data["x"], data["y"], data["x"], np.full(300, 49.0))[2]
    np.testing.assert_allclose(np.abs(design.distance), metres / 1000, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("rule", ["both", "either"])
@pytest.mark.parametrize("treated", ["above,above", "above,below", "below,above", "below,below"])
def test_two_scores_follow_their_rule_whatever_their_units(rule, treated):
    data = scattered().round(1)
    design = design_of(data, cutoff="0.2,-0.1", rule=rule, treated=treated)
    signs = [1 if side == "above" else -1 for side in treated.split(",")]
    passed = (data[["x", "y"]] - [0.2, -0.1]).to_numpy() * signs
    assigned = (np.all if rule == "both" else np.any)(passed >= 0, axis=1)
    np.testing.assert_array_equal(design.treated, assigned)
    depth = passed / passed.std(axis=0) * (1 if rule == "both" else -1)
    size = np.where((depth > 0).all(axis=1), depth.min(axis=1), np.hypot(*np.minimum(depth, 0).T))
    np.testing.assert_allclose(design.distance, np.where(assigned, size, -size), atol=1e-12)
    np.testing.assert_allclose(
        design.boundary.locate(design.places)[1], design.distance, atol=1e-12
    )
    clear = np.abs(depth[:, 0] - depth[:, 1]) > 1e-6
    frontier = design.boundary.stretch_at(design.along)
    np.testing.assert_array_equal(frontier[clear], depth.argmin(axis=1)[clear])

    # In other units, and with the rule left to follow from the sides.
    other = data.assign(x=data["x"] * 1024, s=assigned)
    again = design_of(other, cutoff=(204.8, -0.1), side="s")
    np.testing.assert_allclose(again.distance, design.distance, atol=1e-12)
    np.testing.assert_allclose(again.along, design.along, atol=1e-12)
    assert again.boundary.rule.replace("204.8", "0.2") == design.boundary.rule


def test_a_score_may_be_a_date_or_have_a_column_of_cutoffs():
    data = scattered()
    days = (100 * data["x"]).round()
    plain = design_of(data.assign(x=days), rule="both")
    own = np.arange(len(data)) % 3
    data = data.assign(
        x=pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"), y=data["y"] + own, c=own
    )
    design = design_of(data, cutoff="2020-01-01,c", rule="both")
    np.testing.assert_allclose(design.distance, plain.distance, atol=1e-9)


def test_places_stay_in_step_with_their_observations():
    data = scattered().assign(keep=lambda rows: rows.index % 3)
    data.loc[::7, "y"] = np.nan
    design = design_of(
        data,
        boundary=shapely.Point(0, 0).buffer(0.6, 200),
        subset="keep > 0",
        window=0.3,
        donut=0.02,
    )
    design = subset(design, design.outcome > 0)
    expected = data.set_index("v").loc[design.outcome, ["x", "y"]].to_numpy()
    np.testing.assert_array_equal(design.places, expected)
    radial = 0.6 * expected / np.hypot(*expected.T)[:, None]
    np.testing.assert_allclose(design.boundary.point_at(design.along), radial, atol=2e-3)


@pytest.mark.parametrize("count", [3000, 40_000])
def test_a_boundary_estimated_from_the_sides_is_near_the_true_one(count):
    data = scattered(count)
    true = 0.6 - np.hypot(data["x"], data["y"])
    design = design_of(data.assign(s=true > 0), side="s")
    spacing, error = 2 / np.sqrt(count), design.distance - true
    assert np.sqrt(np.mean(error[true.abs() < 0.1] ** 2)) < 0.35 * spacing
    assert np.abs(error).max() < 2 * spacing
    assert np.mean((design.boundary.locate(design.places)[1] > 0) == design.treated) > 0.999
    assert "The boundary was estimated from the sides" in design.warnings[0]


def test_an_estimated_boundary_does_not_follow_the_edge_of_the_data():
    data = scattered(3000).round(2)
    true = data["y"] - 0.3 * data["x"] - 0.105
    design = design_of(data.assign(s=true > 0), side="s")
    assert np.corrcoef(design.distance, true)[0, 1] > 0.998


def test_a_straight_border_at_zero_is_not_taken_for_a_rule_on_two_scores():
    data = scattered().assign(y=lambda rows: rows["y"] + 5, s=lambda rows: rows["x"] > 0)
    assert design_of(data, side="s").boundary.kind == "estimated"


@pytest.mark.parametrize("form", ["unsigned", "signed", "reversed"])
def test_a_distance_takes_its_sign_from_the_side(form):
    data = scattered().round(2)
    side = (data["x"] > 0) | ((data["x"] == 0) & (data["y"] > 0))
    given = {"unsigned": data["x"].abs(), "signed": data["x"], "reversed": -data["x"]}[form]
    design = design_of(
        data.assign(km=given, s=side.map({True: "yes", False: "no"})), running="km", side="s"
    )
    np.testing.assert_array_equal(design.distance, data["x"])
    np.testing.assert_array_equal(design.treated, side)
    assert design.boundary is None


def test_two_scores_may_be_arrays():
    data = scattered()
    expected = design_of(data, cutoff="0.1,0.2", rule="both").distance
    for running in (data[["x", "y"]], data[["x", "y"]].to_numpy(), [data["x"], data["y"]]):
        options = {"outcome": data["v"], "running": running, "cutoff": np.array([0.1, 0.2])}
        np.testing.assert_array_equal(design_of(None, **options, rule="both").distance, expected)
