"""With flat priors on lines and no other curves, fixed effects are least squares with dummies."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from tests.simulated import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
LINES = {"r_g": 0, "l_g": 1, "r_f": 0, "l_f": 1, "r_mean": 100}
FLAT = {"effect_prior": "unpooled", "fixed_effects": "level", "draws": 1000}
LAYOUTS = {
    "one group, pairs": {"groups": 1, "size": 2},
    "few levels across groups": {"size": 40},
    "small levels across groups": {"size": 4},
    "levels within groups": {"size": 3, "nested": True},
    "levels with similar scores": {"size": 20, "spread": 0.3},
}


def sample(groups=3, size=10, rows=1200, nested=False, spread=None, deriv=0, seed=1):
    """The levels' effects are large, and correlated with the score and the covariate."""
    rng, level = np.random.default_rng(seed), np.arange(rows) // size
    group = level % groups if nested else rng.integers(groups, size=rows)
    centre = rng.uniform(-1, 1, rows)[level]
    z = rng.normal(centre, spread) if spread else rng.uniform(-1, 1, rows) + 0.2 * centre
    x = rng.normal(3 * centre)
    y = z + (1 + group) * (z >= 0) * z**deriv + 0.5 * x + 5 * centre + rng.normal(0, 0.5, rows)
    return pd.DataFrame({"y": y, "z": z, "x": x, "group": group, "level": level})


def dummies(table, deriv=0, more=None, **covariance):
    """The groups' effects and the covariate's coefficient, their standard errors, and σ."""
    jumps = pd.get_dummies(table["group"]).mul((table["z"] >= 0) * table["z"] ** deriv, axis=0)
    wanted = np.column_stack([jumps, table["x"], *([] if more is None else [more])])
    columns = np.c_[wanted, table["z"], pd.get_dummies(table["level"])].astype(float)
    fit, count = sm.OLS(table["y"].to_numpy(), columns).fit(**covariance), wanted.shape[1]
    return fit.params[:count], fit.bse[:count], np.sqrt(fit.mse_resid)


def assert_agrees(fit, estimates, errors, shift=0.1, stretch=0.05):
    draws = fit.draws().filter(regex=r"^(delta|beta)\[")
    np.testing.assert_allclose(draws.mean() / errors, estimates / errors, atol=shift)
    np.testing.assert_allclose(draws.std(), errors, rtol=stretch)


@pytest.fixture
def unweighted(monkeypatch):
    """A working variance that is the same for all rows, so that the estimate is least squares."""

    def pooled(moments, *_):
        variance = moments[..., 2].sum() / moments[..., 1].sum()
        return np.full((2 * len(moments), moments.shape[2]), variance)

    monkeypatch.setattr("hgprdd_stan.inference.robust.working_variance._variances", pooled)


def lines(table, **settings):
    fixed = LINES | settings.pop("fixed", {})
    return quick_fit(table, **FLAT | settings, covariates="x", mean_degree=1, fixed=fixed)


@pytest.mark.parametrize("deriv", [0, 1])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_gaussian_errors(layout, deriv):
    table = sample(**LAYOUTS[layout], deriv=deriv)
    estimates, errors, noise = dummies(table, deriv)
    # Where hundreds of levels cross the groups, the estimate is a little less efficient.
    shift = 0.25 if layout == "small levels across groups" else 0.1
    fixed = {"sigma": noise} | ({"r_jump": 0, "r_shared_jump": 0} if deriv else {})
    assert_agrees(lines(table, deriv=deriv, fixed=fixed), estimates, errors, shift)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_noise_is_estimated_with_the_degrees_of_freedom_that_are_left(layout):
    table = sample(**LAYOUTS[layout])
    sigma = lines(table, draws=250).draws().filter(regex="^sigma")
    assert np.sqrt(np.mean(sigma**2)) == pytest.approx(dummies(table)[2], rel=0.04)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_robust_errors(unweighted, layout):
    table = sample(**LAYOUTS[layout])
    table["y"] += np.random.default_rng(2).normal(0, 2 * np.exp(-4 * table["z"].abs()))
    # The levels' effects are estimated with a weight for each cell, which least squares lacks.
    estimates, errors, _ = dummies(table, cov_type="HC2")
    assert_agrees(lines(table, errors="robust"), estimates, errors, shift=0.25, stretch=0.08)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_clustered_errors(unweighted, layout):
    table = sample(**LAYOUTS[layout])
    table["c"] = table["level"] % 60
    table["y"] += (table["z"] >= 0) * np.random.default_rng(2).normal(0, 1, 60)[table["c"]]
    # The levels lie within the clusters, so they cost no degrees of freedom.
    options = {"groups": table["c"], "use_correction": False}
    estimates, errors, _ = dummies(table, cov_type="cluster", cov_kwds=options)
    count = table["c"].nunique()
    errors *= stats.t(count - 1).std() * np.sqrt(count / (count - 1))
    # Levels with similar scores make the clusters' leverages uneven, which the peer ignores.
    stretch = 0.15 if "spread" in LAYOUTS[layout] else 0.08
    assert_agrees(lines(table, cluster="c"), estimates, errors, stretch=stretch)


@pytest.mark.parametrize("nested", [False, True])
def test_a_moderator_that_is_constant_within_the_levels(nested):
    table = sample(size=20, nested=nested)
    table["m"] = np.cos(7 * table["level"])
    table["y"] += table["m"] * (2 + (table["z"] >= 0))
    more = np.c_[table["m"] * (table["z"] >= 0), table["m"] * table["z"]]
    estimates, errors, noise = dummies(table, more=more)
    fit = lines(table, moderators="m", fixed={"sigma": noise, "r_moderator": 0})
    slope = fit.draws()["gamma[1]"]
    assert slope.mean() == pytest.approx(estimates[-2], abs=0.2 * errors[-2])
    assert slope.std() == pytest.approx(errors[-2], rel=0.06)


@pytest.mark.parametrize("nested", [False, True])
def test_thousands_of_levels(nested):
    table = sample(size=3, rows=12_000, nested=nested)
    jumps = pd.get_dummies(table["group"]).mul(table["z"] >= 0, axis=0)
    columns = pd.concat([jumps, table[["x", "z", "y"]]], axis=1).astype(float)
    within = (columns - columns.groupby(table["level"]).transform("mean")).to_numpy()
    peer = sm.OLS(within[:, -1], within[:, :-1]).fit()
    assert_agrees(lines(table), peer.params[:4], peer.bse[:4] * np.sqrt(3 / 2), shift=0.25)
