"""With a straight line and known noise the model is least squares, whose power is known exactly."""

import numpy as np
import pytest
from scipy.stats import ncx2, norm

import hgprdd_stan as hg
from tests.simulated import quick_fit, sharp

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
SIGMA, ROWS, CRITICAL = 0.5, 900, norm.ppf(0.975)
TABLE = sharp(rows=ROWS, curve=lambda z: z, noise=SIGMA).eval("y = y - 0.2 * group")
LINE = {"r_g": 0, "l_g": 1, "r_f": 0, "l_f": 1, "sigma": SIGMA}


def line_fit(fixed=None, **settings):
    return quick_fit(TABLE, model="hgpr", mean_degree=1, fixed=LINE | (fixed or {}), **settings)


def covariance_of_jumps(group, copies=1):
    z, group = np.tile(TABLE["z"], copies), np.asarray(group)
    regressors = np.c_[np.ones(len(z)), z, (group[:, None] == np.unique(group)) * (z >= 0)[:, None]]
    return SIGMA**2 * np.linalg.inv(regressors.T @ regressors)[2:, 2:]


def normal_power(effect, sd, half_width=None):
    half_width = CRITICAL * sd if half_width is None else half_width
    return norm.cdf((effect - half_width) / sd) + norm.cdf((-effect - half_width) / sd)


@pytest.mark.parametrize(("level", "target"), [(0.95, 0.8), (0.9, 0.5)])
def test_one_group_has_the_power_of_a_normal_estimate(level, target):
    sd = covariance_of_jumps(np.zeros(ROWS))[0, 0] ** 0.5 * np.array([2, 1, 0.5])
    sizes, critical = [ROWS / 4, ROWS, 4 * ROWS], norm.ppf((1 + level) / 2)
    table = line_fit({"r_delta": 0}, group=None).power(0.1, rows=sizes, level=level, target=target)
    multiple = critical + norm.ppf(target)
    assert list(table["term"]) == ["average"] * 3
    np.testing.assert_allclose(table["power"], normal_power(0.1, sd, critical * sd), atol=0.015)
    np.testing.assert_allclose(table["detectable"], multiple * sd, rtol=0.02)
    np.testing.assert_allclose(
        table["rows.needed"], ROWS * (multiple * sd[1] / 0.1) ** 2, rtol=0.04
    )


def test_unpooled_groups_their_difference_and_the_test_of_equal_effects():
    effects, fit = np.array([0.2, 0.05, 0.12]), line_fit(effect_prior="unpooled")
    table = fit.power(dict(enumerate(effects)), difference=(0, 1))
    assert list(table["term"]) == ["average", "0", "1", "2", "0 - 1", "equal effects"]
    covariance = covariance_of_jumps(TABLE["group"])
    terms = np.vstack([fit.record["cutoff_shares"], np.eye(3), [1, -1, 0]])
    sd = np.diag(terms @ covariance @ terms.T) ** 0.5
    contrasts = np.diff(np.eye(3), axis=0)
    gaps = contrasts @ effects
    noncentrality = gaps @ np.linalg.solve(contrasts @ covariance @ contrasts.T, gaps)
    expected = np.r_[normal_power(terms @ effects, sd), ncx2.sf(5.991, 2, noncentrality)]
    np.testing.assert_allclose(table["effect"], np.r_[terms @ effects, effects.std(ddof=1)])
    np.testing.assert_allclose(table["power"], expected, atol=0.025)


def test_a_pooled_group_gains_from_like_effects_and_loses_when_it_is_alone():
    spread, covariance = 0.03, covariance_of_jumps(TABLE["group"])
    prior = spread**2 * np.eye(3) + 100
    gain = prior @ np.linalg.inv(prior + covariance)
    sd, half_width = np.diag(gain @ covariance @ gain.T) ** 0.5, np.diag(gain @ covariance) ** 0.5
    fit, found = line_fit({"r_delta": spread}), []
    for effect, truth in ((0.2, np.full(3, 0.2)), ({0: 0.2}, np.array([0.2, 0, 0]))):
        found.append(power := fit.power(effect)["power"][1:4])
        expected = normal_power(gain @ truth, sd, CRITICAL * half_width)
        np.testing.assert_allclose(power, expected, atol=0.02)
    assert found[0][1] > found[1][1] + 0.3


def test_more_groups_are_like_the_present_ones():
    table = line_fit(effect_prior="unpooled").power(0.1, groups=9)
    covariance = covariance_of_jumps(np.concatenate([TABLE["group"] + 3 * k for k in range(3)]), 3)
    sd = np.sqrt([covariance.mean(), *np.diag(covariance)[:3]])
    assert set(table["rows"]) == {3 * ROWS}
    np.testing.assert_allclose(table["detectable"][:4], 2.8 * sd, rtol=0.03)


def test_a_plan_follows_the_design_effect_the_take_up_and_the_noise():
    def detectable(**options):
        return hg.plan([20_000], **options)["detectable"][0]

    plain = detectable()
    assert detectable(noise=30) == pytest.approx(30 * plain, rel=0.01)
    assert detectable(takeup=0.5) == pytest.approx(2 * plain, rel=0.03)
    rare, even = detectable(base_rate=0.2), detectable(base_rate=0.5)
    midway = 0.2 + rare / 2
    assert rare / even == pytest.approx(np.sqrt(midway * (1 - midway)) / 0.5, rel=0.05)
    assert detectable(cluster_size=7, icc=0.5) == pytest.approx(2 * plain, rel=0.06)
    # The density at the cutoff falls, and a wider bandwidth makes up for part of that.
    density = norm.pdf(norm.ppf(0.1)) / norm.pdf(0)
    assert density**-0.25 < detectable(treated_share=0.1) / plain < density**-0.5


def test_a_fixed_number_of_clusters_limits_the_power():
    design = {"cluster_size": 10, "icc": 0.2}
    with pytest.warns(hg.FitWarning, match="With 200 clusters, no number of observations"):
        table = hg.plan([2000], effect=0.4, clusters=200, rows=[2000, 2_000_000], **design)
    assert np.isinf(table[["rows.needed", "clusters.needed"]]).all(axis=None)
    # The variance of a cluster's mean falls from 0.28 to 0.2.
    ratio = table["detectable"][1] / table["detectable"][0]
    assert ratio == pytest.approx((0.2 / 0.28) ** 0.5, abs=0.03)
    growing = hg.plan([2000], effect=0.4, **design)
    assert growing["clusters.needed"][0] == np.ceil(growing["rows.needed"][0] / 10)
