import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.study import simulate
from tests.simulated import EFFECTS, assert_recovers, assert_same_posterior, quick_fit, sharp


def test_treatment_below_the_cutoff_has_the_right_sign():
    fit = quick_fit(sharp(), treated="below")
    assert_recovers(fit, -EFFECTS)
    assert "below" in repr(fit)


def test_integer_scores_with_many_rows_at_the_cutoff():
    table = sharp(z=np.random.default_rng(1).integers(-15, 16, 900) / 15).eval("z = z * 15 + 50")
    assert_recovers(quick_fit(table.round({"z": 0}), cutoff=50))


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_an_outcome_that_is_constant_on_one_side_of_a_group(method):
    table = sharp(curve=np.zeros_like)
    table.loc[(table.group == 1) & (table.z >= 0), "y"] = 2.2
    with pytest.warns(hg.FitWarning, match=r"'1' \(treated side\)"):
        fit = quick_fit(table, method=method)
    assert_recovers(fit)
    assert len(fit.warnings) == 1
    np.testing.assert_allclose(fit.draws()["sigma_treated[2]"], 0.3, rtol=0.2)


def test_a_tiny_side_with_a_repeated_row_does_not_lose_its_noise():
    extra = pd.DataFrame({"y": [2.0, 2.0, 2.6], "z": [0.3, 0.3, 0.7], "group": 3})
    with pytest.warns(hg.FitWarning, match=r"'3' \(treated side\)"):
        fit = quick_fit(pd.concat([sharp(), extra]))
    assert fit.draws()["sigma_treated[4]"].min() > 0.2


def test_an_outcome_with_no_noise_is_refused_unless_the_noise_is_fixed():
    with pytest.raises(hg.InputError, match=r"shows no noise.*fixed=..sigma"):
        quick_fit(sharp(noise=0))
    assert_recovers(quick_fit(sharp(noise=0), fixed={"sigma": 0.01}), largest_error=0.01)


def test_an_outcome_with_very_little_noise():
    assert_recovers(quick_fit(sharp(noise=1e-4)), largest_error=1e-4)


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_groups_with_one_row_or_one_side_rest_on_the_others(method):
    table = sharp(effects=np.array([1.0, 1.1, 0.9, 1.0, 1.0]))
    table = table[(table.group < 3) | ((table.group == 3) & (table.z < 0)) | (table.index == 4)]
    fit = quick_fit(table, method=method)
    effects = fit.effects()
    assert effects["borrowed"].tolist() == [False, False, False, True, True]
    assert effects["estimate"][3] == pytest.approx(fit.draws()["mu"].mean(), abs=0.03)
    assert effects["std.error"][3] > effects["std.error"][:3].max()
    assert "inferred from the other groups" in " ".join(repr(fit).split())


def test_a_group_that_the_window_empties_stays_in_the_results():
    far = pd.DataFrame({"y": [0.1, 3.0], "z": [-0.9, 0.95], "group": 3})
    last = quick_fit(pd.concat([sharp(), far]), window=0.6).effects().iloc[-1]
    assert (last["group"], last["n.control"], last["n.treated"], last["borrowed"]) == (
        "3",
        0,
        0,
        True,
    )
    assert last["conf.low"] < 1 < 3 < last["conf.high"]


@pytest.mark.parametrize("model", ["hgpr", "robust"])
@pytest.mark.parametrize("wild", [40.0, -1e6, 1e12])
def test_one_wild_running_value_does_not_spoil_the_fit(model, wild):
    table = sharp()
    spoilt = pd.concat([table, pd.DataFrame({"y": [1.0], "z": wild, "group": 0})])
    fit = quick_fit(spoilt, model=model)
    assert fit.record["basis"]["nodes"] < 40
    assert_same_posterior(fit, quick_fit(table, model=model), shift=0.35, stretch=0.2)


def test_a_long_tailed_running_variable():
    z = np.random.default_rng(2).lognormal(0, 1.2, 1500) - 1
    fit = quick_fit(sharp(z=z, curve=np.arcsinh))
    assert fit.record["likelihood"] == "compressed"
    assert_recovers(fit, largest_error=0.1)


def test_a_kink_warns_and_the_robust_model_covers():
    table, truth = simulate("ludwig-miller")
    with pytest.warns(hg.FitWarning, match='model="robust"'):
        quick_fit(table)
    robust = quick_fit(table, model="robust")
    assert not robust.warnings
    assert_recovers(robust, truth.to_numpy(), largest_error=0.08)


def test_smooth_curves_do_not_warn(small_fit):
    assert small_fit.record["smooth_passage"]["p_value"] > 0.01
    # Its chains are too short for the usual limits.
    assert not [text for text in small_fit.warnings if "converged" not in text]


def test_a_wild_outcome_is_named():
    table = sharp()
    table.loc[5, "y"] = 9999
    with pytest.warns(hg.FitWarning, match="outlying value 9999,"):
        quick_fit(table)
    table.loc[5, "y"] = 999999999
    with pytest.raises(hg.InputError, match=r"999999999.*missing="):
        quick_fit(table)
    assert_recovers(quick_fit(table, missing=[999999999]))


def test_a_few_rows_that_lie_on_a_curve_get_the_pooled_noise():
    # The errors are discrete, and in this window seven rows of one cell drew the same one.
    table, truth = simulate("dgp3-shared-A-I-n100", 232)
    with pytest.warns(hg.FitWarning, match=r"fitted exactly, in '10' \(treated side\)"):
        fit = quick_fit(table, window="ik")
    assert_recovers(fit, truth.to_numpy(), largest_error=0.5)
    assert fit.draws()["sigma_treated[10]"].nunique() == 1
