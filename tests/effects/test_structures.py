"""Crossed groups, moderators, unusual groups and kinks, against known effects."""

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from scripts import designs
from tests.reference import VARIANTS, Dense, assert_draws_follow, random_table, some_theta
from tests.simulated import EFFECTS, assert_recovers, assert_same_posterior, quick_fit, sharp


def made(design, **options):
    return design(np.random.default_rng(1), **options)


def error(fit, truth):
    """Less the part that all groups share."""
    return np.std(fit.effects()["estimate"] - truth)


def test_additive_effects_are_pooled_by_row_and_column_with_a_cell_empty():
    table, truth = made(designs.crossed)
    table, truth = table[table["group"] != 7], np.delete(truth, 7)
    fit = quick_fit(table, group="a,b", draws=200)
    assert_recovers(fit, truth)
    assert error(fit, truth) < 0.85 * error(quick_fit(table, draws=200), truth)
    spreads = fit.draws().median()
    assert spreads["r_delta"] < min(spreads["r_effect_1"], spreads["r_effect_2"])


def test_the_slopes_on_moderators_follow_the_dense_formula():
    table, variant = random_table(1), VARIANTS["moderators"]
    draws = quick_fit(table, fixed=some_theta(variant), **variant).draws()
    dense = Dense(table, some_theta(variant), **variant)
    assert_draws_follow(draws[["gamma[1]", "gamma[2]"]].to_numpy(), *dense.gamma())


@pytest.mark.parametrize("slope", [0, 0.3])
@pytest.mark.parametrize("model", ["hgpr", "robust"])
def test_a_moderator_that_moves_the_curve_is_told_from_one_that_changes_the_effect(slope, model):
    rng = np.random.default_rng(1)
    table = pd.concat([designs.moderated(rng, slope, designs.gentle_bend)[0] for _ in range(3)])
    gamma = quick_fit(table.eval("m = 10 * m"), moderators="m", model=model).draws()["gamma[1]"]
    assert abs(10 * gamma.mean() - slope) < 3 * 10 * gamma.std() < 0.3


def test_a_fuzzy_moderator_gives_the_slope_of_the_ratio():
    rng = np.random.default_rng(2)
    table = sharp(rows=6000, effects=np.zeros(1), noise=0.1).assign(m=rng.uniform(-1, 1, 6000))
    table["d"] = (table["z"] >= 0) * (2 + table["m"]) + rng.normal(0, 0.3, 6000)
    table["y"] += table["d"] * (1 + 0.5 * table["m"])
    draws = quick_fit(table, treatment="d", moderators="m").draws().mean()
    assert draws["first_stage_gamma[1]"] == pytest.approx(1, abs=0.1)
    assert draws["gamma[1]"] == pytest.approx(0.5, abs=0.1)


def test_moderators_are_archived_and_refitted(tmp_path):
    table = sharp().assign(kind=[*"abcde"] * 90)
    fit = quick_fit(table, moderators="kind", errors="robust", draws=100)
    assert fit.record["moderators"]["names"] == [f"kind={level}" for level in "bcde"]
    assert hg.refit(fit.save(tmp_path / "fit")).verdict == "identical"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"moderators": "one"}, "'one' is constant"),
        ({"moderators": "m,twice"}, "'twice' is collinear with 'm'"),
        ({"moderators": "side"}, "the treatment side"),
        ({"moderators": "m", "covariates": "m"}, "both covariate and moderator"),
        (
            {"group": "group,half", "effect_prior": "kernel"},
            "cannot be combined with effect_prior=.kernel",
        ),
        ({"treatment": "side", "deriv": 1}, "no kink to divide by"),
    ],
)
def test_what_cannot_be_fitted_is_refused(settings, message):
    table = sharp().assign(one=1, m=np.cos(np.arange(450)), half=np.arange(450) % 2)
    with pytest.raises(hg.InputError, match=message):
        quick_fit(table.eval("twice = 2 * m").eval("side = 1 * (z >= 0)"), **settings)


def test_an_unusual_group_is_pulled_less_by_student_and_not_at_all_unpooled():
    table, _ = made(designs.odd_one)
    table["y"] += 0.5 * table.eval("group == 0 and z >= 0")
    normal, student, unpooled = (
        quick_fit(table, effect_prior=prior, draws=300).effects()
        for prior in ("independent", "student", "unpooled")
    )
    assert normal["estimate"][0] < student["estimate"][0] < unpooled["estimate"][0] + 0.02
    assert student["shrinkage"][0] < normal["shrinkage"][0]
    assert student["shrinkage"][1:].mean() > normal["shrinkage"][1:].mean()
    np.testing.assert_allclose(unpooled["shrinkage"], 0, atol=1e-6)
    np.testing.assert_allclose(normal["unpooled"], unpooled["estimate"], atol=0.04)


def test_shrinkage_follows_the_dense_formula():
    table, theta = random_table(1), some_theta({})
    effects = quick_fit(table, fixed=theta).effects()
    pooled = Dense(table, theta)
    mean, covariance = Dense(table, theta | {"r_delta": 10 * pooled.sd}).effects()
    ratio = np.diag(pooled.effects()[1]) / np.diag(covariance)
    np.testing.assert_allclose(effects["shrinkage"], 1 - ratio[1:], atol=1e-5)
    np.testing.assert_allclose(effects["unpooled"][2:], mean[3:], atol=1e-5)
    assert effects["unpooled"][effects["borrowed"]].isna().all()


@pytest.mark.parametrize("method", ["nuts", "gibbs"])
@pytest.mark.filterwarnings("ignore:The chains")
def test_the_methods_agree_on_student_effects(method):
    table = sharp(rows=160, effects=np.array([1.0, 1.0, 1.1, 2.0]))
    settings = {"effect_prior": "student", "fixed": "l_g=2,l_f=2,r_g=1,r_f=0.3,sigma=0.3"}
    other = quick_fit(table, method=method, draws=750, **settings)
    assert_same_posterior(quick_fit(table, **settings), other)


@pytest.mark.parametrize("model", ["hgpr", "robust"])
@pytest.mark.parametrize(("treated", "sign"), [("above", 1), ("below", -1)])
def test_a_kink_is_the_treated_slope_less_the_control_in_the_datas_units(model, treated, sign):
    table = sharp(rows=1500, effects=np.zeros(3), noise=0.03)
    table["y"] += EFFECTS[table["group"]] * table["z"].clip(lower=0)
    fit = quick_fit(table.eval("z = 50 * z"), deriv=1, model=model, treated=treated)
    assert_recovers(fit, sign * EFFECTS / 50, largest_error=0.4 / 50)


def test_a_fuzzy_kink_is_the_ratio_of_two():
    table, truth = made(designs.kinked, curve=np.sin, fuzzy=True)
    fit = quick_fit(table, deriv=1, treatment="d", draws=200)
    assert_recovers(fit, truth)
    np.testing.assert_allclose(fit.effects()["first.stage"], 2, atol=0.3)
