import numpy as np
import pytest
import stanli

from hgprdd_stan.study import simulate
from hgprdd_stan.workflows.comparators.hrdd import LocalRows, bandwidths, hrdd, sample
from hgprdd_stan.workflows.comparators.local_linear import line_regressors

PSEUDO_MODEL = """
data {
  int N; int J; vector[N] y; matrix[N, 4] X; vector[N] k; array[N] int group;
}
parameters {
  matrix[J, 4] b; vector[4] m; vector<lower=0>[4] psi;
  real<lower=0> omega; real<lower=0, upper=1> w; vector<lower=0>[N] u;
}
model {
  psi ~ inv_gamma(1, 1);
  omega ~ gamma(1, 1);
  u ~ gamma(2, 2);
  for (c in 1:4) b[:, c] ~ normal(m[c], sqrt(psi[c]));
  for (i in 1:N) {
    real mu = dot_product(X[i], b[group[i]]);
    target += log_mix(w, k[i] * normal_lpdf(y[i] | mu, inv_sqrt(omega * u[i])),
                      k[i] * normal_lpdf(y[i] | mu, inv_sqrt(omega)));
  }
}
"""


def test_the_gibbs_sampler_agrees_with_nuts_on_the_same_pseudo_model():
    random = np.random.default_rng(3)
    x, group = random.uniform(-1, 1, 100), np.arange(100) % 4
    y = x + 1.5 * group * (x >= 0) + random.normal(0, 1, 100)
    y[np.argsort(np.abs(x))[:2]] += 7  # outliers where they count most
    rows = LocalRows(y, line_regressors(x), 1 - np.abs(x), group, 4)
    data = {"N": 100, "J": 4, "y": y, "X": rows.regressors, "k": rows.kernel, "group": group + 1}
    model = stanli.Model(stan_code=PSEUDO_MODEL, data=data)
    draws = model.sample(chains=1, warmup=500, samples=4000, seed=1, refresh=0)["b"][..., 0]

    means, sds = sample(rows, np.random.default_rng(1), draws=4000)
    sd = np.sqrt(np.mean(sds**2, axis=0) + means[..., 0].var(axis=0))
    assert means[..., 0].mean(axis=0) == pytest.approx(draws.mean(axis=0), abs=0.1 * sd.min())
    assert sd == pytest.approx(draws.std(axis=0), rel=0.07)


def test_a_group_without_treated_rows_borrows_from_the_others(make_design, three_groups):
    y, z, group = three_groups
    kept = (group != 1) | (z < 0)
    found = hrdd(make_design(y[kept], z[kept], group[kept]), 0.95, 1)
    assert found.estimate[1] == pytest.approx(found.estimate[[0, 2]].mean(), abs=0.05)
    assert found.std_error[1] > 3 * found.std_error[[0, 2]].max()


@pytest.mark.parametrize(("setting", "distinct"), [("dgp2-J25", 1), ("dgp1-n100", 10)])
def test_the_bandwidth_is_pooled_where_the_paper_pools_it(make_design, setting, distinct):
    table, _ = simulate(setting)
    assert len(set(bandwidths(make_design(table["y"], table["z"], table["group"] - 1)))) == distinct
