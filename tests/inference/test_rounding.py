"""Far out in the priors' tails, rounding makes the likelihood meaningless."""

import numpy as np
import pytest
import stanli

import hgprdd_stan as hg
from hgprdd_stan.engines.stan_data import Whitening, compressed_job
from hgprdd_stan.inference.mode import find_mode, log_posterior, starting_point
from hgprdd_stan.likelihood.basis import even_basis
from hgprdd_stan.likelihood.marginal import likelihood_on
from tests.simulated import assert_recovers, outcome_equation, quick_fit, sharp


def test_no_far_point_outweighs_the_mode(example):
    equation, rng = outcome_equation(example), np.random.default_rng(1)
    likelihood = likelihood_on(equation, even_basis(equation.partition.panels, 6))
    mode = find_mode(likelihood, starting_point(equation))
    far = np.tile(mode, (3000, 1))
    far[:, :5] = rng.normal(0, 6, (3000, 5))
    ceiling = log_posterior(likelihood, mode[None])[0] + 0.5
    assert log_posterior(likelihood, far).max() < ceiling

    job = compressed_job(
        equation, likelihood.compressed, Whitening(0 * mode, np.eye(5), np.ones(15))
    )
    model = stanli.Model(stan_code=job.source, data=job.data)

    def stan_density(u):
        try:
            return model.log_prob_grad(u)[0]
        except RuntimeError:
            return -np.inf

    assert ceiling - 1 < max(map(stan_density, [mode, *far])) < ceiling


def test_fixed_values_beyond_double_precision_are_refused():
    with pytest.raises(hg.InputError, match="double precision"):
        quick_fit(sharp(), fixed="r_delta=1,r_g=1e9,l_g=5,r_f=1,l_f=5,sigma=0.3")


@pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
def test_a_row_that_is_wild_in_both_columns_is_refused_with_a_remedy():
    table = sharp()
    table.loc[5, ["z", "y"]] = [1e6, 5e7]
    with pytest.raises(hg.InputError, match="window="):
        quick_fit(table)
    assert_recovers(quick_fit(table, window=1))
