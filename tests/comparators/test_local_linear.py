from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hgprdd_stan.study import simulate
from hgprdd_stan.workflows.comparators.estimates import Rows
from hgprdd_stan.workflows.comparators.local_linear import llr_ik, llr_rbc, local_lines
from hgprdd_stan.workflows.comparators.mse_bandwidth import mse_bandwidth


@pytest.fixture
def rdrobust():
    return pytest.importorskip("rdrobust", reason="the optional rdrobust is not installed")


def test_llr_ik_gives_the_published_estimate_on_lees_data(make_design, public_data):
    lee = pd.read_csv(public_data / "lee08.csv") / 100
    found = llr_ik(make_design(lee["voteshare"], lee["margin"]), 0.95, 1)
    assert found.estimate[0] == pytest.approx(0.0799, abs=5e-5)


def test_the_lines_are_weighted_least_squares_on_each_side(three_groups):
    y, z, _ = three_groups
    lines = local_lines(Rows(y, z), 0.4).lines
    weights = np.sqrt(np.maximum(1 - np.abs(z) / 0.4, 0))
    below, above = (np.polyfit(z[side], y[side], 1, w=weights[side]) for side in (z < 0, z >= 0))
    assert lines == pytest.approx((above[1] - below[1], below[1], below[0], above[0], 0.4))


def test_the_standard_error_is_rdrobusts_sandwich_with_a_degrees_of_freedom_factor(
    three_groups, rdrobust
):
    y, z, _ = three_groups
    plain = rdrobust.rdrobust(y, z, h=0.4, vce="hc0").se.loc["Conventional"].item()
    rows = np.sum(np.abs(z) < 0.4)
    assert local_lines(Rows(y, z), 0.4).std_error == pytest.approx(
        plain * np.sqrt(rows / (rows - 4))
    )


def test_covariates_are_adjusted_for_as_by_rdrobust(make_design, three_groups, rdrobust):
    y, z, _ = three_groups
    w = np.random.default_rng(2).normal(50, 10, (len(y), 2))
    y = y + w @ [0.3, -0.1]
    theirs = rdrobust.rdrobust(y, z, covs=w, h=0.4)
    # The third is collinear, and the fourth varies only outside the bandwidth.
    more = np.column_stack([w, w.sum(axis=1), z > 0.9])
    found = local_lines(Rows(y, z, more), 0.4)
    assert found.lines.jump == pytest.approx(theirs.coef.loc["Conventional"].item())
    found = llr_rbc(replace(make_design(y, z), covariates=w), 0.95, 1)
    theirs = rdrobust.rdrobust(y, z, covs=w)
    assert found.interval[0] == pytest.approx(theirs.ci.loc["Robust"].to_numpy())


def test_clusters_and_sampling_weights_are_used_as_by_rdrobust(make_design, three_groups, rdrobust):
    y, z, _ = three_groups
    rng = np.random.default_rng(2)
    cluster, weights = np.digitize(z, np.linspace(-1, 1, 101)), rng.uniform(1, 9, len(z))
    y = y + rng.normal(0, 0.3, 102)[cluster]
    theirs = rdrobust.rdrobust(y, z, cluster=cluster, weights=weights, h=0.4)
    found = local_lines(Rows(y, z, None, cluster, weights), 0.4)
    assert found.lines.jump == pytest.approx(theirs.coef.loc["Conventional"].item())
    # It corrects for the degrees of freedom on each side apart.
    assert found.std_error == pytest.approx(theirs.se.loc["Conventional"].item(), rel=0.025)
    found = llr_rbc(replace(make_design(y, z), cluster=cluster, sampling_weights=weights), 0.95, 1)
    theirs = rdrobust.rdrobust(y, z, cluster=cluster, weights=weights)
    assert found.interval[0] == pytest.approx(theirs.ci.loc["Robust"].to_numpy())


def test_llr_rbc_gives_the_papers_senate_column(make_design, rdrobust):
    senate = rdrobust.rdrobust_RDsenate().drop(columns=["termshouse", "termssenate"]).dropna()
    period = np.searchsorted([1934, 1954, 1974, 1994], senate["year"], side="right")
    found = llr_rbc(make_design(senate["vote"], senate["margin"], period), 0.95, 1)
    assert found.estimate == pytest.approx([-2.80, 10.2, 3.30, 11.85, 11.48], abs=0.06)
    paper = [(-10.97, 5.36), (2.14, 18.15), (-1.47, 8.07), (6.05, 17.65), (-1.76, 24.72)]
    assert found.interval == pytest.approx(np.array(paper), abs=0.02)


@pytest.mark.parametrize("setting", ["dgp1-n200", "dgp2-J25", "dgp3-A-I-n200", "ludwig-miller"])
def test_the_mse_bandwidth_is_rdrobusts(setting, rdrobust):
    table, _ = simulate(setting)
    y, z = table["y"].to_numpy(), table["z"].to_numpy()
    theirs = rdrobust.rdbwselect(y, z).bws.iloc[0, 0]
    assert mse_bandwidth(y, z) == pytest.approx(theirs, rel=1e-3)
