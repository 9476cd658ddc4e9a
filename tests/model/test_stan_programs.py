"""The real Stan programs against the dense reference."""

import numpy as np
import pytest
import stanli
from scipy import stats

from hgprdd_stan.engines.embedded import EmbeddedEngine
from hgprdd_stan.engines.run import NutsPlan
from hgprdd_stan.engines.stan_data import Whitening, compressed_job, dense_job
from hgprdd_stan.inference.mode import log_posterior
from hgprdd_stan.inference.units import named_hyperparameters
from hgprdd_stan.likelihood.basis import even_basis
from hgprdd_stan.likelihood.compress import compress
from hgprdd_stan.likelihood.marginal import likelihood_on
from tests.reference import SAMPLED_VARIANTS, Dense, assert_draws_follow, random_table
from tests.simulated import outcome_equation

# With the noise fixed too, the compressed program integrates the robust curves out only once.
ROBUST = {"model": "robust", "errors": "gaussian", "fixed": {"sigma": 1.2}}
VARIANTS = SAMPLED_VARIANTS | {
    "only jumps": ROBUST,
    "only Student jumps": ROBUST | SAMPLED_VARIANTS["student"] | {"covariates": ("x1",)},
}
pytestmark = [
    pytest.mark.parametrize("program", ["compressed", "dense"]),
    pytest.mark.parametrize(("seed", "variant"), list(enumerate(VARIANTS))),
]


def setting(program, seed, variant, spread):
    table = random_table(seed, rows=40 if program == "dense" else 120)
    equation = outcome_equation(table, **VARIANTS[variant])
    size, joint = len(equation.priors.free), equation.priors.joint_count
    centre = np.random.default_rng(seed).normal(0, 0.4, size)
    whitening = Whitening(centre, spread * np.eye(joint), np.full(size, spread))
    if program == "dense":
        job = dense_job(equation, whitening)
    else:
        basis = even_basis(equation.partition.panels, 32 if spread else 12)
        assert not basis.exact
        job = compressed_job(
            equation, compress(equation.rows, equation.partition, basis), whitening
        )
    theta = named_hyperparameters(equation.priors, equation.priors.theta_at(centre))
    if spread and "r_break_f" in theta:  # the log density leaves out the allowance for bias
        theta["r_break_f"] /= 4
    return equation, job, centre, Dense(table, theta, **VARIANTS[variant])


def half_cauchy_log_density(priors, u):
    """With the change of variables found numerically."""

    def variable(u):
        return (priors.theta_at(u)[priors.free] / priors.median[priors.free]) ** priors.power[
            priors.free
        ]

    slope = (variable(u + 1e-6) - variable(u - 1e-6)) / 2e-6
    cut = priors.least > 0
    kept = stats.halfcauchy.cdf((priors.median[cut] / priors.least[cut]) ** 2)
    x = variable(u)
    # A t_scale squared is inverse gamma, for Student's t with 2 degrees of freedom.
    student = stats.invgamma.logpdf(x**2, 1) + np.log(2 * x)
    density = np.where(
        np.isin(priors.free, priors.layout.t_scales), student, stats.halfcauchy.logpdf(x)
    )
    return (density + np.log(slope)).sum() - np.log(kept).sum()


def test_log_density(program, seed, variant):
    equation, job, centre, dense = setting(program, seed, variant, spread=1.0)
    model = stanli.Model(stan_code=job.source, data=job.data)
    log_density, _ = model.log_prob_grad(np.zeros(len(centre)))
    in_standard_units = dense.log_likelihood() + len(dense.y) * np.log(dense.sd)
    expected = in_standard_units + half_cauchy_log_density(equation.priors, centre)
    assert log_density == pytest.approx(expected, abs=1e-4)
    ours = log_posterior(
        likelihood_on(equation, even_basis(equation.partition.panels, 32)).without_allowance(),
        centre[None],
    )
    assert ours[0] == pytest.approx(expected, abs=1e-4)


def test_conditional_draws(program, seed, variant):
    # With no spread the hyperparameters stay put, wherever the sampler goes.
    _, job, centre, dense = setting(program, seed, variant, spread=0.0)
    plan = NutsPlan(np.zeros((1, len(centre))), warmup=0, draws=800, seed=seed, max_depth=1)
    drawn = EmbeddedEngine().sample(job, plan, lambda _: None).variables
    assert_draws_follow(np.c_[drawn["mu"][0], drawn["delta"][0]], *dense.effects())
