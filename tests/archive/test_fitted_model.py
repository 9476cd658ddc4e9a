"""The archive stores the fitted model, so that no later release need calibrate it again."""

import numpy as np
import pytest

import hgprdd_stan as hg
from hgprdd_stan.inference.robust import calibration
from hgprdd_stan.output.archive.read import read_archive
from tests.reference import SAMPLED_VARIANTS, random_table
from tests.simulated import quick_fit, quick_result, sharp

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
FUZZY = {"model": "robust", "treatment": "d", "cluster": "c"}
VARIANTS = SAMPLED_VARIANTS | {"fuzzy": FUZZY}


@pytest.mark.parametrize("name", ["everything", "correlation", "robust kink", "student", "fuzzy"])
def test_the_stored_model_has_the_same_posterior_density(name, tmp_path, monkeypatch):
    table = random_table(1, rows=200).eval("d = (z >= 0) != (w > 8)").eval("c = index // 4")
    result = quick_result(table, draws=20, **VARIANTS[name])
    folder = hg.load(hg.Fit(result).save(tmp_path / "fit")).save(tmp_path / "again")
    monkeypatch.delattr(calibration, "working_variance")
    stored = read_archive(folder).models
    assert list(stored) == list(result.models)
    for role, model in result.models.items():
        theta = model.equation.priors.theta_at(model.mode[None] + 0.1)
        np.testing.assert_array_equal(stored[role].theta, model.theta)
        assert stored[role].likelihood(theta) == pytest.approx(model.likelihood(theta), abs=1e-8)


def test_without_rows_it_is_left_out(tmp_path):
    folder = quick_fit(sharp(), draws=20).save(tmp_path / "fit", rows=False)
    assert not (folder / "model.nc").exists()
    assert read_archive(folder).models is None


def test_robust_errors_give_predictive_draws_and_say_why_no_log_likelihood():
    fit = quick_fit(table := sharp(), errors="robust", draws=50)
    with pytest.warns(hg.FitWarning, match="log_likelihood is left out.*same data"):
        data = fit.to_arviz(pointwise=True)
    assert not hasattr(data, "log_likelihood")
    misses = data["posterior_predictive"]["outcome"].values - table["y"].to_numpy()
    assert misses.std() == pytest.approx(0.3 * np.sqrt(2), rel=0.1)
