import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from tests.simulated import EFFECTS, assert_recovers, assert_same_posterior, quick_fit, sharp


def fuzzy(rows=3000, below=0.15, above=0.8, noise=0.3, selection=2.0, seed=1):
    """Those keenest on the treatment would also do best without it."""
    rng = np.random.default_rng(seed)
    z, keenness, group = rng.uniform(-1, 1, rows), rng.random(rows), np.arange(rows) % 3
    d = 1 - keenness < np.where(z >= 0, above, below)
    y = np.sin(z) + EFFECTS[group] * d + selection * keenness + rng.normal(0, noise, rows)
    return pd.DataFrame({"y": y, "z": z, "group": group, "d": d})


@pytest.mark.parametrize(("below", "above"), [(0.15, 0.8), (0.0, 0.6), (0.3, 1.0)])
def test_recovers_the_complier_effect_despite_selection(below, above):
    fit = quick_fit(fuzzy(below=below, above=above), treatment="d")
    assert_recovers(fit, largest_error=0.4)
    effects, jump = fit.effects(), above - below
    np.testing.assert_allclose(effects["first.stage"], jump, atol=0.12)
    np.testing.assert_allclose(
        effects["reduced.form"] / effects["first.stage"], effects["estimate"], atol=0.03
    )
    sides = (
        fit.curves()
        .query("distance == 0")
        .pivot(index="group", columns="treated", values="estimate")
    )
    np.testing.assert_allclose(sides[True] - sides[False], effects["reduced.form"], atol=0.04)


def test_the_errors_of_take_up_and_outcome_are_correlated():
    # Nearly all of the outcome's noise is take-up's, so most of it cancels in the ratio.
    table = fuzzy(noise=0.02, selection=0).assign(group=0).eval("y = z + 2 * d")
    draws = quick_fit(table, treatment="d", model="robust").draws()
    assert np.corrcoef(draws["first_stage[1]"], draws["reduced_form[1]"])[0, 1] > 0.75
    assert draws["delta[1]"].median() == pytest.approx(2, abs=0.03)


@pytest.mark.parametrize("errors", ["gaussian", "robust"])
def test_the_reduced_form_is_the_sharp_fits_jump(errors):
    table = fuzzy()
    # Take-up rises before the cutoff, and its noise is the outcome's.
    table["d"] |= table["z"].between(-0.2, 0) & (table.index % 3 == 0)
    draws = quick_fit(table, treatment="d", errors=errors).draws()
    jump, reduced = quick_fit(table, errors=errors).effects(), draws.filter(like="reduced_form")
    assert (abs(reduced.mean().values - jump["estimate"]) < 0.15 * jump["std.error"]).all()
    np.testing.assert_allclose(reduced.std(), jump["std.error"], rtol=0.07)
    # They share noise, though the first stage's comes from nearer the cutoff.
    assert (
        np.corrcoef(draws.filter(like="first_stage").sum(axis=1), reduced.sum(axis=1))[0, 1] > 0.25
    )


def test_the_average_over_compliers_weights_groups_by_their_first_stages():
    parts = [
        fuzzy(9000, above=above, seed=k).query(f"group == {k}")
        for k, above in enumerate((0.2, 0.6, 1))
    ]
    fit = quick_fit(pd.concat(parts), treatment="d")
    average = fit.average("compliers").iloc[0]
    assert abs(average["estimate"] - np.average(EFFECTS, weights=[0.05, 0.45, 0.85])) < 0.5
    assert average["std.error"] < min(0.3, fit.average("rows")["std.error"].item())
    with pytest.raises(hg.InputError, match="Only a fuzzy design"):
        quick_fit(sharp()).average("compliers")


def test_a_dose_gives_the_effect_of_one_unit():
    table, rng = sharp(rows=3000, effects=np.zeros(3)), np.random.default_rng(2)
    table["d"] = 30 - 8 * (table["z"] >= 0) + rng.normal(0, 3, 3000)
    table["y"] += table["d"] * EFFECTS[table["group"]]
    fit = quick_fit(table, treatment="d")
    assert_recovers(fit, largest_error=0.4)
    np.testing.assert_allclose(fit.effects()["first.stage"], -8, atol=1.2)
    assert not [text for text in fit.warnings if "is lower" in text]


def test_two_codes_are_not_taken_for_a_dose_in_silence():
    with pytest.warns(hg.FitWarning, match="two values 1 and 2.*recode"):
        quick_fit(fuzzy(rows=600).eval("d = 2 - d"), treatment="d")


def test_take_up_without_noise_is_reported_as_the_outcome_is():
    table = fuzzy(rows=900)
    table.loc[(table["group"] == 1) & (table["z"] < 0), "d"] = False
    with pytest.warns(hg.FitWarning, match=r"Take-up is constant.*'1' \(control side\)"):
        quick_fit(table, treatment="d")


@pytest.mark.parametrize("likelihood", ["compressed", "dense"])
@pytest.mark.filterwarnings("ignore:.*The (chains|first stage|outcome)")
def test_stan_agrees(likelihood):
    table = fuzzy(rows=48 if likelihood == "dense" else 450, below=0, above=0.85)
    stan = quick_fit(table, treatment="d", method="nuts", likelihood=likelihood, draws=400)
    assert stan.record["method"] == stan.record["takeup"]["method"] == "nuts"
    # On so few rows the ratios have wild tails, so their two parts are compared.
    ours, stans = (
        fit.draws().filter(regex="first_stage|reduced_form")
        for fit in (quick_fit(table, treatment="d"), stan)
    )
    assert (abs(ours.mean() - stans.mean()) < 0.2 * stans.std()).all()
    np.testing.assert_allclose(ours.std(), stans.std(), rtol=0.15)


def test_a_weak_first_stage_warns_and_gives_wide_intervals():
    with pytest.warns(hg.FitWarning, match="first stage is weak"):
        effects = quick_fit(fuzzy(rows=900, below=0.45, above=0.5), treatment="d").effects()
    assert (effects["conf.high"] - effects["conf.low"] > 4).all()
    assert ((effects["conf.low"] < EFFECTS) & (effects["conf.high"] > EFFECTS)).all()


@pytest.mark.parametrize("coding", [(0, 1), (False, True), ("no", "yes")])
def test_take_up_that_is_sharp_gives_the_sharp_answer(coding):
    table = sharp()
    table["d"] = np.where(table.z >= 0, coding[1], coding[0])
    effects, expected = quick_fit(table, treatment="d").effects(), quick_fit(table).effects()
    pd.testing.assert_frame_equal(effects[expected.columns], expected)
    assert (effects["first.stage"] == 1).all()


def test_take_up_that_is_nearly_sharp_gives_nearly_the_sharp_answer():
    table = sharp(rows=900).eval("d = z >= 0")
    defier = table.query("z > 0.5 and group == 0").index[:1]
    table.loc[defier, ["d", "y"]] = [False, table.y[defier[0]] - EFFECTS[0]]
    assert_same_posterior(quick_fit(table, treatment="d"), quick_fit(sharp(rows=900)), 0.4, 0.2)


@pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
def test_the_side_named_treated_does_not_change_the_complier_effect():
    fit = quick_fit(fuzzy(), treatment="d", treated="below")
    assert_recovers(fit, largest_error=0.4)
    assert (fit.effects()["first.stage"] < -0.5).all()


def test_covariates_and_the_archive(tmp_path):
    table = fuzzy().assign(x=np.random.default_rng(5).normal(size=3000)).eval("y = y + 3 * x")
    fit = quick_fit(table, treatment="d", covariates="x")
    assert_recovers(fit, largest_error=0.4)
    assert fit.draws()["beta[1]"].mean() == pytest.approx(3, abs=0.1)
    loaded = hg.load(fit.save(tmp_path / "fit"))
    pd.testing.assert_frame_equal(loaded.effects(), fit.effects())
    pd.testing.assert_frame_equal(loaded.draws(), fit.draws())


def test_r_selection_stays_valid_and_in_the_draws():
    fit = quick_fit(fuzzy(rows=600), treatment="d", fixed={"r_selection": 0.5})
    np.testing.assert_allclose(fit.draws()["r_selection"], 0.5)
    assert any("r_selection has no effect" in note for note in fit.record["notes"])
