"""The effect along a boundary, against simulated truths."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from hgprdd_stan.likelihood import compress
from hgprdd_stan.results.adjusted import adjusted_outcome

QUICK = {"outcome": "y", "model": "robust", "method": "laplace", "seed": 1, "draws": 250}
SCORES = {"running": ["a", "b"], "cutoff": [0, 0], "rule": "both"}
POINTS = np.array([(0, 1.2), (0, 0.6), (0, 0), (0.6, 0), (1.2, 0)])


def level(a, b):
    return np.sin(a) + 0.5 * b


def effect(a, b):
    return 1 + 0.5 * (a - b)


def pupils(size=3000, noise=0.2, seed=0):
    """Two scores. The column `base` is the outcome without treatment."""
    rng = np.random.default_rng(seed)
    a, b = rng.uniform(-1, 2, (2, size))
    treated, base = (a >= 0) & (b >= 0), level(a, b) + rng.normal(0, noise, size)
    table = pd.DataFrame({"a": a, "b": b, "treated": treated, "base": base})
    return table.assign(y=base + treated * effect(a, b), chance=rng.random(size))


def fitted(table, **settings):
    return hg.fit(table, **QUICK | SCORES | settings)


def assert_near(table, truth, largest_error):
    assert (abs(table["estimate"] - truth) < 3.5 * table["std.error"]).all(), (table, truth)
    assert table["std.error"].max() < largest_error, table


def p_value(fit, scale="difference"):
    tests = fit.tests(scale=scale).set_index("hypothesis")
    return tests.loc["constant_along_boundary", "p.value"]


@pytest.fixture(scope="module")
def fit():
    return fitted(pupils())


def test_the_effect_is_found_at_each_point_and_at_the_corner(fit):
    found = fit.along_boundary(POINTS)
    assert_near(found, effect(*POINTS.T), 0.09)
    np.testing.assert_array_equal(found[["a", "b"]], POINTS)
    np.testing.assert_allclose(found["control.mean"], level(*POINTS.T), atol=0.12)
    assert (found["band.low"] < found["conf.low"]).all()
    assert (found["band.high"] > found["conf.high"]).all()
    assert p_value(fit) < 0.001


def test_the_default_grid_runs_along_both_frontiers(fit):
    grid = fit.along_boundary()
    assert grid["position"].is_monotonic_increasing
    np.testing.assert_allclose(grid[["a", "b"]].min(axis=1), 0, atol=1e-9)
    assert (grid[["a", "b"]].max() > 1.8).all()
    assert_near(grid, effect(grid["a"], grid["b"]), 0.15)


def test_each_frontier_has_its_average(fit):
    found = fit.average("cutoff", by="stretch").set_index("stretch")
    assert_near(found.loc[["a", "b"]], [effect(0, 1), effect(1, 0)], 0.06)
    with pytest.raises(hg.InputError, match="weights 'cutoff'"):
        fit.average("equal", by="stretch")


def test_the_printout_begins_with_the_average(fit):
    text = str(fit)
    assert text.index("\nalong the boundary ") < text.index("\nfrontier a ") < text.index("\nall ")
    assert "A constant effect along the boundary: rejected" in text
    assert "Matérn" in fit.methods()


def test_the_average_is_weighted_by_density_and_by_sampling_weights():
    table = pupils(6000)
    sparse = table[(table["a"] < 0.3) | (table["chance"] < 0.2)]
    # The frontier at b = 0 keeps all of its first 0.3, and a fifth of the rest.
    mass, means = [2, 0.3, 1.7 / 5], [effect(0, 1), effect(0.15, 0), effect(1.15, 0)]
    assert_near(fitted(sparse).average("cutoff"), np.average(means, weights=mass), 0.04)
    weighted = sparse.assign(w=np.where(sparse["a"] < 0.3, 1, 5))
    assert_near(fitted(weighted, sampling_weights="w").average("cutoff"), 1, 0.05)


def test_a_constant_effect_is_not_rejected_where_the_slope_varies():
    table = pupils().eval("y = base + treated * (1 + 0.5 * a * b)")
    found = fitted(table)
    assert p_value(found) > 0.05
    assert_near(found.along_boundary(POINTS), 1, 0.09)


def test_groups_count_by_their_shares_near_each_point():
    table = pupils().eval("east = a > b").eval("y = base + treated * (1 + east)")
    found = fitted(table, group="east")
    assert_near(found.effects(), [1, 2], 0.09)
    assert_near(found.along_boundary(POINTS[[0, -1]]), [1, 2], 0.09)
    assert p_value(found) > 0.05


def test_each_group_is_averaged_over_its_own_places():
    table = pupils().eval("east = chance < 0.1 + 0.8 * (a > b)")
    truth = [np.average([0.5, 1.5], weights=shares) for shares in ([9, 1], [1, 9])]
    assert_near(fitted(table, group="east").effects(), truth, 0.06)


def test_moderators_covariates_and_clusters():
    table = pupils().eval("m = a + 2 * chance - 1")
    table["x"], table["school"] = np.cos(np.arange(len(table))), np.arange(len(table)) % 150
    table["y"] = table.eval("base + x + treated * (1 + m)")
    found = fitted(table, moderators="m", covariates="x", cluster="school")
    assert_near(found.moderators(), 1, 0.1)
    assert_near(found.along_boundary(POINTS), 1 + POINTS[:, 0], 0.13)


@pytest.mark.parametrize("always", [0, 0.1])
def test_a_varying_first_stage_is_not_a_varying_effect(always):
    table = pupils(5000)
    table["d"] = table["chance"] < always + table.eval("treated * (0.6 + 0.15 * (a - b))")
    found = fitted(table.eval("y = base + 2 * d"), treatment="d")
    along = found.along_boundary(POINTS)
    assert_near(along, 2, 0.3)
    np.testing.assert_allclose(along["first.stage"], 0.6 + 0.15 * (POINTS @ [1, -1]), atol=0.15)
    assert p_value(found) > 0.05


def test_a_constant_odds_ratio_gives_varying_risk_differences():
    table = pupils(9000)
    table["y"] = table["chance"] < expit(table.eval("1.5 * (a - b) - 1 + 2 * treated"))
    found, control = fitted(table, family="binomial"), 1.5 * (POINTS @ [1, -1]) - 1
    assert_near(found.along_boundary(POINTS), expit(control + 2) - expit(control), 0.09)
    odds = found.along_boundary(POINTS, scale="odds_ratio")
    assert_near(odds.assign(estimate=np.log(odds["estimate"])), 2, 0.6)
    assert p_value(found) < 0.05 < p_value(found, "odds_ratio")


def test_the_answer_does_not_depend_on_how_finely_the_line_is_drawn():
    table = pupils().eval("treated = b > 0.5").eval("y = base + treated * (1 + 0.5 * a)")
    along = np.linspace(-1.5, 2.5, 8001)
    # On its right half this line is a zigzag, which is too small to see and four times as long.
    zigzag = np.c_[along, 0.5 + 0.001 * (along > 0.5) * (-1) ** np.arange(len(along))]
    points, found = [(-0.5, 0.5), (0.5, 0.5), (1.5, 0.5)], []
    for line in (np.array([(-1.5, 0.5), (2.5, 0.5)]), zigzag):
        one = hg.fit(table, **QUICK, running=["a", "b"], boundary=line, side="treated")
        found.append(pd.concat([one.average("cutoff"), one.along_boundary(points)]))
    assert_near(found[1], [1.25, 0.75, 1.25, 1.75], 0.08)
    shifts = (found[0]["estimate"] - found[1]["estimate"]) / found[0]["std.error"]
    assert shifts.abs().max() < 0.3


def test_units_and_the_order_of_the_observations_do_not_matter(fit):
    other = fitted(pupils()[::-1].eval("y = 1000 * y").eval("a = a / 50"))
    found, expected = other.along_boundary(POINTS / [50, 1]), fit.along_boundary(POINTS)
    columns = ["estimate", "conf.low", "band.high"]
    np.testing.assert_allclose(found[columns] / 1000, expected[columns], atol=0.003)


def test_cross_products_give_the_same_fit_as_qr(fit, monkeypatch):
    monkeypatch.setattr(compress, "CHUNK", 64)
    found, expected = fitted(pupils()).along_boundary(POINTS), fit.along_boundary(POINTS)
    np.testing.assert_allclose(found["estimate"], expected["estimate"], atol=0.01)
    np.testing.assert_allclose(found["std.error"], expected["std.error"], rtol=0.12)


def test_the_dots_are_adjusted_for_location_as_the_curve_is(fit):
    design, adjusted = fit._result.design, adjusted_outcome(fit._result)
    curve = fit.curves(design.distance)["estimate"]
    assert np.std(design.outcome - curve) > 0.5
    assert np.sqrt(np.mean(np.square(adjusted - curve))) == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("rows", [True, False])
def test_an_archive_answers_as_the_fit_does(fit, tmp_path, capsys, rows):
    fit.save(tmp_path / "fit", rows=rows)
    expected, loaded = fit.along_boundary(POINTS), hg.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.along_boundary(POINTS), expected)
    assert str(loaded) == str(fit)
    words = ["along-boundary", str(tmp_path / "fit"), "--points", *(f"{a},{b}" for a, b in POINTS)]
    assert main([*words, "--format", "json"]) == 0
    printed = pd.DataFrame(json.loads(capsys.readouterr().out))
    np.testing.assert_allclose(printed["band.low"], expected["band.low"])
    assert main(words) == 0
    assert "95% band" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("points", "message"),
    [([(0, 1), (1, 1)], r"Point 2 \(a=1, b=1\) is not on the boundary"), ([(0, 9)], "Point 1")],
)
def test_points_off_the_boundary_are_refused(fit, points, message):
    with pytest.raises(hg.InputError, match=message):
        fit.along_boundary(points)


def test_a_point_far_from_the_observations_is_refused_or_flagged():
    table = pupils().eval("treated = b > 0.5").query("a < 1 or b > 1.5")
    line = [(-9, 0.5), (9, 0.5)]
    found = hg.fit(table, **QUICK, running=["a", "b"], boundary=line, side="treated")
    assert found.along_boundary()["a"].between(-1.05, 1.05).all()
    with pytest.warns(hg.FitWarning, match="few observations nearby"):
        found.along_boundary([(1.8, 0.5)])
    with pytest.raises(hg.InputError, match="beyond all the observations"):
        found.along_boundary([(8, 0.5)])
    with pytest.raises(hg.InputError, match="no named stretches"):
        found.average("cutoff", by="stretch")


def test_the_grid_spans_the_values_of_a_discrete_score():
    grid = fitted(pupils().assign(b=lambda table: (table["b"] / 0.6).round())).along_boundary()
    assert grid["stretch"].value_counts().min() > 15


def test_a_fit_without_a_boundary_says_so():
    with pytest.raises(hg.InputError, match="no boundary"):
        hg.fit(pupils(300), **QUICK, running="a").along_boundary()
    with pytest.raises(hg.InputError, match="rd2d"):
        hg.compare(pupils(300), outcome="y", running="a", estimators="rd2d")


def test_rd2d_is_run_as_its_own_users_would():
    rd2d = pytest.importorskip("rd2d", reason="the optional rd2d is not installed")
    table = pupils()
    found = hg.compare(table, **QUICK | SCORES, estimators="HGPR-robust,rd2d")
    assert_near(found.table, 1, 0.08)
    points = found.along_boundary.query("estimator == 'rd2d'")
    direct = rd2d.rd2d(table["y"], table[["a", "b"]], table["treated"], points[["at.a", "at.b"]])
    np.testing.assert_allclose(
        points[["conf.low", "conf.high"]], direct.main[["ci.lower", "ci.upper"]], atol=1e-6
    )
    assert "The effect at points of the boundary" in str(found)
