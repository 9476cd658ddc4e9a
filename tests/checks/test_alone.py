"""The check that sets each group beside its fit alone."""

import numpy as np
import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from hgprdd_stan.workflows.checks import alone
from scripts.check_rates import simulate

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
COLUMNS = {"outcome": "y", "running": "z", "method": "laplace", "seed": 0}
NUMBERS = ["estimate", "std.error", "conf.low", "conf.high"]


def test_it_is_a_real_fit_to_the_group_and_hausmans_test():
    table = simulate(2)
    fit = hg.fit(table, group="group", covariates="x", **COLUMNS)
    found = fit.check("alone").table().set_index(["variant", "group"])
    own = hg.fit(table.query("group == 'b'"), covariates="x", **COLUMNS).effects().iloc[0]
    joint, row = fit.effects().iloc[1], found.loc["alone", "b"]
    assert row[NUMBERS].tolist() == pytest.approx(own[NUMBERS].tolist())
    assert found.loc["as fitted", "b"][NUMBERS].tolist() == pytest.approx(joint[NUMBERS].tolist())
    error = np.sqrt(own["std.error"] ** 2 - joint["std.error"] ** 2)
    assert row["statistic"] == pytest.approx((own["estimate"] - joint["estimate"]) / error)
    assert row["p.adjusted"] == pytest.approx(min(3 * row["p.value"], 1))


def test_only_the_largest_groups_are_refitted(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(alone, "MOST_GROUPS", 2)
    table = simulate(2).assign(group=np.repeat(list("abcd"), [120, 30, 300, 450]))
    fit = hg.fit(table, group="group", **COLUMNS)
    assert fit.check("alone").table()["group"].tolist() == ["c", "d", "c", "d"]
    folder, page = fit.save(tmp_path / "archive"), tmp_path / "page.html"
    assert main(["check", str(folder), "--only", "alone", "--report", str(page)]) == 0
    printed = capsys.readouterr().out
    assert "observations on a side: 1." in printed and "the 2 largest" in printed
    assert "to its observations alone" in page.read_text("utf-8")


@pytest.mark.parametrize(
    "settings",
    [
        {"group": "group,half", "moderators": "x", "priors": {"r_effect_2": 1}},
        {"group": "group", "covariates": "x,rank", "covariate_pooling": "partial"},
        {
            "group": "rank",
            "breaks": [2],
            "effect_prior": "student",
            "fixed": {"sigma_control": [1, 2]},
        },
        {"group": "group", "effect_prior": "kernel", "coordinate": "rank", "treatment": "d"},
        {"group": "group", "model": "robust", "cluster": "school", "fixed_effects": "half"},
    ],
)
def test_settings_that_concern_several_groups_do_not_stop_it(settings):
    table = simulate(2).assign(half=np.arange(900) % 2, school=np.arange(900) // 5)
    table["rank"] = table["group"].map({"a": 1, "b": 2, "c": 4})
    table["d"] = (table["z"] >= 0) & (table["x"] > -1)
    fit = hg.fit(table, **COLUMNS, **settings)
    found = fit.check("alone").table().query("variant == 'alone'")
    assert found["group"].tolist() == fit.effects()["group"].tolist()
    assert found["p.adjusted"].notna().all()


def test_one_group_has_nothing_to_compare():
    ((_, verdict, detail),) = hg.fit(simulate(2), **COLUMNS).check("alone").summary().to_numpy()
    assert verdict == "not run" and "several groups" in detail
