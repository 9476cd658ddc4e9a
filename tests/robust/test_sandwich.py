"""With flat priors on lines and no other curves, robust errors are those of least squares."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import hgprdd_stan as hg
from hgprdd_stan.inference.robust.influence import student_quantile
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
    with pytest.warns(hg.FitWarning, match="clusters is only about 3, out of 3"):
        clustered = quick_fit(table, cluster="group").effects()
    plain = quick_fit(table).effects()
    assert (clustered["std.error"] > 0.9 * plain["std.error"]).all()


def test_a_single_cluster_is_refused():
    with pytest.raises(hg.InputError, match="one cluster of 'c'"):
        quick_fit(sharp().assign(c="a"), cluster="c")


def test_students_quantile_is_exact():
    assert student_quantile(0.99, 3) == pytest.approx(5.8409, abs=1e-4)  # from a printed table


def two_ways(shock, rows=6000, count=40):
    rng, table = np.random.default_rng(2), uneven(rows)
    table["a"], table["b"] = rng.integers(count, size=(2, rows))
    shocks = rng.normal(0, shock, (2, count))
    table["y"] += (table["z"] >= 0) * (shocks[0, table["a"]] + shocks[1, table["b"]])
    return table


@pytest.mark.parametrize("shock", [0.5, 0.12])
def test_agrees_with_two_way_clustered_errors(unweighted, shock):
    table = two_ways(shock)
    peer, *one_way = (
        least_squares(table, cov_type="cluster", cov_kwds={"groups": table[by].to_numpy()})
        for by in (["a", "b"], "a", "b")
    )
    one_way = [fit.bse.iloc[2] for fit in one_way]
    assert 1.08 * max(one_way) < peer.bse.iloc[2] < np.hypot(*one_way)
    fit = quick_fit(table, cluster="a,b", fixed=LINES, draws=2500)
    assert_agrees(fit, peer, stats.t(39).std())
    assert "clustered by a and b (40 and 40 clusters" in str(fit)


def test_a_second_column_without_dependence_adds_little():
    table = sharp(rows=3000).assign(a=np.arange(3000) % 100, b=np.arange(3000) // 30)
    one, two = (quick_fit(table, cluster=by, model="robust").effects() for by in ("a", ["a", "b"]))
    np.testing.assert_allclose(two["std.error"], one["std.error"], rtol=0.2)  # not √2 times


def test_two_way_clusters_reach_the_first_stage_and_its_covariance_with_the_outcome():
    rng, table = np.random.default_rng(1), sharp(rows=6000, effects=np.zeros(1), noise=0.05)
    table["a"], table["b"] = rng.integers(40, size=(2, 6000))
    rate = 0.6 + rng.uniform(-0.35, 0.35, 40)[table["b"]]
    table["d"] = rng.random(6000) < np.where(table["z"] >= 0, rate, 0.05)
    table["y"] += 2 * table["d"]
    one, two = (
        quick_fit(table, treatment="d", cluster=by, model="robust") for by in ("b", ("a", "b"))
    )
    for name in ("first_stage[1]", "delta[1]"):
        assert two.draws()[name].std() == pytest.approx(one.draws()[name].std(), rel=0.25)


def test_two_way_clusters_are_archived_checked_and_given_as_arrays(tmp_path):
    table = two_ways(0.5, rows=1500)
    fit = quick_fit(table, cluster=["a", "b"], draws=200)
    path = fit.save(tmp_path / "fit")
    assert hg.load(path).record["errors"]["second_clusters"] == 40
    assert hg.refit(path).verdict == "identical"
    arrays = {"outcome": table["y"], "running": table["z"], "cluster": table[["a", "b"]]}
    again = quick_fit(None, **arrays, group=table["group"], draws=200)
    np.testing.assert_allclose(again.effects()["conf.low"], fit.effects()["conf.low"])


def test_a_comma_in_the_name_of_one_column_of_clusters_is_kept():
    fit = quick_fit(two_ways(0.5, rows=600).rename(columns={"a": "a,b"}), cluster="a,b", draws=100)
    assert fit.settings["cluster"] == "a,b"
    assert "clustered by a,b (40 clusters" in str(fit)


@pytest.mark.parametrize(
    ("cluster", "message"),
    [("a,b,group", "at most two"), ("a,a", "twice"), ("a,group", "one cluster"), ("a,c", "'c'")],
)
def test_bad_pairs_of_clusters_are_refused(cluster, message):
    with pytest.raises(hg.InputError, match=message):
        quick_fit(two_ways(0.5, rows=300), cluster=cluster)


def test_peers_that_cannot_cluster_two_ways_are_refused_by_name():
    with pytest.raises(hg.InputError, match="LLR-IK cannot cluster errors in two ways"):
        hg.compare(
            two_ways(0.5, rows=300), outcome="y", running="z", cluster="a,b", estimators="LLR-IK"
        )
