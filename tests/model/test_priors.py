import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from tests.reference import CORRELATION, Dense, random_table, some_theta
from tests.simulated import COLUMNS, outcome_equation, quick_fit, sharp


def prior_draws(table, **settings):
    return hg.prior_predictive(table, **COLUMNS, seed=1, **settings)


def test_priors_are_set_in_the_units_of_the_data():
    priors = {"r_delta": 7, "l_g": 40, "sigma_treated": [1, 2, 3, 4], "mu": (5, 2)}
    draws = prior_draws(random_table(1, rows=25), priors=priors, draws=1000).parameters
    half_cauchy = [draws["r_delta"] / 7, (40 / draws["l_g"]) ** 2, draws["sigma_treated[3]"] / 3]
    for variable in half_cauchy:
        assert stats.kstest(variable, "halfcauchy").pvalue > 0.001
    assert stats.kstest(draws["mu"], "norm", (5, 2)).pvalue > 0.001


def test_the_paper_preset_is_half_cauchy_on_raw_variances():
    draws = prior_draws(
        random_table(1, rows=25), prior_preset="paper", likelihood="dense", draws=1000
    ).parameters
    for variable in (draws["r_g"] ** 2, draws["l_f"] ** -2, draws["sigma_control[2]"] ** 2):
        assert stats.kstest(variable, "halfcauchy").pvalue > 0.001


def test_the_prior_of_a_length_scale_ends_at_a_sixteenth_of_the_longer_side():
    table = random_table(1, rows=25)
    lengths = prior_draws(table, prior_preset="paper", draws=1000).parameters["l_f"]
    kept = stats.halfcauchy.cdf((table["z"].abs().max() / 16) ** -2)
    assert kept < 0.3
    assert stats.kstest(stats.halfcauchy.cdf(lengths**-2) / kept, "uniform").pvalue > 0.001


def test_the_slopes_of_truncated_and_student_priors_match_differences():
    priors = outcome_equation(random_table(1), priors={"l_g": 3}, effect_prior="student").priors
    u = np.random.default_rng(1).normal(size=len(priors.free))
    ahead, behind = (np.log(priors.theta_at(u + step))[priors.free] for step in (1e-5, -1e-5))
    np.testing.assert_allclose(priors.log_slope(u), (ahead - behind) / 2e-5, rtol=1e-6)
    np.testing.assert_allclose(priors.stretched(priors.theta_at(u)), u)


def test_prior_outcomes_have_the_dense_covariance():
    table = random_table(2, rows=30).sort_values(["group", "z"])
    variant = {"effect_prior": "kernel", "priors": {"mu": (4, 1)}}
    theta = some_theta(variant)
    drawn = prior_draws(table, fixed=theta, draws=600, **variant).outcomes
    dense = Dense(table, theta, **variant)
    residuals = drawn["outcome"].to_numpy().reshape(600, 30) - dense.y + dense.residual
    white = np.linalg.solve(np.linalg.cholesky(dense.covariance), residuals.T)
    assert abs(np.cov(white) - np.eye(30)).max() < 0.25
    assert abs(white.mean(axis=1)).max() < 0.18


def test_prior_command_prints_quantiles(tmp_path, capsys):
    sharp(rows=60).to_csv(tmp_path / "rows.csv", index=False)
    words = "--outcome y --running z --seed 1 --fixed r_delta=2.5 --draws 20".split()  # noqa: SIM905
    assert main(["prior", str(tmp_path / "rows.csv"), *words]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["r_delta", *["2.5"] * 5] in lines
    assert main(["prior", str(tmp_path / "rows.csv"), *words, "--table", "outcomes"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 1 + 20 * 60


@pytest.mark.parametrize("method", ["nuts", "gibbs", "laplace"])
@pytest.mark.parametrize("fixed", ["sigma=0.3", "r_delta=0,r_g=2,l_g=1,r_f=0.5,l_f=2"])
@pytest.mark.filterwarnings("ignore:The chains")
def test_some_scales_can_be_fixed(method, fixed):
    draws = quick_fit(sharp(rows=90), fixed=fixed, method=method, draws=50, warmup=50).draws()
    moved = draws.std() > 1e-9
    assert moved["r_g"] != moved["sigma_control[1]"]
    if "sigma" in fixed:
        np.testing.assert_allclose(draws["sigma_treated[2]"], 0.3)
    else:
        np.testing.assert_allclose(draws["delta[1]"], draws["mu"], atol=1e-6)


def test_a_labelled_correlation_is_matched_by_label(tmp_path):
    table, theta, order = random_table(1), some_theta({}), [2, 0, 3, 1]
    shuffled = pd.DataFrame(CORRELATION).iloc[order, order]
    shuffled.to_csv(tmp_path / "correlation.csv")
    expected = Dense(table, theta, effect_correlation=CORRELATION).effects()[0][1:]
    shuffled.to_csv(tmp_path / "german.csv", sep=";", decimal=",", encoding="utf-8-sig")
    for given in (shuffled, tmp_path / "correlation.csv", tmp_path / "german.csv"):
        fit = quick_fit(table, fixed=theta, effect_correlation=given)
        np.testing.assert_allclose(fit.effects()["estimate"], expected, atol=1e-5)
        assert hg.fit(table, **fit.settings).effects().equals(fit.effects())


def test_the_kernel_runs_on_the_users_coordinate():
    table, theta = random_table(1), some_theta({"effect_prior": "kernel"})
    place = np.array([1900, 1901, 1903.5, 1902])
    table["year"] = place[table["group"]]
    fit = quick_fit(table, fixed=theta, effect_prior="kernel", coordinate="year")
    correlation = np.exp(-0.5 * np.subtract.outer(place, place) ** 2 / theta["l_delta"] ** 2)
    expected = Dense(table, theta, effect_correlation=correlation).effects()[0][1:]
    np.testing.assert_allclose(fit.effects()["estimate"], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fixed": {"r_detla": 1}}, "Did you mean 'r_delta'"),
        ({"fixed": {"l_delta": 1}}, "this model does not have"),
        ({"fixed": {"l_g": 0}}, "must be positive"),
        ({"fixed": {"sigma_control": [1, 2]}}, "each of the 3 groups"),
        ({"fixed": "r_f"}, "as in r_delta=2"),
        ({"priors": {"mu": 3}}, "mean and a positive standard deviation"),
        ({"priors": {"r_f": 1}, "fixed": {"r_f": 1}}, "both a prior and a fixed value"),
        ({"priors": {"sigma_control": 1}, "fixed": {"sigma": 1}}, "both a prior and a fixed value"),
        ({"effect_correlation": np.eye(2)}, "2 rows, but there are 3 groups"),
        ({"effect_correlation": 2 * np.eye(3)}, "ones on its diagonal"),
        ({"effect_correlation": 1.9 * np.eye(3) - 0.9}, "negative eigenvalue"),
        ({"effect_correlation": "nowhere.csv"}, "nowhere.csv"),
        ({"level": 95}, "such as 0.95"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(hg.InputError, match=message):
        quick_fit(sharp(rows=60), **settings)
