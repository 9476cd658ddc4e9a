"""With flat priors on lines and no other curves, robust errors are those of least squares."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import hgprdd_stan as hg
from tests.simulated import quick_fit, sharp

LINES = {"r_delta": 0, "r_g": 0, "l_g": 1, "r_f": 0, "l_f": 1, "r_mean": 100}


def uneven(rows, clusters=None, seed=1):
    rng = np.random.default_rng(seed)
    table = sharp(seed, rows, lambda z: z, noise=0, effects=np.ones(1))
    table["y"] += rng.normal(0, 0.2 + np.exp(-5 * table["z"].abs()))
    if clusters:
        table["c"] = rng.integers(clusters, size=rows)
        table["y"] += (table["z"] >= 0) * rng.normal(0, 0.5, clusters)[table["c"]]
    return table


def least_squares(table, fit_weights=1.0, **covariance):
    columns = np.c_[np.ones(len(table)), table["z"], table["z"] >= 0]
    return sm.WLS(table["y"], columns, weights=fit_weights).fit(**covariance)


@pytest.fixture
def unweighted(monkeypatch):
    """A working variance that is the same for all rows, so that the estimate is least squares."""
    module = "hgprdd_stan.inference.robust.working_variance"
    monkeypatch.setattr(f"{module}._variances", lambda m, *_: np.ones((2 * len(m), m.shape[2])))


def assert_agrees(fit, peer, inflation=1.0):
    jump = fit.draws()["delta[1]"]
    assert jump.mean() == pytest.approx(peer.params.iloc[2], abs=0.05 * peer.bse.iloc[2])
    assert jump.std() == pytest.approx(inflation * peer.bse.iloc[2], rel=0.04)


@pytest.mark.parametrize("rows", [500, 20_000])
def test_agrees_with_hc2(unweighted, rows):
    table = uneven(rows)
    peer = least_squares(table, cov_type="HC2")
    assert peer.bse.iloc[2] > 1.15 * least_squares(table).bse.iloc[2]
    assert_agrees(quick_fit(table, errors="robust", fixed=LINES, draws=2500), peer)


def test_agrees_with_clustered_errors_and_students_t(unweighted):
    table = uneven(6000, clusters=30)
    peer = least_squares(table, cov_type="cluster", cov_kwds={"groups": table["c"]})
    fit = quick_fit(table, cluster="c", fixed=LINES, draws=2500)
    errors = fit.record["errors"]
    assert (errors["kind"], errors["clusters"]) == ("robust", 30)
    assert errors["effective_clusters"] == pytest.approx(30, abs=2)
    assert_agrees(fit, peer, stats.t(29).std())
    assert peer.bse.iloc[2] > 2 * least_squares(table).bse.iloc[2]


def test_agrees_with_the_design_based_errors_of_a_survey(unweighted):
    table = uneven(3000).assign(w=np.random.default_rng(3).lognormal(0, 0.7, 3000))
    table["y"] += (table["z"] >= 0) * np.log(table["w"])
    fit = quick_fit(table, sampling_weights="w", fixed=LINES, draws=2500)
    assert_agrees(fit, least_squares(table, table["w"], cov_type="HC2"))
    assert fit.record["errors"]["group_weights"] == pytest.approx([table["w"].sum()])


def test_the_bands_of_the_curves_carry_the_correction(unweighted):
    table = uneven(6000, clusters=60)
    peer = least_squares(table, cov_type="cluster", cov_kwds={"groups": table["c"]})
    band = quick_fit(table, cluster="c", fixed=LINES).curves([0.5]).iloc[0]
    low, high = peer.t_test([1, 0.5, 1]).conf_int()[0]
    assert band["conf.high"] - band["conf.low"] == pytest.approx(high - low, rel=0.15)


def test_one_cluster_a_group_does_not_collapse_the_intervals():
    table = sharp(rows=900)
    with pytest.warns(hg.FitWarning, match="Only about 3 of the 3 clusters"):
        clustered = quick_fit(table, cluster="group").effects()
    plain = quick_fit(table).effects()
    assert (clustered["std.error"] > 0.9 * plain["std.error"]).all()


def test_a_single_cluster_is_refused():
    with pytest.raises(hg.InputError, match="one cluster of 'c'"):
        quick_fit(sharp().assign(c="a"), cluster="c")
