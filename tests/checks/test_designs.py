"""The refits use the right rows and settings, whatever the design."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from scripts.check_rates import simulate

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
FIXED = {"r_delta": 0.5, "r_g": 1, "l_g": 1, "r_f": 0.3, "l_f": 1, "sigma": 0.5}


def fit(table, **options):
    defaults = {"outcome": "y", "running": "z", "group": "group", "method": "laplace", "seed": 3}
    return hg.fit(table, **defaults | options)


def overall(checks):
    table = checks.table()
    return table[table["group"].isna()].set_index("variant")


def assert_same_effects(checks, by_hand):
    table = checks.table().dropna(subset="group").query("variant != 'as fitted'")
    assert np.allclose(table["estimate"], by_hand.effects()["estimate"], atol=0.02)
    assert table["n"].sum() == by_hand.record["rows"]


@pytest.fixture(scope="module")
def table():
    return simulate(4)


@pytest.fixture(scope="module")
def fixed_fit(table):
    return fit(table, fixed=FIXED)


def test_refits_equal_the_fits_that_a_user_would_make(table, fixed_fit):
    assert_same_effects(fixed_fit.check("window", windows=0.4), fit(table, window=0.4, fixed=FIXED))
    outside = table[table.z.abs() > 0.1]
    assert_same_effects(fixed_fit.check("donut", donuts=[0.1]), fit(outside, fixed=FIXED))
    balance = fixed_fit.check("balance", data=table, balance="x")
    assert_same_effects(balance, fit(table, outcome="x"))


def test_a_placebo_uses_one_side_and_the_scale_of_the_running_variable(table):
    moved = table.assign(z=table.z + 60)
    checks = fit(moved, cutoff=60, treated="below").check("placebo", placebos="60.4,59.01,70")
    assert_same_effects(checks, fit(moved[moved.z > 60], cutoff=60.4, treated="below"))
    assert "Skipped cutoff at 59.01: too little data below" in str(checks)
    assert "Skipped cutoff at 70: too little data above its cutoff (0 observations" in str(checks)
    assert checks.summary()["detail"][0].endswith("Skipped: 2.")


def test_beliefs_about_the_true_effect_make_no_false_one(table):
    believer = fit(table, fixed=FIXED | {"mu": 1, "r_delta": 0.01})
    assert list(believer.check("placebo", placebos=-0.5).summary()["verdict"]) == ["held"]


def test_fixed_values_are_set_free_by_the_check_of_the_priors(table, fixed_fit):
    checks = fixed_fit.check("priors")
    assert list(overall(checks).index) == ["as fitted", "default priors, nothing fixed"]
    assert_same_effects(checks, fit(table))


def test_an_effect_that_is_fixed_outright_never_moves(table):
    checks = fit(table, fixed=FIXED | {"mu": 1, "r_delta": 0}).check("donut,window")
    assert list(checks.summary()["verdict"]) == ["held", "held"]


def test_own_cutoffs_and_dates_place_their_placebos(table):
    own = table.assign(c=10.0 * pd.factorize(table.group)[0]).eval("z = z + c")
    found = overall(fit(own, cutoff="c", fixed=FIXED).check("placebo", placebos=-0.5))
    assert found["n"].to_dict() == {"cutoff -0.5": (table.z < 0).sum()}
    days = np.floor(100 * table.z)
    dated = table.assign(z=pd.Timestamp("2020-06-01") + pd.to_timedelta(days, "D"))
    checks = fit(dated, cutoff="2020-06-01").check("placebo", placebos="2020-07-15")
    assert overall(checks)["n"].to_dict() == {"cutoff at 2020-07-15": (days >= 0).sum()}


def test_a_fuzzy_design_keeps_its_ratio_only_at_the_true_cutoff(table):
    takeup = (table.z >= 0) & (np.random.default_rng(1).random(len(table)) < 0.6)
    fuzzy = table.assign(d=takeup, y=table.x / 4 + 3 * takeup)
    fitted = fit(fuzzy, group=None, treatment="d", priors={"takeup_r_delta": 0.2, "r_selection": 1})
    checks = fitted.check("placebo,donut", placebos=-0.5, donuts=0.02)
    found = overall(checks)["estimate"]
    assert found["hole of ±0.02"] == pytest.approx(3, abs=0.4)
    assert found["cutoff at -0.5"] == pytest.approx(0, abs=0.2)
    assert list(checks.summary()["verdict"]) == ["held", "held"]


def test_wider_windows_need_the_data(table):
    narrow = fit(table, window=0.4, fixed=FIXED)
    assert len(overall(narrow.check("window"))) == 3
    assert "give the data" in narrow.check("window", windows=0.8).summary()["detail"][0]
    widest = overall(narrow.check("window", data=table)).loc["within ±0.8"]
    assert widest["n"] == (table.z.abs() <= 0.8).sum()


def test_each_column_keeps_its_own_rows_and_a_factor_gives_its_levels(table, fixed_fit):
    more = table.assign(
        x=table.x.mask(table.index < 100), kind=np.resize(["p", "q", "r"], len(table)), one=1
    )
    checks = fixed_fit.check("balance", data=more, balance=["x", "kind", "one"])
    assert overall(checks)["n"].to_dict() == {"x": 800, "kind=q": 900, "kind=r": 900}
    assert "Skipped one: it is constant" in str(checks)


def test_an_archive_without_rows_needs_the_very_data(table, fixed_fit, tmp_path, capsys):
    archive, data = fixed_fit.save(tmp_path / "fit", rows=False), tmp_path / "data.csv"
    words = ["check", str(archive), "--only", "donut"]
    assert main(words) == 2
    assert "--data" in capsys.readouterr().err
    table.assign(y=table.x).to_csv(data)
    assert main([*words, "--data", str(data)]) == 2
    assert "not the data that were fitted" in capsys.readouterr().err

    table.to_csv(data)
    words += ["--data", str(data)]
    assert main([*words, "--format", "csv", "--report", str(tmp_path / "a.md")]) == 0
    shown = pd.read_csv(io.BytesIO(capsys.readouterr().out.encode()))
    assert np.allclose(shown["estimate"], fixed_fit.check("donut").table()["estimate"])
    assert "Summary of the checks" in (tmp_path / "a.md").read_text(encoding="utf-8")
    assert main([*words, "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["summary"][0]["verdict"] == "held"


def test_weighted_rows_get_no_density_test(table):
    weighted = fit(table.assign(w=2.0), weights="w", fixed=FIXED)
    assert list(weighted.check("manipulation").summary()["verdict"]) == ["not run"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"only": "donuts"}, "Did you mean 'donut'"),
        ({"only": "donut", "windows": 1}, "add it to only"),
        ({"placebos": 0}, "true cutoff"),
        ({"placebos": "left"}, "must be one or more numbers"),
        ({"donuts": -1}, "zero or more"),
        ({"windows": "0,1"}, "positive half-widths"),
        ({"balance": "x"}, "Give the data"),
        ({"method": "fast"}, "method must be"),
    ],
)
def test_mistakes_name_the_remedy(fixed_fit, options, message):
    with pytest.raises(hg.InputError, match=message):
        fixed_fit.check(**options)


def test_the_summary_names_the_largest_change(table, fixed_fit):
    changes = fit(table, window=0.2, fixed=FIXED).effects().set_index("group")["estimate"]
    changes -= fixed_fit.effects().set_index("group")["estimate"]
    (detail,) = fixed_fit.check("window", windows=0.2).summary()["detail"]
    assert f" in {changes.abs().idxmax()!r} (within ±0.2)" in detail
