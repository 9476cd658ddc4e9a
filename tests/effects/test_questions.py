"""What users ask of structured effects, in Python and on the command line."""

import contextlib
import io
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from tests.simulated import quick_fit, sharp

ROOT = Path(__file__).parents[2]
NUMBERS = ["estimate", "std.error", "conf.low", "conf.high"]


def answer(capsys, *words):
    assert main([*map(str, words), "--format", "csv"]) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


def assert_same(table, other):
    np.testing.assert_allclose(table[NUMBERS], other[NUMBERS], rtol=1e-8)


@pytest.fixture(scope="module")
def moderated():
    """The effect is 1 + group + 0.02 m, and 1 more where the kind is b."""
    rng = np.random.default_rng(3)
    table = sharp(rows=1500, noise=0.1).assign(kind=rng.choice([*"abc"], 1500))
    table["m"] = rng.uniform(0, 100, 1500) + 20 * table["group"]
    table["y"] += (table["z"] >= 0) * (0.02 * table["m"] + (table["kind"] == "b"))
    return quick_fit(table, moderators="kind,m", draws=200)


@pytest.fixture(scope="module")
def crossed():
    """Three regions by two periods, without the last cell."""
    table = sharp(rows=1000, effects=np.array([0.0, 1, 1, 4, 2]), noise=0.1)
    table = table.assign(region=np.array([*"NNSSW"])[table["group"]], late=table["group"] % 2)
    return quick_fit(table, group="region,late", draws=200)


def test_the_effect_at_chosen_values_is_the_true_one(moderated):
    values = {"m": [30, 90], "kind": "a,b"}
    truth = 1 + np.array([0.6, 1.6, 1.8, 2.8])
    overall, last = moderated.effect_at(values), moderated.effect_at(values, groups=2)
    assert list(overall["term"][:2]) == ["m=30, kind=a", "m=30, kind=b"]
    np.testing.assert_allclose(overall["estimate"], truth + 1, atol=0.1)
    np.testing.assert_allclose(last["estimate"], truth + 2, atol=0.1)
    assert list(moderated.moderators()["term"]) == ["kind=b", "kind=c", "m"]
    np.testing.assert_allclose(moderated.moderators()["estimate"][2], 0.02, atol=0.002)


def test_at_the_means_it_is_the_groups_effect_or_the_average(moderated):
    record = moderated.record["moderators"]
    assert_same(moderated.effect_at({"m": record["centre"][2]}), moderated.average("rows"))
    own = moderated.effect_at({"m": record["group_means"][1][2]}, groups="1")
    assert_same(own, moderated.effects()[1:2])


def test_a_fuzzy_effect_at_a_value_is_a_ratio_and_not_a_line():
    rng = np.random.default_rng(2)
    table = sharp(rows=3000, effects=np.zeros(1), noise=0.1).assign(m=rng.uniform(-1, 1, 3000))
    table["d"] = (table["z"] >= 0) * (2 + table["m"]) + rng.normal(0, 0.1, 3000)
    table["y"] += 2.0 * (table["z"] >= 0)
    found = quick_fit(table, treatment="d", moderators="m", draws=200).effect_at({"m": [-0.9, 0.9]})
    np.testing.assert_allclose(found["estimate"], [2 / 1.1, 2 / 2.9], rtol=0.06)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"n": 1}, "no moderator 'n'"),
        ({"kind": "d"}, "no 'kind' level 'd'"),
        ({"m": np.nan}, "finite numbers"),
        ({"m": []}, "at least one value"),
        (50, "a mapping"),
    ],
)
def test_bad_values_are_named(moderated, values, message):
    with pytest.raises(hg.InputError, match=message):
        moderated.effect_at(values)


def test_extrapolation_is_warned_of(moderated):
    with pytest.warns(hg.FitWarning, match="extrapolated"):
        moderated.effect_at({"m": 500})


def test_moderators_reach_the_archive_and_every_output(moderated, tmp_path, capsys):
    folder, slopes = moderated.save(tmp_path / "fit", rows=False), moderated.moderators()
    assert_same(pd.read_parquet(folder / "moderators.parquet"), slopes)
    assert_same(answer(capsys, "show", folder, "--table", "moderators"), slopes)
    asked = answer(capsys, "effect-at", folder, "m=30,90", "kind=a", "--groups", "0")
    assert_same(asked, moderated.effect_at({"m": [30, 90], "kind": "a"}, groups=0))
    side = answer(capsys, "table", folder).set_index(["term", "statistic"])["fit"]
    assert float(side["Moderator m", "estimate"]) == pytest.approx(slopes["estimate"][2])
    assert "kind=b" in repr(moderated)
    page = moderated.report(tmp_path / "fit.html").read_text(encoding="utf-8")
    expected = ("function of each moderator", "nonlinear interaction", "Information borrowed")
    assert all(text in page for text in expected)


def test_the_figure_draws_the_effect_at_each_value(moderated):
    line = moderated.plot("moderators", groups="1").axes[1].lines[-1]
    expected = moderated.effect_at({"m": line.get_xdata()}, groups="1")["estimate"]
    np.testing.assert_allclose(line.get_ydata(), expected)


def test_a_difference_of_differences_is_the_contrast_of_four_cells(crossed, tmp_path, capsys):
    found = crossed.difference({"late": (1, 0), "region": ("S", "N")})
    assert_same(found, crossed.contrast({"S / 1": 1, "S / 0": -1, "N / 1": -1, "N / 0": 1}))
    assert found["estimate"][0] == pytest.approx(2, abs=0.2)
    flags = ["--difference", "late", 1, 0, "--difference", "region", "S", "N"]
    assert_same(answer(capsys, "contrast", crossed.save(tmp_path / "fit"), *flags), found)


def test_an_empty_cell_is_named_and_its_row_left_out_of_a_difference(crossed):
    assert "(1 of 6) are omitted from all tables and averages: 'W / 1'" in " ".join(
        crossed.record["notes"]
    )
    with pytest.warns(hg.FitWarning, match="leaves out region=W"):
        overall, each = (crossed.difference({"late": (1, 0)}, by=by) for by in (None, "region"))
    assert list(each["group.region"]) == ["N", "S"]
    np.testing.assert_allclose(each["estimate"], [1, 3], atol=0.2)
    assert overall["estimate"][0] == pytest.approx(each["estimate"].mean())
    with pytest.raises(hg.InputError, match="has no observations"):
        crossed.difference({"late": (1, 0), "region": ("W", "N")})


def test_averages_by_a_column(crossed, tmp_path, capsys):
    found = crossed.average(by="late")
    assert_same(found[1:], crossed.average({"N / 1": 1, "S / 1": 1}))
    asked = answer(capsys, "contrast", crossed.save(tmp_path / "fit"), "--average", "--by", "late")
    assert_same(asked, found)
    with pytest.raises(hg.InputError, match="Did you mean 'region'"):
        crossed.average(by="regoin")


def test_a_kink_is_never_called_a_jump(tmp_path):
    table = sharp(effects=np.zeros(2), noise=0.05).assign(x=np.cos(np.arange(450)))
    fit = quick_fit(table, deriv=1, covariates="x", draws=100)
    checks = fit.check("placebo,balance", placebos=0.5)
    page = fit.report(tmp_path / "fit.html", checks=checks).read_text(encoding="utf-8")
    assert "Change in the slope of y" in page
    # The two parameters of the jumps, which are a nuisance here, are rightly named for them.
    shown = re.sub(r'src="data:[^"]*"|>r_(shared_)?jump<.*', "", page)
    assert "jump" not in shown.lower() + repr(fit)


def test_the_manuals_examples_run_and_find_what_it_says():
    page = (ROOT / "docs" / "effects.md").read_text(encoding="utf-8")
    page += (ROOT / "docs" / "fuzzy.md").read_text(encoding="utf-8").partition("## Kink")[2]
    with contextlib.chdir(ROOT), warnings.catch_warnings(action="ignore"):
        exec("\n".join(re.findall(r"(?s)```python\n(.*?)```", page)), made := {})
    for table, truth in (
        (made["crossed"].difference({"family": ("richer", "poorer")}), 0),
        (made["moderated"].moderators(), 0),
        (made["kink"].average(), 0.5),
    ):
        assert table["conf.low"][0] < truth < table["conf.high"][0]
