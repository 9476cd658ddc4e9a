"""Stan's density on the curves' principal components, against the dense reference."""

import numpy as np
import pytest
import stanli

from hgprdd_stan.engines.embedded import translated
from hgprdd_stan.engines.stan_data import Whitening
from hgprdd_stan.inference import nuts
from hgprdd_stan.inference.mode import log_posterior
from hgprdd_stan.inference.units import named_hyperparameters
from hgprdd_stan.likelihood.basis import even_basis
from hgprdd_stan.likelihood.marginal import likelihood_on
from hgprdd_stan.likelihood.projection import STRICT_TOLERANCE, TOLERANCE
from tests.reference import VARIANTS, Dense, random_table
from tests.simulated import outcome_equation, quick_result, sharp


@pytest.mark.parametrize("name", ["paper", "crossed", "everything"])
@pytest.mark.parametrize(("tolerance", "error"), [(TOLERANCE, 0.1), (STRICT_TOLERANCE, 5e-3)])
def test_fewer_components_give_nearly_the_dense_likelihood(name, tolerance, error):
    table, variant = random_table(1, rows=120), VARIANTS[name]
    equation = outcome_equation(table, **variant)
    likelihood = likelihood_on(equation, even_basis(equation.partition.panels, 16))
    size, joint = len(equation.priors.free), equation.priors.joint_count
    u = np.random.default_rng(1).normal(0, 0.3, (20, size))
    theta, whitening = equation.priors.theta_at(u), Whitening(u[0], np.eye(joint), np.ones(size))
    job, sampled = nuts.stan_job(likelihood.without_allowance(), False, whitening, theta, tolerance)
    assert tolerance < TOLERANCE or max(job.data["R_g"], job.data["R_f"]) < likelihood.nodes / 2

    model = stanli.Model(mir=translated(job.without_effects().source), data=job.data)
    ours = log_posterior(sampled, u[:1])[0]
    assert model.log_prob_grad(np.zeros(size))[0] == pytest.approx(ours, abs=1e-6)
    named = named_hyperparameters(equation.priors, theta[0])
    if "r_break_f" in named:  # the log density leaves out the allowance for bias
        named["r_break_f"] /= 4
    dense = Dense(table, named, **variant)
    expected = dense.log_likelihood() + len(table) * np.log(dense.sd)
    assert sampled(theta[:1])[0] == pytest.approx(expected, abs=error)


@pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
def test_chains_are_run_again_if_the_projection_changes_the_effects(monkeypatch):
    monkeypatch.setattr(nuts, "TOLERANCE", 1e9)
    result = quick_result(sharp(rows=300), method="nuts", draws=50, chains=2)
    assert result.stan_jobs["outcome"].data["R_g"] > 3
