from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import hgprdd_stan as hg
from hgprdd_stan.results.region import Region, margin_error
from hgprdd_stan.results.text import summary_text
from tests.reference import Dense, random_table, some_theta
from tests.simulated import quick_fit, sharp


@pytest.fixture(scope="module")
def gaussian():
    """A fit whose posterior is normal, with that normal's mean and covariance."""
    table, theta = random_table(1), some_theta({})
    mean, covariance = Dense(table, theta).effects()
    return quick_fit(table, fixed=theta, draws=20_000), mean[1:], covariance[1:, 1:]


def test_the_ellipsoid_of_a_normal_posterior(gaussian):
    fit, mean, covariance = gaussian
    region, critical = fit.region(), stats.chi2.ppf(0.95, 4)
    assert region.critical_value == pytest.approx(critical, rel=0.015)
    volume = np.pi**2 / 2 * critical**2 * np.sqrt(np.linalg.det(covariance))
    assert region.volume == pytest.approx(volume, rel=0.04)
    edge = np.linalg.cholesky(covariance)[:, 2] * np.sqrt(critical)
    assert region.contains(mean + 0.97 * edge)
    assert not region.contains(mean + 1.03 * edge)
    assert region.contains(pd.Series(mean, index=range(4))[::-1])
    assert fit.region(level=0.5).critical_value == pytest.approx(stats.chi2.median(4), rel=0.02)
    assert fit.region(covariance="batch_means").volume == pytest.approx(volume, rel=0.12)


def test_the_statistics_are_distances_to_the_hypotheses(gaussian):
    fit, mean, covariance = gaussian

    def distance(constant):
        return (mean - constant) @ np.linalg.solve(covariance, mean - constant)

    tests = fit.tests().set_index("hypothesis")
    nearest = optimize.minimize_scalar(distance).fun
    np.testing.assert_allclose(tests["statistic"], [distance(0), nearest], rtol=0.03, atol=0.02)
    critical = stats.chi2.ppf(0.95, [4, 3])
    np.testing.assert_allclose(tests["critical.value.contrasts"], critical, rtol=0.02)
    np.testing.assert_allclose(
        tests["tail.probability"].iloc[1], stats.chi2.sf(nearest, 3), atol=0.01
    )


@pytest.mark.parametrize(
    ("effects", "rejected"),
    [((0, 0, 0), [False, False]), ((1, 1, 1), [True, False]), ((0, 1, 2), [True, True])],
)
def test_verdicts(effects, rejected):
    assert quick_fit(sharp(effects=np.array(effects))).tests()["reject"].tolist() == rejected


@pytest.mark.parametrize("settings", [{"group": None}, {"fixed": {"r_delta": 0}}])
def test_effects_that_cannot_differ_are_homogeneous(settings):
    tests = quick_fit(sharp(), **settings).tests()
    assert tests["reject"].tolist() == tests["reject.contrasts"].tolist() == [True, False]


@pytest.mark.parametrize("groups", [100, 300, 1500])
def test_the_region_keeps_its_level_when_draws_are_few_for_the_groups(groups):
    rng = np.random.default_rng(1)
    region = Region(rng.normal(size=(4, 250, groups)), tuple(map(str, range(groups))), 0.95)
    inside = [region.contains(point) for point in rng.normal(size=(600, groups))]
    assert np.mean(inside) == pytest.approx(0.95, abs=0.035)


def test_simultaneous_intervals_hold_all_effects_at_once(gaussian):
    fit, mean, covariance = gaussian
    table = fit.effects(simultaneous=True)
    fresh = np.random.default_rng(1).multivariate_normal(mean, covariance, 40_000)
    inside = (fresh > table["conf.low"].values) & (fresh < table["conf.high"].values)
    assert inside.all(axis=1).mean() == pytest.approx(0.95, abs=0.006)


def test_contrasts_and_averages_allow_for_correlation(gaussian):
    fit, mean, covariance = gaussian
    rows = fit.effects()[["n.control", "n.treated"]].sum(axis=1).to_numpy()
    cases = [
        (fit.contrast(3, "2"), [0, 0, -1, 1]),
        (fit.contrast({0: 2, 1: -1, 3: -1}), [2, -1, 0, -1]),
        (fit.pairwise(simultaneous=False).iloc[[1]], [1, 0, -1, 0]),
        (fit.average(), [0.25] * 4),
        (fit.average("rows"), rows / rows.sum()),
        (fit.average({"2": 3, "3": 1}), [0, 0, 0.75, 0.25]),
    ]
    for table, weights in cases:
        law = stats.norm(mean @ weights, np.sqrt(weights @ covariance @ weights))
        expected = [law.mean(), law.std(), *law.interval(0.95), law.sf(0)]
        np.testing.assert_allclose(
            table.iloc[0, 1:6].astype(float), expected, atol=0.04 * law.std()
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.contrast("Captal", "Coast"), "Did you mean 'Capital'"),
        (lambda fit: fit.contrast("Coast"), "two groups"),
        (lambda fit: fit.average({"Coast": -1}), "cannot be negative"),
        (lambda fit: fit.region().contains([1, 2]), "each of the 5 groups"),
        (lambda fit: fit.tests(covariance="robust"), "sample or batch_means"),
        (lambda fit: fit.effects(level=95), "such as 0.95"),
        (lambda fit: fit.curves([500]), "no curve at 500"),
        (lambda fit: fit.curves("soon"), "finite numbers"),
    ],
)
def test_bad_questions_are_named(small_fit, call, message):
    with pytest.raises(hg.InputError, match=message):
        call(small_fit)


def test_the_curves_jump_by_the_effects(small_fit):
    at_cutoff = small_fit.curves().query("distance == 0")
    sides = at_cutoff.pivot(index="group", columns="treated", values="estimate")
    np.testing.assert_allclose(
        sides[True] - sides[False], small_fit.effects()["estimate"], atol=0.1
    )


def test_the_error_of_a_verdict_is_its_spread_over_runs():
    """In chains that repeat each draw four times, so that their length would mislead."""
    rng = np.random.default_rng(1)
    region_of = partial(Region, labels=tuple("abcd"), level=0.95)
    runs = [np.repeat(rng.normal(1.5, 1, (4, 250, 4)), 4, axis=1) for _ in range(150)]
    margins = [(r := region_of(run)).distance(np.zeros(4)) / r.critical_value for run in runs]
    errors = [margin_error(run, region_of) for run in runs[:30]]
    assert np.mean(errors) == pytest.approx(np.std(margins), rel=0.2)


def test_a_verdict_at_the_edge_says_so_and_a_clear_one_does_not():
    fit = quick_fit(sharp(effects=np.array([1.0, 1.15, 1.3])))
    tail = fit.tests()["p.value"][1]
    assert fit.tests(level=1 - tail)["borderline"].tolist() == [False, True]
    clear = fit.tests(level=0.6)
    assert not clear["borderline"].any()
    assert clear["verdict"].tolist() == ["rejected"] * 2
    assert fit.tests(level=0.9999)["verdict"][1] == "not rejected"
    assert "Monte Carlo" in " ".join(summary_text(fit._result, 1 - tail).split())
