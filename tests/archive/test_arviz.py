"""Runs under whichever ArviZ is installed: 0.23 on Python 3.11, and 1.x after it."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
OLD = az.__version__.startswith("0.")


@pytest.fixture(scope="module")
def pointwise(labelled_fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pointwise")
    labelled_fit.save(folder, pointwise=True)
    return az.from_netcdf(folder / "posterior.nc", engine="h5netcdf")


def test_the_summary_is_our_table(labelled_fit, archive):
    data = az.from_netcdf(archive / "posterior.nc")
    summary = az.summary(data, var_names=["delta"], round_to="none")
    effects = labelled_fit.effects()
    assert list(summary.index) == [f"delta[{label}]" for label in effects["group"]]
    np.testing.assert_allclose(summary["mean"], effects["estimate"])
    np.testing.assert_allclose(summary["r_hat"], effects["rhat"])
    np.testing.assert_allclose(summary["ess_bulk"], effects["ess.bulk"], rtol=0.02)
    assert data["sample_stats"]["diverging"].dtype == bool
    assert not hasattr(data, "log_likelihood")


def test_the_object_in_memory_is_the_file(labelled_fit, labelled_result, pointwise):
    data = labelled_fit.to_arviz(pointwise=True)
    for name in ("posterior", "sample_stats", "log_likelihood", "posterior_predictive"):
        for variable in data[name].data_vars:
            xr.testing.assert_equal(data[name][variable], pointwise[name][variable])
    data["posterior"]["delta"].values[:] = 0
    assert labelled_result.posterior["delta"].all()


def test_loo_is_near_that_of_the_true_model(pointwise):
    loo = az.loo(pointwise)
    truth = -150 * (0.5 + np.log(0.5 * np.sqrt(2 * np.pi)))  # 150 rows, with noise of 0.5
    assert abs((loo.elpd_loo if OLD else loo.elpd) - truth) < 30


def test_the_plots_draw(pointwise):
    plt.switch_backend("agg")
    az.plot_forest(pointwise, var_names=["delta"])
    az.plot_trace(pointwise, var_names=["mu"])
    az.plot_energy(pointwise)
    if OLD:
        az.plot_ppc(pointwise, num_pp_samples=5, random_seed=1)
    else:
        az.plot_ppc_dist(pointwise, num_samples=5)
    figures = [plt.figure(number) for number in plt.get_fignums()[-4:]]
    plt.close("all")
    assert [any(axes.has_data() for axes in figure.axes) for figure in figures] == [True] * 4
