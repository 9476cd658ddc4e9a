"""The robust model, and what a plain fit says of it."""

import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hgprdd_stan as hg
from hgprdd_stan.data.cutoff_shares import shares_at_cutoff
from hgprdd_stan.inference.robust.influence import influence
from hgprdd_stan.inference.robust.smoothness import covered_bias, worst_bias
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.study import GENERATORS
from scripts import designs
from tests.reference import Dense, random_table, some_theta
from tests.simulated import (
    assert_recovers,
    assert_same_posterior,
    outcome_equation,
    quick_fit,
    sharp,
)

ARCHIVES = Path(__file__).parents[1] / "release" / "archives"


def bent(seed=1, groups=10):
    curve = designs.STANDARD_CURVES["Ludwig–Miller"]
    return designs.standard(curve, groups)(np.random.default_rng(seed))


def length(fit):
    return fit.average().eval("`conf.high` - `conf.low`").item()


def test_a_curve_that_bends_at_the_cutoff_is_recovered_on_a_bounded_basis():
    table, truth = bent()
    fit = quick_fit(table, model="robust")
    assert_recovers(fit, truth, largest_error=0.08)
    assert fit.record["errors"]["kind"] == "robust"
    assert fit.record["basis"]["nodes"] == 32
    assert {"r_break_g", "r_break_f", "r_bias", "r_g", "l_g"} <= set(fit.draws())


def test_roughness_multiplies_the_estimate_and_buys_a_larger_bound():
    table, _ = bent(groups=1)
    fits = [quick_fit(table, model="robust", roughness=factor) for factor in (2, None, 32)]
    stated = [fit.record["smoothness"] for fit in fits]
    assert [part["roughness"] for part in stated] == [2, 8, 32]
    assert stated[2]["amplitude"] == pytest.approx(16 * stated[0]["amplitude"])
    assert (np.diff([part["third_derivative_bound"] for part in stated]) > 0).all()
    assert (np.diff(list(map(length, fits))) > 0).all()


def test_the_stated_smoothness_follows_the_units():
    table, _ = bent(groups=1)
    one, other = (
        quick_fit(rows, model="robust").record["smoothness"]
        for rows in (table, table.eval("z = 10 * z").eval("y = 3 * y"))
    )
    assert other["amplitude"] == pytest.approx(one["amplitude"] * 3 / 10**2.5, rel=1e-3)
    bounds = [part["third_derivative_bound"] for part in (one, other)]
    assert bounds[1] == pytest.approx(bounds[0] * 3 / 1000, rel=0.05)


def test_curves_too_quick_for_the_robust_basis_do_not_pass_in_silence():
    with pytest.warns(hg.FitWarning, match="change faster than the model allows"):
        quick_fit(sharp(rows=900, curve=lambda z: np.sin(45 * z)), model="robust")


def test_the_fit_is_at_the_higher_of_two_modes_for_the_groups_own_curves():
    # Here a search from smooth curves ends 11 units of log density below one from cubics.
    rng = np.random.default_rng([1075, zlib.crc32(b"dgp3-A-I-n100")])
    table, _ = GENERATORS["dgp3-A-I-n100"](rng)
    draws = quick_fit(table, model="robust", draws=100).draws()
    assert draws["r_break_f"].min() > 0.3 * table["y"].std()


def test_a_wild_score_does_not_decide_the_bound():
    table = sharp(rows=1500, effects=np.ones(1))
    wild = table.assign(z=table["z"].where(table.index > 0, 500))
    fits = [quick_fit(rows, model="robust") for rows in (table, wild)]
    assert_same_posterior(*fits, stretch=0.15)
    # That row's side seems smoother, which lowers the bound about threefold. Its cube would be 1e8.
    one, other = (fit.record["smoothness"]["third_derivative_bound"] for fit in fits)
    assert one / 10 < other < one


@pytest.mark.parametrize("variant", [{}, {"effect_prior": "kernel"}, {"moderators": ("x1",)}])
def test_the_influence_of_the_rows_is_that_of_the_dense_formula(variant):
    table, theta = random_table(1), some_theta(variant)
    equation = outcome_equation(table, fixed=theta, **variant)
    found = influence(Likelihood(equation, equation.initial), equation.priors.median)
    dense, shares = Dense(table, theta, **variant), shares_at_cutoff(equation.rows.design)
    moderated = dense.treated * (dense.m @ dense.K_gamma @ (shares @ dense.group_m))
    expected = np.linalg.solve(dense.covariance, dense.H @ dense.K_delta @ shares + moderated)
    np.testing.assert_allclose(found.weights, expected, atol=1e-5)
    variance = shares @ dense.effects()[1][1:, 1:] @ shares
    assert found.variance * dense.sd**2 == pytest.approx(variance, rel=1e-4)


def test_the_worst_bias_of_local_quadratics_is_that_of_a_cubic():
    # Their Peano kernel keeps its sign, so a cubic is the least favourable curve.
    rows = outcome_equation(sharp(rows=2000)).rows
    z, weights, bias = rows.z(slice(None)), np.zeros(2000), 0
    for side in ((z >= 0) & (z < 0.5), (z < 0) & (z > -0.5)):
        weights[side] = np.linalg.pinv(np.vander(z[side], 3))[-1]
        bias += abs(weights[side] @ z[side] ** 3) / 6
    assert worst_bias(rows, weights) == pytest.approx(bias, rel=0.01)


def test_the_covered_bias_inverts_the_critical_value_of_honest_intervals():
    assert covered_bias(2 * stats.foldnorm.ppf(0.95, 0.7), 2, 0.95) == pytest.approx(1.4)
    assert covered_bias(1.9, 1, 0.95) == 0


def test_a_plain_fit_gives_the_robust_average_and_warns_where_they_disagree():
    table, _ = designs.curved(
        np.random.default_rng(1), designs.HARD_CURVES["parabolas"], noise=0.05
    )
    with pytest.warns(hg.FitWarning, match="Under the robust model the average effect"):
        quick = quick_fit(table).record["robust_average"]
    full = quick_fit(table, model="robust").average("cutoff").iloc[0]
    assert quick["estimate"] == pytest.approx(full["estimate"], abs=0.15 * full["std.error"])
    assert quick["std_error"] == pytest.approx(full["std.error"], rel=0.1)
    assert quick_fit(sharp()).record["robust_average"]["p_value"] > 0.01


@pytest.mark.parametrize("name", ["robust", "fuzzy", "clustered", "gaussian_errors"])
@pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
def test_the_refit_of_an_older_archive_says_that_the_model_was_revised(name):
    assert any("were revised" in note for note in hg.refit(ARCHIVES / name).notes)


def test_the_checks_show_other_values_of_the_roughness():
    fit = quick_fit(bent(groups=1)[0], model="robust", roughness=8)
    table = fit.check("roughness").table().set_index("variant")
    assert list(table.index) == ["as fitted", "roughness 4", "roughness 16", "roughness 32"]
    assert table["std.error"].rank().tolist() == [2, 1, 3, 4]
    assert quick_fit(sharp()).check("roughness").summary()["verdict"].item() == "not run"
