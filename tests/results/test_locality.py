import numpy as np
import pytest

from hgprdd_stan.data.design import Design
from hgprdd_stan.data.standardised import standardise
from hgprdd_stan.inference.locality import _reference, _squared_weights, _sums_within_levels
from tests.simulated import quick_fit, quick_result, sharp

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
FIXED = "r_g=1,l_g=0.3,r_f=0.3,l_f=0.5,r_delta=0.5,sigma=0.3"


def test_the_sums_are_those_of_the_estimators_own_weights():
    """With fixed hyperparameters the estimate is linear, so its weights follow by algebra."""
    rows = sharp(rows=150)
    result = quick_result(rows, fixed=FIXED, priors="mu=0:2")
    z, treated, same = rows.z.to_numpy(), rows.z.to_numpy() >= 0, np.eye(3)[rows.group]
    gaps, effects = np.subtract.outer(z, z) ** 2, 4 + 0.25 * np.eye(3)
    exposed = same * treated[:, None]
    covariance = np.exp(-gaps / 0.18) + 0.09 * np.exp(-gaps / 0.5) * (same @ same.T)
    covariance += exposed @ effects @ exposed.T + 0.09 * np.eye(len(z))
    weights = np.linalg.solve(covariance, exposed @ effects)
    shares, model = np.array([0.2, 0.3, 0.5]), result.models["outcome"]
    squares = np.c_[weights, weights @ shares] ** 2
    distance = np.abs(z / model.equation.rows.distance_unit)
    found = _squared_weights(model.likelihood, model.theta, shares)
    np.testing.assert_allclose(found, [squares.sum(axis=0), distance @ squares], rtol=0.01)


def test_fixed_effects_give_the_weights_of_their_dummies():
    rows = sharp().assign(site=np.random.default_rng(1).integers(0, 8, 450))
    found = []
    for sums, terms in (
        (_sums_within_levels, {"fixed_effects": "site"}),
        (_squared_weights, {"covariates": "site", "factors": "site"}),
    ):
        model = quick_result(rows, fixed=FIXED, **terms).models["outcome"]
        found.append(sums(model.likelihood, model.theta, np.full(3, 1 / 3)))
    np.testing.assert_allclose(*found, rtol=0.1)


def test_one_straight_line_uses_every_observation():
    line = {"fixed": "r_g=0,r_f=0,l_g=1,l_f=1", "mean_degree": 1, "group": None}
    (row,) = quick_fit(sharp(rows=2000, effects=np.ones(1)), **line).effects().to_dict("records")
    assert row["n.effective"] == pytest.approx(2000, rel=0.03)
    assert row["bandwidth"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("deriv", "constant"), [(0, 16), (1, 768)])
def test_the_reference_has_the_textbook_variance_of_a_local_polynomial(deriv, constant):
    z = np.linspace(-1, 1, 20_000)
    design = Design(outcome=z, distance=z, treated=z > 0, group=np.zeros(len(z), int), labels=("",))
    widths, distances, variances = _reference(
        standardise(design, z, treated_above=True, deriv=deriv)
    )[:, -10:]
    np.testing.assert_allclose(variances, constant / widths ** (2 * deriv), rtol=0.02)
    if not deriv:
        np.testing.assert_allclose(distances, widths / 8, rtol=0.02)


def test_a_triangular_kernel_of_that_bandwidth_is_about_as_precise():
    rows = sharp(rows=4000, effects=np.zeros(1), curve=lambda z: np.sin(5 * z))
    fit = quick_fit(rows.assign(z=50 * rows.z), group=None, model="robust")
    (row,) = fit.effects().to_dict("records")
    within = (50 * rows.z.abs() < row["bandwidth"]).sum()
    assert 2 < row["bandwidth"] < 30
    # The triangular kernel has 1.2 times the variance of the uniform one.
    assert row["n.effective"] == pytest.approx(within / 1.2, rel=0.3)
    assert f"effective sample size of {row['n.effective']:,.0f} and" in str(fit)
    assert "derivative" not in str(fit)


def test_more_roughness_makes_the_estimates_more_local():
    rows = sharp(rows=1500, curve=lambda z: np.sin(5 * z))
    smooth, rough = (
        quick_fit(rows, model="robust", roughness=r).average("cutoff") for r in (1, 27)
    )
    for name in ("n.effective", "bandwidth"):
        assert 1.5 < smooth[name][0] / rough[name][0] < 4  # the cube root of 27 is 3
