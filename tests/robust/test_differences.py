"""Differences between groups are neither invented nor missed."""

import numpy as np
import pytest

import hgprdd_stan as hg
from scripts import designs
from tests.simulated import assert_recovers, quick_fit, quick_result, sharp

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")


def fits(design, count, **settings):
    for seed in range(count):
        table, truth = design(np.random.default_rng(seed))
        yield quick_fit(table, **{"model": "robust", "draws": 100} | settings), truth


def p_values(fit):
    return fit.tests().set_index("hypothesis")["p.value"]


def test_a_bend_in_one_group_is_not_taken_for_its_effect():
    # Version 0.2.1 rejected equal effects in 58% of such samples.
    rejected = covered = 0
    for fit, truth in fits(designs.one_bend, 15):
        bent = fit.effects().iloc[0]
        rejected += p_values(fit)["homogeneity"] < 0.05
        covered += bent["conf.low"] < truth[0] < bent["conf.high"]
    assert rejected <= 3
    assert covered >= 13
    roughness = fit.draws().filter(like="roughness_").iloc[0]
    assert roughness.idxmax() == "roughness_treated[1]"


def test_intervals_cover_equal_effects_where_the_groups_bend_differently():
    # Version 0.2.1, which protected only the shared curve, covers 0.75 in these samples.
    covered, rejected = [], 0
    for fit, truth in fits(designs.log_and_line, 20):
        effects = fit.effects()
        covered.append((effects["conf.low"] < truth) & (truth < effects["conf.high"]))
        rejected += p_values(fit)["homogeneity"] < 0.05
    assert np.mean(covered) >= 0.88
    assert rejected <= 4


def test_a_large_effect_in_one_group_is_named_and_not_taken_for_a_bend():
    named = sum(
        any("effect_prior=" in text and "'0'" in text for text in fit.warnings)
        for fit, _ in fits(designs.odd_one, 12)
    )
    assert named >= 6


def test_a_group_is_called_an_outlier_only_if_it_is_one():
    def warned(effects):
        texts = quick_result(sharp(rows=1500, effects=effects), model="robust", draws=100).warnings
        return [text for text in texts if "is an outlier" in text]

    assert not warned(np.linspace(0, 0.6, 15))
    (text,) = warned(np.r_[np.zeros(14), 0.7])
    assert "in '14' is" in text


def test_effects_that_differ_are_found():
    assert sum(p_values(fit)["homogeneity"] < 0.05 for fit, _ in fits(designs.graded, 10)) >= 6


def test_a_common_effect_that_no_group_shows_alone_is_found():
    fit = quick_fit(sharp(rows=1200, effects=np.full(30, 0.2)), model="robust", draws=100)
    assert p_values(fit)["sharp_null"] < 0.01 < p_values(fit)["homogeneity"]


def test_with_known_curves_the_test_of_equal_effects_is_that_of_least_squares():
    from scipy import stats
    from statsmodels.formula.api import ols

    table = sharp(rows=300, curve=np.zeros_like, effects=np.array([1.0, 1.1, 1.2]))
    flat = {"r_delta": 0.01, "r_g": 10, "l_g": 1e4, "r_f": 10, "l_f": 1e4, "sigma": 0.3}
    full, equal = (ols(f"y ~ C(group) {sign} I(z >= 0)", table).fit().ssr / 0.3**2 for sign in "*+")
    expected = stats.chi2.sf(equal - full, 2)
    assert 0.01 < expected < 0.9
    assert p_values(quick_fit(table, fixed=flat))["homogeneity"] == pytest.approx(
        expected, abs=0.025
    )


def test_borrowing_compares_with_the_same_model_on_one_group():
    table = sharp(rows=300)
    fixed = {"r_delta": 1, "r_g": 1, "l_g": 0.5, "r_f": 0.2, "l_f": 1, "sigma": 0.3}
    joint = quick_fit(table, fixed=fixed).effects().iloc[0]
    alone = quick_fit(table.query("group == 0"), fixed=fixed).effects().iloc[0]
    expected = 1 - (joint["std.error"] / alone["std.error"]) ** 2
    assert joint["borrowing"] == pytest.approx(expected, abs=0.005)
    assert joint["borrowing"] > joint["shrinkage"] + 0.2


@pytest.mark.parametrize("model", ["hgpr", "robust"])
def test_without_any_pooling_nothing_is_borrowed(model):
    fit = quick_fit(sharp(rows=900), model=model, curve_pooling="none", effect_prior="unpooled")
    assert_recovers(fit, largest_error=0.25)
    assert fit.effects()["borrowing"].max() < 0.01


def test_a_group_whose_own_data_contradict_its_estimate_is_named():
    table = sharp(rows=900, effects=np.array([0, 0, 0, 0, 0, 1.0]))
    texts = quick_result(table, fixed={"r_delta": 0.01}, draws=100).warnings
    assert any("'5' contradict" in text for text in texts)
    sound = quick_result(sharp(rows=900, effects=np.linspace(0, 1, 6)), draws=100)
    assert not any("contradict" in text for text in sound.warnings)


def test_unequal_base_rates_do_not_bias_the_average():
    misses = [
        fit.average()["estimate"].item() - truth.mean()
        for fit, truth in fits(designs.base_rates, 4)
    ]
    assert abs(np.mean(misses)) < 0.03  # it was 0.07 with a variance for each group and side


@pytest.mark.parametrize("model", ["hgpr", "robust"])
def test_jumps_are_not_taken_for_kinks(model):
    table = sharp(rows=1500, curve=np.positive, noise=0.1, effects=np.array([0.1, 0.5, 1.0]))
    fit = quick_fit(table, deriv=1, model=model)
    assert_recovers(fit, 0, largest_error=0.6)
    difference = fit.contrast(2, 0).iloc[0]
    assert abs(difference["estimate"]) < 3 * difference["std.error"] < 0.45


def test_a_grant_that_follows_a_rule_is_a_known_first_stage():
    table = sharp(effects=np.array([2.0, 4.0, 8.0])).eval("grant = (z >= 0) * 2 ** group")
    fit = quick_fit(table, treatment="grant")
    assert_recovers(fit, 2)
    np.testing.assert_allclose(fit.effects()["first.stage"], [1, 2, 4])
    assert p_values(fit)["homogeneity"] > 0.01
    with pytest.raises(hg.InputError, match="no jump to divide by in '0'"):
        quick_fit(table.eval("grant = grant * (group > 0)"), treatment="grant")


@pytest.mark.parametrize("treated", ["above", "below"])
def test_a_capped_benefit_is_a_known_first_stage(treated):
    table = sharp(rows=900, noise=0.05, effects=np.zeros(3), curve=np.positive)
    table["benefit"] = 1 + 0.6 * np.minimum(table["z"], 0)
    fit = quick_fit(
        table.eval("y = y + 2 * benefit"), treatment="benefit", deriv=1, treated=treated
    )
    assert_recovers(fit, 2, largest_error=0.4)
    np.testing.assert_allclose(fit.effects()["first.stage"], -0.6 if treated == "above" else 0.6)


@pytest.mark.parametrize("binary", [False, True])
def test_an_outlier_near_the_cutoff_is_not_taken_for_a_bend(binary):
    table = sharp(rows=2000, curve=np.zeros_like, noise=0.05, effects=np.zeros(8))
    if binary:
        table["y"] = 1.0 * ((table["z"] < 0) & (table.index % 11 == 0))
    table = table.drop(table.query("group == 0 and 0 <= z < 0.03").index)
    table.loc[len(table) + 2000] = {"y": 1.0, "z": 0.01, "group": 0}
    effects = quick_fit(table, model="robust", draws=100).effects()["estimate"]
    assert abs(effects[0] - effects[1:].mean()) < 0.5
