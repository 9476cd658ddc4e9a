"""Binomial and Poisson outcomes as a user meets them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from tests.simulated import assert_recovers, assert_same_posterior, quick_fit, sharp

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
LEVELS = np.array([-2.5, -1.0, 0.5])
RISKS = expit(LEVELS), expit(LEVELS + 1)
LINES = {"r_delta": 0, "r_g": 0, "l_g": 1, "r_f": 0, "l_f": 1, "r_mean": 100}


def binary(rows=4500, shift=0.0, seed=1):
    rng = np.random.default_rng(seed)
    z, group, x = rng.uniform(-1, 1, rows), np.arange(rows) % 3, rng.normal(size=rows)
    y = rng.binomial(1, expit(LEVELS[group] + 0.5 * z + (z >= 0) + shift * x))
    return pd.DataFrame({"y": y, "z": z, "group": group, "x": x})


def binomial(table, **settings):
    return quick_fit(table, **{"family": "binomial", "draws": 250} | settings)


@pytest.fixture(scope="module")
def fit():
    return binomial(binary(12_000))


@pytest.mark.parametrize("model", ["hgpr", "robust"])
def test_effects_are_risk_differences(model):
    assert_recovers(binomial(binary(), model=model), RISKS[1] - RISKS[0], largest_error=0.07)


def test_each_scale_has_its_own_estimates_and_test(fit):
    for scale, truth in (("ratio", RISKS[1] / RISKS[0]), ("odds_ratio", np.e)):
        effects = fit.effects(scale=scale)
        assert (abs(np.log(effects["estimate"] / truth)) < 3 * effects["std.error"]).all()
    equal = {scale: fit.tests(scale=scale)["p.value"][1] for scale in ("ratio", "odds_ratio")}
    assert equal["ratio"] < 0.001 < 0.05 < equal["odds_ratio"]
    assert fit.tests()["p.value"][1] < 0.01


def test_averages_and_contrasts_of_ratios_follow_from_the_means(fit):
    draws = fit.draws()
    control = draws.filter(like="control_mean").to_numpy()
    treated = control + draws.filter(like="delta[").to_numpy()
    average, ratios = np.log(treated.mean(axis=1) / control.mean(axis=1)), np.log(treated / control)
    assert fit.average(scale="ratio")["estimate"].item() == pytest.approx(np.exp(average.mean()))
    contrast = fit.contrast(0, 2, scale="ratio").iloc[0]
    assert contrast["term"] == "0 / 2"
    assert contrast["estimate"] == pytest.approx(np.exp(np.mean(ratios[:, 0] - ratios[:, 2])))


def test_counts_of_trials_give_the_fit_of_their_observations():
    table = binary().assign(z=lambda rows: rows["z"].round(1) + 0.05)
    cells = table.groupby(["z", "group"], as_index=False).agg(y=("y", "sum"), n=("y", "size"))
    assert_same_posterior(binomial(cells, trials="n", errors="gaussian"), binomial(table))


@pytest.mark.parametrize("clustered", [False, True])
def test_overdispersed_counts_get_the_errors_of_a_robust_poisson_regression(clustered):
    rng = np.random.default_rng(1)
    z, years, c = rng.uniform(-1, 1, 4000), rng.uniform(1, 3, 4000), np.arange(4000) % 100
    rate = np.exp(1 + 0.4 * z + (z >= 0) * (0.3 + clustered * rng.normal(0, 0.3, 100)[c]))
    y = rng.poisson(years * rate * rng.gamma(2, 0.5, 4000))
    table = pd.DataFrame({"y": y, "z": z, "group": 0, "years": years, "c": c})
    model = sm.GLM(y, np.c_[z >= 0, np.ones(4000), z], sm.families.Poisson(), exposure=years)
    errors = (
        {"cov_type": "cluster", "cov_kwds": {"groups": c}} if clustered else {"cov_type": "HC0"}
    )
    peer = model.fit(**errors)
    options = {"family": "poisson", "exposure": "years", "cluster": "c" if clustered else None}
    ours = quick_fit(table, fixed=LINES, **options).effects(scale="ratio").iloc[0]
    assert peer.bse[0] > 1.8 * model.fit().bse[0]
    assert np.log(ours["estimate"]) == pytest.approx(peer.params[0], abs=0.1 * peer.bse[0])
    assert ours["std.error"] == pytest.approx(peer.bse[0], rel=0.06)


def test_the_effect_is_averaged_over_the_covariates():
    x = np.random.default_rng(2).normal(0, 2, (20_000, 1))
    control, treated = (expit(LEVELS + side + x).mean(axis=0) for side in (0, 1))
    fit = binomial(binary(30_000, shift=2), covariates="x")
    assert_recovers(fit, treated - control, largest_error=0.015)
    np.testing.assert_allclose(fit.effects()["control.mean"], control, atol=0.03)
    assert abs(treated - control - RISKS[1] + RISKS[0]).max() > 0.07


def test_a_moderators_slope_is_in_risk():
    table = binary(18_000).assign(m=lambda rows: 1 * (rows["x"] > 0))
    table.loc[table.eval("m == 0 and z >= 0"), "y"] *= table["x"] < -0.6745  # halves that risk
    found = binomial(table, moderators="m").moderators().iloc[0]
    assert abs(found["estimate"] - RISKS[1].mean() / 2) < 3 * found["std.error"] < 0.15


def test_a_fuzzy_design_gives_the_compliers_risk_difference():
    rng, table = np.random.default_rng(3), binary(12_000)
    table["d"] = 1 * (rng.random(12_000) < 0.1 + 0.6 * (table["z"] >= 0))
    table["y"] = rng.binomial(1, expit(LEVELS[table["group"]] + 0.5 * table["z"] + table["d"]))
    fit = binomial(table, treatment="d")
    assert_recovers(fit, RISKS[1] - RISKS[0], largest_error=0.07)
    with pytest.raises(hg.InputError, match="fuzzy design gives only differences"):
        fit.effects(scale="ratio")


def test_crossed_groups_and_sampling_weights():
    table = binary(6000).eval("sex = index % 2").eval("w = 1 + (x > 0)")
    fit = binomial(table, group=["group", "sex"], sampling_weights="w", model="robust")
    assert_recovers(fit, (RISKS[1] - RISKS[0]).repeat(2), largest_error=0.08)


@pytest.mark.parametrize("model", ["hgpr", "robust"])
def test_no_events_only_events_and_separation_give_sensible_answers(model):
    table = binary(2400).assign(group=np.arange(2400) % 6)
    table.loc[table["group"] == 0, "y"] = 0
    table.loc[table.eval("group == 1 and z >= 0"), "y"] = 1
    table.loc[table["group"] == 2, "y"] = 1 * (table["z"] >= 0)
    fit = binomial(table, model=model)
    effects = fit.effects()
    assert effects["conf.low"][0] > -0.05 and effects["conf.high"][0] < 0.07
    assert effects["control.mean"][1] + effects["estimate"][1] > 0.96
    assert effects["conf.low"][2] > 0.85
    assert np.isfinite(fit.effects(scale="odds_ratio")[["conf.low", "conf.high"]]).all(axis=None)


def test_a_poisson_group_with_no_events():
    table = binary(1500).eval("y = 3 * y * (group > 0)")
    effects = quick_fit(table, family="poisson", model="robust", draws=250).effects()
    assert effects["conf.low"][0] > -0.2 and effects["conf.high"][0] < 0.2


@pytest.mark.parametrize(
    ("value", "settings", "message"),
    [
        (2, {}, "contains 2 in .*must be 0 or 1.*trials"),
        (0.5, {"trials": "n"}, "not a whole number"),
        (4, {"trials": "n"}, "more than its trials in 'n'"),
        (-1, {"family": "poisson"}, "cannot be negative"),
        (1, {"exposure": "n"}, 'applies only with family="poisson"'),
        (1, {"deriv": 1}, "deriv=1 cannot be combined"),
        (1, {"fixed_effects": "n"}, "fixed_effects= cannot be combined"),
    ],
)
def test_what_a_family_cannot_take_is_refused(value, settings, message):
    table = binary(300).assign(n=3).astype({"y": float})
    table.loc[7, "y"] = value
    with pytest.raises(hg.InputError, match=message):
        binomial(table, **settings)


def test_a_gaussian_fit_gives_ratios_only_of_positive_means():
    fit = quick_fit(sharp(rows=1500).eval("y = y + 10"))
    expected = 1 + np.array([1, 2, 3]) / np.array([10, 10.2, 10.4])
    np.testing.assert_allclose(fit.effects(scale="ratio")["estimate"], expected, atol=0.02)
    with pytest.raises(hg.InputError, match="clearly positive"):
        quick_fit(sharp()).effects(scale="ratio")
    with pytest.raises(hg.InputError, match="need a binary outcome"):
        fit.average(scale="odds_ratio")


def test_a_gaussian_fit_names_the_family_only_where_base_rates_differ():
    table = binary()
    assert any('family="binomial"' in text for text in quick_fit(table, draws=50).warnings)
    alike = quick_fit(table.assign(group=table.index // 3 % 3), draws=50)
    assert not any("family" in text for text in alike.warnings)


@pytest.mark.parametrize("risk", [0.005, 0.995])
def test_a_gaussian_fit_of_a_rare_event_names_the_family(risk):
    table = binary(12_000).assign(y=np.random.default_rng(1).binomial(1, risk, 12_000))
    assert any("is rare at the cutoff" in text for text in quick_fit(table, draws=50).warnings)


def test_archives_checks_curves_and_commands(tmp_path, capsys):
    table = binary(shift=0.5).assign(n=2)
    fit = binomial(table, trials="n", covariates="x", model="robust")
    loaded = hg.load(folder := fit.save(tmp_path / "fit"))
    pd.testing.assert_frame_equal(loaded.effects(scale="ratio"), fit.effects(scale="ratio"))
    assert hg.refit(folder).verdict == "identical"
    curves = loaded.curves()
    assert curves["conf.low"].min() > 0 and curves["conf.high"].max() < 1
    np.testing.assert_allclose(loaded.curves([-0.01])["estimate"], RISKS[0] / 2, atol=0.05)
    checks = loaded.check("placebo,balance", data=table, placebos=0.5).summary()
    assert list(checks["verdict"]) == ["held", "held"]
    assert main(["show", str(folder), "--scale", "odds_ratio"]) == 0
    assert "Odds ratio for y" in capsys.readouterr().out
    assert "Risk difference for y" in loaded.report(tmp_path / "page.html").read_text("utf-8")
