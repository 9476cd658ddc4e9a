import logging
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import hgprdd_stan as hg
from hgprdd_stan.workflows.power.pilot import Size, fitted_models, fitted_pilot
from hgprdd_stan.workflows.power.resampling import Resampler
from tests.simulated import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
OPTIONS = {
    "sharp": {},
    "clustered": {"cluster": "cluster"},
    "fuzzy": {"treatment": "d"},
    "binary": {"family": "binomial"},
}


def pilot(kind="sharp", effect=0.0, rows=3000, **settings):
    rng, cluster = np.random.default_rng(1), np.arange(rows) // (5 if kind == "clustered" else 1)
    z, shock = rng.uniform(-1, 1, rows)[cluster], rng.normal(0, 0.5, rows)[cluster]
    d = rng.uniform(size=rows) < 0.2 + 0.6 * (z >= 0) if kind == "fuzzy" else z >= 0
    y = 0.5 * z + effect * d + shock + rng.normal(0, 0.5, rows)
    if kind == "binary":
        y = 1 * (rng.uniform(size=rows) < expit(0.5 * z - 2 + effect * d))
    table = pd.DataFrame({"y": y, "z": z, "group": cluster % 3, "d": 1 * d, "cluster": cluster})
    return quick_fit(table, **{"model": "robust", "draws": 250} | OPTIONS[kind] | settings)


@pytest.fixture(scope="module")
def fit():
    return pilot(rows=900)


@pytest.mark.parametrize("kind", OPTIONS)
def test_the_pilots_own_effect_is_not_taken_for_the_truth(kind):
    without, large = (pilot(kind, effect) for effect in (0, 2))
    detectable = without.power()["detectable"][:4]
    np.testing.assert_allclose(large.power()["detectable"][:4], detectable, rtol=0.12)
    # 2.8 standard errors would be exact for an unbiased estimate of constant variance.
    multiple = detectable[0] / without.average("cutoff")["std.error"][0]
    assert 2.5 < multiple < (3.6 if kind == "binary" else 3.1)


@pytest.mark.parametrize("spread", [0, 0.2])
def test_the_detectable_effect_and_the_required_size_give_the_target(fit, spread):
    options = {"spread": spread, "difference": (0, 1), "target": 0.7}
    table = fit.power(0.3, **options)
    for row in (0, 2, 4):
        at_effect = fit.power(table["detectable"][row], **options)
        at_size = fit.power(0.3, rows=table["rows.needed"][row], **options)
        assert [at_effect["power"][row], at_size["power"][row]] == pytest.approx(
            [0.7] * 2, abs=0.02
        )
    assert table["effect"].iloc[-1] == (spread or 0.3)


def test_precision_grows_more_slowly_than_the_square_root(fit):
    small, large = fit.power(rows=[900, 90_000]).query("term == 'average'")["detectable"]
    assert 100**0.35 < small / large < 100**0.48


def test_larger_clusters_help_less_than_more_clusters():
    fit = pilot("clustered")
    table = fit.power(rows=[3000, 30_000], clusters=[600, 3000]).query("term == 'average'")
    present, larger = table.query("clusters == 600")["detectable"]
    # The variance of a cluster's mean falls from 0.25 + 0.25 / 5 to 0.25 + 0.25 / 50.
    assert larger / present == pytest.approx((0.255 / 0.3) ** 0.5, abs=0.05)
    assert fit.power(rows=30_000)["detectable"][0] < 0.45 * present


@pytest.mark.parametrize("kind", OPTIONS)
def test_simulated_studies_have_the_effects_and_the_size_that_were_asked_for(kind):
    result = pilot(kind, effect=1)._result
    models = fitted_models(result)
    studies = Resampler(fitted_pilot(models, result), models, result.settings)
    size = Size(1_000_000, 4, 125_000 if kind == "clustered" else None)
    effects = np.array([0.3, 0, 0.1, 0.2])
    design, _ = studies(size, effects, np.random.default_rng(1))
    assert len(design.outcome) == pytest.approx(size.rows, rel=0.01)
    if kind == "clustered":
        assert len(np.unique(design.cluster)) == pytest.approx(size.clusters, rel=0.01)

    def jump(values, group):
        own = (design.group == group) & (np.abs(design.distance) < 0.15)
        z, treated = design.distance[own], design.treated[own]
        return np.linalg.lstsq(np.c_[treated, z, z * treated, 1 + 0 * z], values[own])[0][0]

    takeup = design.takeup if kind == "fuzzy" else 1.0 * design.treated
    found = [jump(design.outcome, j) / jump(takeup, j) for j in range(4)]
    np.testing.assert_allclose(
        found, effects, atol={"sharp": 0.05, "binary": 0.025}.get(kind, 0.08)
    )


def test_simulation_confirms_the_forecast_without_dask(fit, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    table = fit.power({0: 0.7, 1: 0.4}, difference=(0, 2), simulations=24, progress=True)
    assert "Simulating" in capsys.readouterr().err
    assert table["power"].between(0.2, 0.8).any()
    errors = np.sqrt(table["power"] * (1 - table["power"]) / 24)
    assert ((table["power.simulated"] - table["power"]).abs() < 0.05 + 2.5 * errors).all(), table


def test_a_scheduler_gives_the_same_simulations():
    distributed = pytest.importorskip("distributed", reason="the optional Dask is not installed")
    options = {"effect": 0.25, "base_rate": 0.3, "cluster_size": 4, "icc": 0.1, "simulations": 4}
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    ) as cluster:
        remote = hg.plan([1200], **options, scheduler=cluster)
    assert remote.equals(hg.plan([1200], **options))


def test_an_archive_gives_the_same_forecast_if_it_has_the_observations(fit, tmp_path):
    loaded = hg.load(fit.save(tmp_path / "whole"))
    pd.testing.assert_frame_equal(loaded.power(0.3), fit.power(0.3), rtol=0.01)
    with pytest.raises(hg.InputError, match="saved without them"):
        hg.load(fit.save(tmp_path / "bare", rows=False)).power(0.3)


def test_a_boundary_design_is_refused():
    x, w, noise = np.random.default_rng(1).uniform(-1, 1, (3, 400))
    table = pd.DataFrame({"y": x + noise, "x": x, "w": w})
    fit = quick_fit(table, running=["x", "w"], rule="both", group=None, draws=100)
    with pytest.raises(hg.InputError, match="design with a boundary"):
        fit.power(0.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effect": "large"}, "effect must be a number"),
        ({"effect": {"north": 1}}, "no group 'north'"),
        ({"effect": {0: 1}, "spread": 0.1}, "already determines the spread"),
        ({"rows": 3}, "observations in the whole study"),
        ({"rows": []}, "is empty"),
        ({"clusters": 50}, "has no clusters"),
        ({"groups": 2}, "groups must be from the present 3"),
        ({"difference": (0, 0)}, "two different groups"),
        ({"target": 80}, "target must be between"),
        ({"simulations": 10}, "need an effect"),
        ({"workers": 2}, "Only simulations"),
    ],
)
def test_bad_questions_are_refused(fit, options, message):
    with pytest.raises(hg.InputError, match=message):
        fit.power(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": []}, "each group's number"),
        ({"sizes": [0.5, 0.5]}, "numbers of observations"),
        ({"treated_share": 50}, "treated_share must be from"),
        ({"noise": [1, 2, 3]}, "one for each of the groups"),
        ({"noise": 1, "base_rate": 0.2}, "only one of base_rate= and noise="),
        ({"icc": 0.1}, "cluster_size= too"),
        ({"base_rate": 0.2, "effect": 5}, "five percentage points"),
    ],
)
def test_bad_plans_are_refused(options, message):
    with pytest.raises(hg.InputError, match=message):
        hg.plan(**{"sizes": [200, 200]} | options)
