"""With every hyperparameter fixed, a fit is section 2.2 of the paper."""

import numpy as np
import pytest
from scipy import stats

from hgprdd_stan.data import standardised as rows
from hgprdd_stan.inference.condition import draw_coefficients
from hgprdd_stan.inference.pointwise import pointwise
from hgprdd_stan.inference.units import (
    jumps,
    leading_coefficients,
    named_draws,
    named_hyperparameters,
)
from hgprdd_stan.likelihood import panels
from hgprdd_stan.likelihood.basis import even_basis
from hgprdd_stan.likelihood.gradient import value_and_gradient
from hgprdd_stan.likelihood.marginal import likelihood_on
from hgprdd_stan.likelihood.noise import gaussian_noise
from tests.reference import (
    SAMPLED_VARIANTS,
    VARIANTS,
    Dense,
    assert_draws_follow,
    random_table,
    some_theta,
)
from tests.simulated import outcome_equation, quick_fit, quick_result

every_variant = pytest.mark.parametrize(("seed", "name"), list(enumerate(VARIANTS)))


def tolerance(fit):
    """The robust model's few nodes are part of it, and hold its kernels only nearly."""
    nearly = fit.settings["model"] == "robust" and fit.record["likelihood"] != "dense"
    return 1e-2 if nearly else 1e-5


def assert_table_is_exact(fit, dense):
    mean, covariance = dense.effects()
    mean, sd, effects = mean[1:], np.sqrt(np.diag(covariance))[1:], fit.effects()
    np.testing.assert_allclose(effects["estimate"], mean, atol=tolerance(fit))
    np.testing.assert_allclose(effects["std.error"], sd, atol=tolerance(fit))
    np.testing.assert_allclose(
        effects["conf.low"], stats.norm.ppf(0.025, mean, sd), atol=10 * tolerance(fit)
    )


@every_variant
@pytest.mark.parametrize("likelihood", ["compressed", "dense"])
def test_effects(seed, name, likelihood):
    table, variant = random_table(seed), VARIANTS[name]
    fit = quick_fit(table, fixed=some_theta(variant), likelihood=likelihood, **variant)
    dense = Dense(table, some_theta(variant), **variant)
    assert (fit.record["method"], fit.record["likelihood"]) == ("exact", likelihood)
    assert_table_is_exact(fit, dense)
    draws = fit.draws()[["mu", *(f"delta[{k}]" for k in (1, 2, 3, 4))]]
    assert_draws_follow(draws.to_numpy(), *dense.effects())


@pytest.mark.parametrize("name", ["robust", "everything", "robust kink"])
def test_draws_that_share_their_curves_follow_their_own_prior_of_the_jumps(name):
    table, variant, rng = random_table(5), VARIANTS[name], np.random.default_rng(5)
    equation = outcome_equation(table, fixed=some_theta(variant), **variant)
    likelihood = likelihood_on(equation, even_basis(equation.partition.panels, 24))
    theta = np.tile(equation.priors.median, (3000, 1))
    theta[1::2, np.setdiff1d(range(theta.shape[1]), equation.model.curve_positions)] *= 0.2
    noise = gaussian_noise(likelihood, len(theta), rng)
    both = draw_coefficients([(likelihood, theta)], lambda *_: [noise], rng)[0]
    drawn = jumps(equation, np.add(*both))
    for k in (0, 1):
        dense = Dense(table, named_hyperparameters(equation.priors, theta[k]), **variant)
        assert_draws_follow(drawn[k::2], *dense.effects())


def test_mu_can_be_fixed():
    table, theta = random_table(1), some_theta({}) | {"mu": -2.0}
    fit = quick_fit(table, fixed=theta)
    assert_table_is_exact(fit, Dense(table, theta))
    np.testing.assert_allclose(fit.draws()["mu"], -2, atol=1e-6)


def test_a_long_tail_gets_panels_of_its_own_and_stays_exact():
    table, theta = random_table(2, rows=400), some_theta({})
    table["z"] *= np.exp(np.random.default_rng(2).normal(0, 1, 400))
    table.loc[7, "z"] = 1e7
    fit = quick_fit(table, fixed=theta, likelihood="compressed")
    assert len(fit.record["basis"]["counts"]) > 4
    assert_table_is_exact(fit, Dense(table, theta))


def test_rows_reduced_in_chunks_give_the_same_answer(monkeypatch):
    monkeypatch.setattr("hgprdd_stan.likelihood.compress.CHUNK", 7)
    monkeypatch.setattr(rows, "CHUNK", 2)
    monkeypatch.setattr(panels, "_LISTED_ROWS", 10)
    table, variant = random_table(3, rows=300), VARIANTS["everything"]
    fit = quick_fit(table, fixed=some_theta(variant), **variant)
    assert_table_is_exact(fit, Dense(table, some_theta(variant), **variant))


@every_variant
def test_curves(seed, name):
    table, variant = random_table(seed), VARIANTS[name]
    dense = Dense(table, some_theta(variant), **variant)
    at = np.array([-22.2, -3.0, -1e-9, 0.0, 11.5])
    # One fit's bands have a Monte Carlo error of 4%, too much for so many comparisons.
    fit, again = (quick_fit(table, fixed=some_theta(variant), seed=k, **variant) for k in (1, 2))
    curves = fit.curves(at)
    numbers = curves.select_dtypes(float).columns
    curves[numbers] = (curves[numbers] + again.curves(at)[numbers]) / 2
    for group in (0, 1, 3, None):
        mean, covariance = dense.curve(group, at)
        own = curves[curves["group"] == fit.effects()["group"][group or 0]]
        names = ["shared.estimate", "shared.low", "shared.high"]
        centre, low, high = own[
            names if group is None else ["estimate", "conf.low", "conf.high"]
        ].T.values
        np.testing.assert_allclose(centre, mean, atol=10 * tolerance(fit))
        np.testing.assert_allclose(high - low, 3.92 * np.sqrt(np.diag(covariance)), rtol=0.15)


def test_pointwise_draws_follow_the_dense_fit():
    table, variant = random_table(4), VARIANTS["everything"]
    dense = Dense(table, some_theta(variant), **variant)
    result = quick_result(table, fixed=some_theta(variant), **variant)
    log_likelihood, predictive = pointwise(result)
    precision = np.linalg.inv(dense.covariance)
    miss = dense.noise * (precision @ dense.residual)
    variance = dense.noise - dense.noise**2 * np.diag(precision)
    expected = -0.5 * (np.log(2 * np.pi * dense.noise) + (miss**2 + variance) / dense.noise)
    np.testing.assert_allclose(log_likelihood.mean(axis=(0, 1)), expected, atol=0.15)
    np.testing.assert_allclose(predictive.mean(axis=(0, 1)), dense.y - miss, atol=0.12)
    np.testing.assert_allclose(predictive.var(axis=(0, 1)), dense.noise + variance, rtol=0.12)


@pytest.mark.parametrize("name", ["everything", "covariates", "kink"])
def test_predictive_draws_belong_to_the_saved_effects(name):
    # With nothing else unknown, a draw's prediction is linear in its coefficients.
    table, variant = random_table(4), VARIANTS[name]
    theta = {key: 0 if key[:2] == "r_" else value for key, value in some_theta(variant).items()}
    theta |= {"r_delta": 1, "sigma_control": 1, "sigma_treated": 1}
    theta |= {"r_shared_jump": 0} if name == "kink" else {}
    result = quick_result(
        table, fixed=theta | {"r_beta": 1} if "r_beta" in theta else theta, **variant
    )
    log_likelihood = pointwise(result)[0][0]
    saved, dense = {k: v[0] for k, v in result.posterior.items()}, Dense(table, theta, **variant)
    mean = dense.centre + saved["delta"] @ dense.H.T
    if "beta" in saved:
        x = table[list(variant["covariates"])].to_numpy()
        beta = (
            saved["beta_group"][:, dense.group] if "beta_group" in saved else saved["beta"][:, None]
        )
        mean += (beta * (x - np.average(x, axis=0, weights=dense.w))).sum(axis=-1)
    expected = stats.norm.logpdf(dense.y, mean, np.sqrt(dense.noise))
    np.testing.assert_allclose(log_likelihood, expected, atol=1e-4)


def test_the_saved_draws_give_back_the_coefficients_of_moderators():
    equation = outcome_equation(random_table(4), **VARIANTS["moderators"])
    drawn = (
        np.random.default_rng(1).normal(size=(1, 3, 1, equation.coefficient_count + 1)).repeat(5, 2)
    )
    drawn[..., 0] += np.arange(5)
    parts = (equation, np.tile(equation.priors.median, (1, 3, 1)), drawn)
    named = named_draws(*({"outcome": part} for part in parts))
    np.testing.assert_allclose(leading_coefficients(equation, named), drawn[:, :, 1:, :4])


@pytest.mark.parametrize(("seed", "name"), list(enumerate(SAMPLED_VARIANTS)))
def test_numpy_likelihood_and_gradient(seed, name):
    table, variant = random_table(seed, rows=160), SAMPLED_VARIANTS[name]
    equation = outcome_equation(table, **variant)
    likelihood = likelihood_on(equation, even_basis(equation.partition.panels, 24))
    rng = np.random.default_rng(seed)
    theta = equation.priors.theta_at(rng.normal(0, 0.3, (12, len(equation.priors.free))))

    def expected(theta):
        dense = Dense(table, named_hyperparameters(equation.priors, theta), **variant)
        return dense.log_likelihood() + len(table) * np.log(dense.sd)

    np.testing.assert_allclose(likelihood(theta), [expected(own) for own in theta], atol=1e-4)
    direction = np.zeros(theta.shape[1])
    direction[equation.priors.free] = rng.normal(size=len(equation.priors.free))
    ahead, behind = (expected(theta[0] * np.exp(step * direction)) for step in (1e-4, -1e-4))
    _, gradient = value_and_gradient(likelihood, theta[0])
    assert gradient @ direction == pytest.approx((ahead - behind) / 2e-4, abs=2e-3)
