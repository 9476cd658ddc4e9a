from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from hgprdd_stan.data.fixed_effects import net_of_levels
from tests.design.samples import design_of, refusal, said
from tests.simulated import (
    QUICK,
    assert_recovers,
    assert_same_posterior,
    quick_fit,
    sharp,
)

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
ALONE = "alone in a level of the fixed effects"


def panel(rows=900, size=3, seed=1, **options):
    """Levels of `size` rows, which cut across the groups, and effects that dwarf the noise."""
    rng = np.random.default_rng(seed + 1000)
    table = sharp(seed, rows, **options).assign(
        level=rng.permutation(rows) // size, year=rng.integers(8, size=rows)
    )
    return table.assign(y=table["y"] + 2 * rng.normal(size=rows)[table["level"]])


@pytest.mark.parametrize("weights", [None, "w"])
def test_few_levels_give_what_dummies_give(weights):
    rng = np.random.default_rng(2)
    table = panel(size=75).assign(w=rng.uniform(0.5, 2, 900), x=rng.normal(size=900))
    # Later years lie more often above the cutoff, so leaving them out would bias the effects.
    table["year"] += 2 * (table["z"] >= 0) * rng.integers(2, size=900)
    table["x"] += table["year"]
    table["y"] += table["year"] + 0.5 * table["x"]
    factors = ["level", "year"]
    ours = quick_fit(table, fixed_effects=factors, covariates="x", weights=weights)
    dummies = quick_fit(table, covariates=["x", *factors], factors=factors, weights=weights)
    assert_same_posterior(ours, dummies, shift=0.4)
    assert_recovers(ours)
    slopes = [fit.draws()["beta[1]"] for fit in (ours, dummies)]
    assert abs(slopes[0].mean() - slopes[1].mean()) < 0.4 * slopes[1].std()
    assert slopes[0].std() == pytest.approx(slopes[1].std(), rel=0.1)


def test_thousands_of_levels_shorten_the_intervals():
    table = panel(12_000)
    fit = quick_fit(table, fixed_effects="level,year")
    assert_recovers(fit)
    assert (fit.effects()["std.error"] < 0.3 * quick_fit(table).effects()["std.error"]).all()


def test_levels_within_groups_keep_each_groups_mean_and_jump():
    table = panel().assign(level=lambda t: t.index // 12 * 3 + t["group"])
    table["y"] = sharp(1, 900)["y"] + 3 * np.sin(table["level"])
    assert_recovers(quick_fit(table, fixed_effects="level"))
    adjusted = pd.Series(
        net_of_levels(design_of(table, group="group", fixed_effects="level")).outcome
    )
    np.testing.assert_allclose(
        *(y.groupby(table["group"]).mean() for y in (adjusted, table["y"])), atol=0.01
    )
    same = net_of_levels(design_of(table, group="group", fixed_effects="group"))
    np.testing.assert_allclose(same.outcome, table["y"], atol=0.01)


def test_neither_the_order_of_the_rows_nor_the_units_matter():
    table = panel().assign(z=lambda t: t["z"].round(1))
    options = {"group": "group", "fixed_effects": "level,year"}
    moved = table.assign(y=1e9 * table["y"] + 5e9, z=1e-6 * table["z"]).sample(
        frac=1, random_state=1
    )
    expected = net_of_levels(design_of(table, **options)).outcome[moved.index]
    np.testing.assert_allclose(
        net_of_levels(design_of(moved, **options)).outcome / 1e9 - 5, expected, atol=1e-6
    )


def test_rows_that_are_alone_in_a_level_are_counted():
    table = panel(size=30)
    # The first is alone in its level, and its going leaves the second alone in its year.
    table.loc[:1, "year"], table.loc[0, "level"], table.loc[2, "level"] = 99, 999, np.nan
    design = design_of(table, fixed_effects=["level", "year"])
    assert design.left_out == {"missing level": 1, ALONE: 2}
    np.testing.assert_array_equal(design.distance, table["z"][3:])


def test_a_jump_that_the_levels_absorb_is_not_reported_as_measured():
    table = panel(size=30)
    sides = 100 + 10 * (table["z"] >= 0) + table["year"]
    assert "as cluster= instead" in refusal(table.assign(level=sides), fixed_effects="level")
    assert "several observations" in refusal(table.assign(level=table.index), fixed_effects="level")
    table["level"] = table["level"].mask(table["group"] == 2, sides)
    design = net_of_levels(design_of(table, group="group", fixed_effects="level"))
    assert design.left_out == {"the fixed effects absorb the group's jump": 300}
    assert design.counts()[2].sum() == 0 and said(design.warnings, "jump of '2'")


def test_columns_that_the_levels_explain_are_named():
    table = panel().assign(size=lambda t: np.cos(t["level"]), age=lambda t: t["year"] - t["level"])
    table["x"] = np.random.default_rng(0).normal(size=900)
    table["twin"] = table["x"] + table["size"]
    design = design_of(table, fixed_effects="level,year", covariates="size,age,x,twin")
    assert design.covariate_names == ("x",)
    assert said(design.warnings, "'age'", "collinear with the fixed effects")
    assert "does not vary within" in refusal(table, outcome="size", fixed_effects="level")


def test_take_up_is_adjusted_too():
    rng = np.random.default_rng(3)
    table = panel(3000, size=10)
    keen = (table["level"] % 2 == 0) & (table["z"] >= 0) | (rng.random(3000) < 0.1)
    # Levels that always take the treatment lie mostly above the cutoff.
    table["level"] = table["level"].mask(rng.random(3000) < 0.1 + 0.3 * (table["z"] >= 0), -1)
    table["d"] = (keen | (table["level"] == -1)).astype(int)
    table["y"] = table["z"] + 2 * table["d"] + np.cos(table["level"]) + rng.normal(0, 0.3, 3000)
    assert_recovers(quick_fit(table, treatment="d", fixed_effects="level"), 2, largest_error=0.3)
    sure = design_of(table.assign(d=table["z"] >= 0), treatment="d", fixed_effects="level")
    sure = net_of_levels(sure)
    np.testing.assert_array_equal(sure.takeup, sure.treated)


def test_a_moderators_slope_is_found_where_most_levels_keep_to_one_side():
    table = panel(3000, size=10)
    table["level"] += 1000 * (table["z"] >= 0) * (table["level"] % 4 > 0)
    table["m"] = np.random.default_rng(0).normal(size=3000)
    table["y"] += table["m"] * (table["z"] >= 0)
    found = quick_fit(table, fixed_effects="level", moderators="m").moderators().iloc[0]
    assert abs(found["estimate"] - 1) < 3 * found["std.error"] < 0.4


def test_arrays_may_stand_for_the_columns():
    table = panel()
    arrays = {"outcome": table["y"], "running": table["z"], "group": table["group"]}
    fit = hg.fit(**QUICK | arrays, fixed_effects=[table["level"], table["year"]])
    pd.testing.assert_frame_equal(fit.draws(), quick_fit(table, fixed_effects="level,year").draws())


def test_the_settings_last_through_files_refits_checks_and_comparisons(tmp_path, capsys):
    table = panel(size=10).assign(x=np.random.default_rng(0).normal(size=900))
    table.to_csv(tmp_path / "rows.csv", index=False)
    chosen = {
        "subset": "year != 3",
        "donut": 0.02,
        "fixed_effects": "level,year",
        "covariates": "x",
    }
    fit = quick_fit(tmp_path / "rows.csv", **chosen)
    by_hand = table.query("year != 3 and abs(z) > 0.02")
    assert_same_posterior(fit, quick_fit(by_hand, fixed_effects="level,year", covariates="x"))

    flags = [f"--{name.replace('_', '-')}={value}" for name, value in (QUICK | chosen).items()]
    assert main(["fit", str(tmp_path / "rows.csv"), *flags, "--out", str(tmp_path / "a")]) == 0
    assert f"{(table['year'] == 3).sum()} (outside the subset)" in capsys.readouterr().out
    keys = QUICK | chosen | {"data": "rows.csv", "out": "b"}
    (tmp_path / "b.toml").write_text("\n".join(f"{k} = {v!r}" for k, v in keys.items()))
    assert main(["run", str(tmp_path / "b.toml")]) == 0
    for archive, data in (("a", None), ("b", tmp_path / "rows.csv")):
        pd.testing.assert_frame_equal(hg.load(tmp_path / archive).draws(), fit.draws())
        words = ["refit", str(tmp_path / archive), *(["--data", str(data)] if data else [])]
        assert main(words) == 0 and "identical" in capsys.readouterr().out

    few = {"only": "placebo,balance,window,manipulation", "placebos": 0.5, "windows": 0.6}
    alone, with_data = (hg.load(tmp_path / "a").check(**few, data=data) for data in (None, table))
    assert list(alone.summary()["verdict"]) == ["held"] * 3 + ["not run"]
    assert "give the data" in alone.summary()["detail"].iloc[-1]
    assert alone.table().query("check != 'balance'")["std.error"].max() < 0.3
    density = with_data.table().query("check == 'manipulation'")["n"]
    assert density.empty or density.iloc[0] == (table["year"] != 3).sum()

    compared = hg.compare(table, **QUICK | chosen, estimators=["HGPR", "GPR"]).table
    np.testing.assert_allclose(compared["estimate"][::2], fit.effects()["estimate"])
    assert compared["std.error"].max() < 0.3


def small_panel():
    """Its groups have fewer rows than any basis has nodes, so the levels all become shared."""
    return panel(36, size=9)


@pytest.mark.parametrize("likelihood", ["compressed", "dense"])
def test_stan_samples_the_same_model_as_with_dummies(likelihood):
    table = small_panel()
    fixed = {"r_g": 1, "l_g": 1, "r_f": 0.1, "l_f": 1, "sigma": 0.3}
    options = {"fixed": fixed, "priors": {"r_delta": 1}, "likelihood": likelihood}
    options["mean_degree"] = 0  # a diffuse intercept, as the levels have
    ours = quick_fit(table, fixed_effects="level", method="nuts", **options)
    dummies = quick_fit(table, covariates="level", factors="level", **options)
    assert_same_posterior(ours, dummies, shift=0.15)


@pytest.mark.parametrize("model", ["hgpr", "robust"])
@pytest.mark.parametrize("nested", [False, True])
def test_the_curves_pass_through_the_data_net_of_the_levels(nested, model):
    table = panel(size=10, curve=np.positive)
    if nested:
        table["level"] = 3 * table["level"] + table["group"]
        table["y"] += 5 * table["group"]
    design = net_of_levels(design_of(table, group="group", fixed_effects="level"))
    curves = quick_fit(table, fixed_effects="level", model=model).curves([0.5])
    for group in range(3):
        rows = design.treated & (design.group == group)
        height = np.polyval(np.polyfit(design.distance[rows], design.outcome[rows], 1), 0.5)
        band = curves[curves["group"] == str(group)].iloc[0]
        assert band["conf.low"] < height < band["conf.high"] < band["conf.low"] + 0.3


def test_predictions_include_the_levels_effects():
    table = panel(300, size=10)
    found = quick_fit(table, fixed_effects="level", draws=100).to_arviz(pointwise=True)
    predicted = found["posterior_predictive"]["outcome"].mean(["chain", "draw"]).to_numpy()
    assert np.std(predicted - table["y"]) == pytest.approx(0.3, rel=0.2)


def test_more_crossing_levels_than_can_be_absorbed_are_refused():
    table = panel(2400, size=3, effects=np.ones(120))
    with pytest.raises(hg.InputError, match=r"too few observations .* Use fewer groups"):
        quick_fit(table, fixed_effects="level", model="robust")


def test_an_archive_without_the_levels_says_what_a_refit_needs():
    archive = Path(__file__).parents[1] / "release" / "archives" / "fixed_effects"
    assert any("Give the original data" in note for note in hg.refit(archive).notes)


def test_one_sided_take_up_with_two_way_clusters_and_weights(tmp_path):
    rng, table = np.random.default_rng(3), panel(1500, size=10)
    table["d"] = (table["z"] >= 0) & (rng.random(1500) < 0.7)
    table["y"] = table["z"] + 2 * table["d"] + np.cos(table["level"]) + rng.normal(0, 0.3, 1500)
    table["firm"], table["w"] = rng.integers(50, size=1500), rng.uniform(1, 2, 1500)
    options = {"cluster": "level,firm", "sampling_weights": "w", "draws": 250}
    fit = quick_fit(table, treatment="d", fixed_effects="level,year", **options)
    assert_recovers(fit, 2, largest_error=0.3)
    assert hg.refit(fit.save(tmp_path / "fit")).verdict == "identical"
