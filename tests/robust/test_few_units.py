"""Robust errors where one observation or one cluster dominates an estimate."""

import numpy as np
import pytest

import hgprdd_stan as hg
from tests.simulated import quick_fit, sharp

NOISE = 0.3


def with_heavy_observation(groups):
    table = sharp(rows=300 * groups, noise=NOISE, effects=np.ones(groups))
    heavy = table.query("group == 0 and z >= 0")["z"].idxmin()
    return table.assign(w=np.where(table.index == heavy, 100.0, 1.0))


@pytest.mark.parametrize(("groups", "where"), [(1, r"effect\."), (3, r"effect in '0'\.")])
def test_a_dominant_weight_gives_the_interval_of_one_observation(groups, where):
    with pytest.warns(hg.FitWarning, match="One heavily weighted observation .*" + where):
        fit = quick_fit(with_heavy_observation(groups), sampling_weights="w", model="robust")
    first = fit.effects().iloc[0]
    assert 1 < (first["conf.high"] - first["conf.low"]) / (2 * 1.96 * NOISE) < 2.5


def test_a_dominant_weight_far_from_the_cutoff_changes_little():
    table = sharp(rows=600, effects=np.ones(1))
    table["w"] = np.where(table["z"] == table["z"].max(), 20.0, 1.0)
    weighted, plain = (quick_fit(table, model="robust", sampling_weights=w) for w in ("w", None))
    assert weighted.warnings == ()
    assert weighted.effects()["std.error"][0] < 1.3 * plain.effects()["std.error"][0]


def test_a_dominant_cluster_widens_only_its_own_group():
    rng, table = np.random.default_rng(1), sharp(rows=6000)
    table["c"] = 40 * table["group"] + rng.integers(40, size=6000)
    table.loc[(table["group"] == 0) & (rng.random(6000) < 0.8), "c"] = 0
    table["y"] += (table["z"] >= 0) * rng.normal(0, 0.5, 120)[table["c"]]
    with pytest.warns(hg.FitWarning) as caught:
        errors = quick_fit(table, cluster="c").effects()["std.error"]
    assert any("One large or heavily weighted cluster" in str(w.message) for w in caught)
    # The first group's estimate holds 0.8 of one cluster's effect, and the others' a mean of 40.
    assert errors[0] > 0.8 * 0.5
    assert errors[1:].max() < 2 * 0.5 / np.sqrt(40)
