import numpy as np
import pytest

import hgprdd_stan as hg
from tests.simulated import QUICK, quick_fit, sharp

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")


@pytest.fixture(scope="module")
def rows():
    """The covariate's mean is 3 overall, but 0.5 j at the cutoff in group j."""
    rows = sharp(rows=6000)
    noise = np.random.default_rng(2).normal(0, 0.3, len(rows))
    rows["x"] = 0.5 * rows.group + 7.5 * rows.z**2 + noise
    return rows.assign(y=rows.y + rows.x)


def test_the_control_mean_has_the_covariates_as_they_are_at_the_cutoff(rows):
    fit, truth = quick_fit(rows, covariates="x"), 0.7 * np.arange(3)
    means = fit.effects()["control.mean"]
    np.testing.assert_allclose(means, truth, atol=0.25)
    for weights, shares in (("cutoff", fit.record["cutoff_shares"]), ({0: 3, 2: 1}, [3, 0, 1])):
        expected = np.average(means, weights=shares)
        assert fit.average(weights)["control.mean"][0] == pytest.approx(expected)
    assert "control.mean" in str(fit) and "Control mean" in str(hg.table([fit]))


def test_the_balance_table_and_several_outcomes_have_it(rows):
    balance = quick_fit(rows, covariates="x").check("balance").balance()
    assert balance["control.mean"][0] == pytest.approx(0.5, abs=0.1)
    shared = {name: value for name, value in QUICK.items() if name != "outcome"}
    effects = hg.fit_outcomes(rows, ["y", "x"], **shared).effects().dropna(subset="group")
    np.testing.assert_allclose(effects["control.mean"], [0, 0.7, 1.4, 0, 0.5, 1], atol=0.15)
