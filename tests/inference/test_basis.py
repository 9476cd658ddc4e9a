"""A basis that is too small must never pass in silence."""

import numpy as np
import pytest

import hgprdd_stan as hg
from hgprdd_stan.inference import calibrate
from hgprdd_stan.inference.basis_check import check_basis
from hgprdd_stan.likelihood.basis import even_basis
from hgprdd_stan.likelihood.marginal import likelihood_on
from tests.reference import Dense, random_table, some_theta
from tests.simulated import (
    assert_recovers,
    assert_same_posterior,
    outcome_equation,
    quick_fit,
    sharp,
)

FAST = {"r_delta": 1, "r_g": 300, "l_g": 0.0626, "r_f": 0.2, "l_f": 5, "sigma": 0.01}


def wiggly(rows=900, speed=25):
    return sharp(rows=rows, curve=lambda z: np.sin(speed * z))


@pytest.mark.parametrize("speed", [10, 25, 45])
def test_fast_wiggles_are_not_taken_for_noise(speed):
    fit = quick_fit(wiggly(speed=speed))
    assert fit.record["basis"]["passed"]
    assert_recovers(fit, largest_error=0.3)
    assert fit.draws()["sigma_control[1]"].mean() == pytest.approx(0.3, rel=0.15)


def test_the_check_tells_a_small_basis_from_a_large_one():
    equation = outcome_equation(wiggly())
    theta = np.r_[1, 1, 0.09, 0.2, 2, np.full(6, 0.2)][None]
    bases = (even_basis(equation.partition.panels, count) for count in (12, 32))
    small, large = (
        check_basis(likelihood_on(equation, basis), likelihood_on(equation, basis.finer()), theta)
        for basis in bases
    )
    assert not small.passed
    assert large.passed


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_a_failed_basis_is_enlarged(method, monkeypatch):
    table = wiggly(rows=450, speed=12)
    expected = quick_fit(table)
    monkeypatch.setattr(
        calibrate, "needed_basis", lambda equation, *_: even_basis(equation.partition.panels, 4)
    )
    fit = quick_fit(table, method=method)
    assert fit.record["basis"]["failed_nodes"][0] == 8
    assert_same_posterior(fit, expected, stretch=0.12)


def test_goes_dense_where_no_basis_serves():
    table, theta = random_table(1, rows=400), some_theta({}) | {"l_f": 0.05}
    fit = quick_fit(table, fixed=theta)
    assert fit.record["likelihood"] == "dense"
    np.testing.assert_allclose(
        fit.effects()["estimate"], Dense(table, theta).effects()[0][1:], atol=1e-5
    )
    with pytest.raises(hg.InputError, match='use likelihood="auto"'):
        quick_fit(table, fixed=theta, likelihood="compressed")


@pytest.mark.filterwarnings("ignore:The chains")
def test_sampling_goes_dense_too():
    table, fixed = (
        random_table(1, rows=340, groups=10),
        {"r_g": 6, "l_g": 25, "r_f": 1.2, "l_f": 0.05, "sigma": 1},
    )
    with pytest.warns(hg.FitWarning, match="may take many minutes"):
        assert quick_fit(table, fixed=fixed, draws=10).record["likelihood"] == "dense"


def test_says_so_where_neither_likelihood_serves():
    with pytest.raises(hg.InputError, match=r"change too fast.*5,000 observations.*Set longer"):
        quick_fit(random_table(1, rows=6000), fixed=some_theta({}) | {"l_f": 0.05})


def test_too_many_rows_for_the_dense_likelihood_are_refused():
    with pytest.raises(hg.InputError, match="limited to 5,000 observations, and there are 5,001"):
        quick_fit(sharp(rows=5001), likelihood="dense")


def test_a_basis_at_its_bound_that_misses_its_check_says_by_how_much():
    table = sharp(rows=3000, curve=lambda z: np.sin(75 * z), noise=0.01)
    with pytest.warns(hg.FitWarning, match="96 nodes that .* is too coarse") as caught:
        basis = quick_fit(table, fixed=FAST, window=2).record["basis"]
    assert not basis["passed"]
    (message,) = (str(w.message) for w in caught if "too coarse" in str(w.message))
    assert f"by {basis['effect_shift']:.2f} standard errors" in message
    assert "--window" not in message


def test_a_shorter_length_scale_of_the_users_takes_the_basis_beyond_its_bound():
    table = wiggly(rows=1500, speed=60)
    fit = quick_fit(table, fixed=FAST | {"r_g": 1, "l_g": 0.04, "sigma": 0.3})
    assert fit.record["basis"]["nodes"] > 96
    assert_recovers(fit, largest_error=0.3)
    priors = outcome_equation(table, priors={"l_g": 0.03}).priors
    assert (priors.least * priors.unit)[priors.layout.position("l_g")] == pytest.approx(0.01)


@pytest.mark.parametrize("settings", [{"model": "robust"}, {"likelihood": "dense"}])
def test_the_record_claims_no_check_where_none_ran(settings):
    basis = quick_fit(sharp(rows=60), draws=50, **settings).record["basis"]
    assert basis["passed"] is None
    assert not basis.keys() & {"effect_shift", "finer_nodes", "overlap"}
