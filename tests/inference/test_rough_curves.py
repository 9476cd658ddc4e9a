"""In many small groups, a rough component of their own curves competes with the noise."""

import numpy as np
import pytest

import hgprdd_stan as hg
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.mode import log_posterior
from hgprdd_stan.inference.noise_proposal import NoiseProposal
from hgprdd_stan.likelihood.basis import even_basis
from hgprdd_stan.likelihood.marginal import likelihood_on
from hgprdd_stan.study import simulate
from hgprdd_stan.workflows.study.replication import estimator_seed
from tests.simulated import COLUMNS, assert_recovers, outcome_equation, quick_fit, sharp


def alike(groups=30, rows=24):
    """The groups differ in their effects alone."""
    table = sharp(rows=groups * rows, effects=np.linspace(-1, 1, groups))
    return table.assign(y=table["y"] - 0.2 * table["group"])


def noise_proposal(table, **settings):
    equation = outcome_equation(table, **settings)
    start = np.zeros(len(equation.priors.free))
    likelihood = likelihood_on(equation, even_basis(equation.partition.panels, 8))
    model = FittedModel(likelihood, start).at_mode(start)
    return model, NoiseProposal(model.likelihood, model.mode)


@pytest.fixture(scope="module")
def rough():
    model, noise = noise_proposal(alike(groups=10))
    equation = model.likelihood.equation
    theta = equation.priors.theta_at(model.mode)
    theta[3:5] = 0.7 * equation.model.errors.pooled_sd, 0.04
    return model.likelihood, noise, np.tile(equation.priors.stretched(theta)[:5], (60, 1))


def test_tailored_noise_has_even_weights_where_that_of_the_mode_has_not(rough):
    likelihood, noise, kernels = rough

    def spread(draw):
        drawn, log_density = draw(kernels, np.random.default_rng(1))
        return np.std(log_posterior(likelihood, np.hstack([kernels, drawn])) - log_density)

    assert spread(noise.draw_tailored) < 0.7
    assert spread(noise.draw_alike) > 1.5


def test_tailored_noise_does_not_depend_on_the_threads(rough, monkeypatch):
    _, noise, kernels = rough

    def draws(threads):
        monkeypatch.setenv("HGPRDD_THREADS", threads)
        return noise.draw_tailored(kernels, np.random.default_rng(1))[0]

    np.testing.assert_array_equal(draws("1"), draws("3"))


def test_kernels_beyond_double_precision_still_get_noise(rough):
    _, noise, kernels = rough
    drawn, log_density = noise.draw_tailored(kernels[:2] + 30, np.random.default_rng(1))
    assert np.isfinite(drawn).all()
    assert np.isfinite(log_density).all()


def test_a_faint_rough_component_does_not_defeat_importance_sampling():
    table, _ = simulate("dgp3-shared-A-II-n100", 39)
    assert quick_fit(table, window="ik").record["method"] == "laplace"


def test_groups_that_share_one_curve_stay_within_the_bounded_basis():
    table, truth = simulate("dgp2-J50", 384)
    fit = quick_fit(table, window="ik", seed=estimator_seed(1, "dgp2-J50", 384))
    assert_recovers(fit, truth.to_numpy(), largest_error=0.5)
    assert fit.record["basis"]["nodes"] <= 96
    assert fit.draws()["l_f"].min() >= fit.record["priors"]["l_f"]["least"]


def test_a_side_that_lies_on_a_curve_is_named_by_fits_and_exports(tmp_path):
    table = sharp(rows=90, curve=np.square)
    exact = (table["group"] == 0) & (table["z"] < 0)
    table.loc[exact, "y"] = table["z"][exact] ** 2
    with pytest.warns(hg.FitWarning, match=r"'0' \(control side\)"):
        assert_recovers(quick_fit(table), largest_error=0.4)
    assert (hg.export_stan(table, tmp_path / "stan", **COLUMNS) / "outcome.data.json").exists()
