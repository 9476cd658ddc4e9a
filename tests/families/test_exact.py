"""The approximation against a Stan program with the exact likelihood, which samples the curves."""

import numpy as np
import pandas as pd
import pytest
import stanli
from scipy import integrate, special, stats

from hgprdd_stan.model.families import FAMILIES
from tests.reference import squared_exponential
from tests.simulated import quick_fit

EXACT = """
data {
  int N; int J; int K; int binomial;
  array[N] int y; array[N] int size;
  matrix[N, K] curves;  // a root of their prior covariance
  matrix[N, J] treated; matrix[J, K] at_cutoff;
  real centre;
}
parameters { vector[K] w; vector[J] e; real mu; real<lower=0> r_delta; }
transformed parameters {
  vector[J] jump = mu + r_delta * e;
  vector[J] level = centre + at_cutoff * w;
}
model {
  vector[N] eta = centre + curves * w + treated * jump;
  w ~ std_normal(); e ~ std_normal(); mu ~ normal(0, 10); r_delta ~ cauchy(0, 0.5);
  if (binomial) y ~ binomial_logit(size, eta);
  else y ~ poisson_log(eta + log(to_vector(size)));
}
"""
KERNELS = {"r_g": 1, "l_g": 1, "r_f": 0.5, "l_f": 1.5}


def exact_means(table, family):
    z, group = np.r_[table["z"], np.zeros(3)], np.r_[table["group"], :3]
    kernel = squared_exponential(z, z, 1)
    kernel += 0.25 * squared_exponential(z, z, 1.5) * np.equal.outer(group, group)
    values, vectors = np.linalg.eigh(kernel)
    root = (vectors * np.sqrt(np.abs(values)))[:, values > 1e-6]
    link, inverse = (special.logit, special.expit) if family == "binomial" else (np.log, np.exp)
    data = {"N": len(table), "J": 3, "K": root.shape[1], "binomial": int(family == "binomial")}
    data |= {"y": table["y"].to_numpy(), "size": table["n"].to_numpy()}
    data |= {
        "curves": root[:-3],
        "at_cutoff": root[-3:],
        "centre": link(table.y.sum() / table.n.sum()),
    }
    data["treated"] = np.eye(3)[group[:-3]] * (z[:-3, None] >= 0)
    fit = stanli.Model(stan_code=EXACT, data=data).sample(seed=1, delta=0.95, warmup=500, refresh=0)
    level, jump = (np.reshape(fit.draws(name), (-1, 3)) for name in ("level", "jump"))
    return inverse(level), inverse(level + jump)


@pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
@pytest.mark.parametrize(
    ("family", "size", "level"), [("binomial", 1, 0), ("binomial", 3, -2.5), ("poisson", 2, -0.5)]
)
def test_the_posterior_is_that_of_the_exact_model(family, size, level):
    rng = np.random.default_rng(1)
    z, group = rng.uniform(-1, 1, 180), np.arange(180) % 3
    predictor = level + 0.7 * z + 0.4 * (group - 1) + (z >= 0) * (0.3 + 0.3 * group)
    y = rng.binomial(size, special.expit(predictor))
    y = y if family == "binomial" else rng.poisson(size * np.exp(predictor))
    table = pd.DataFrame({"y": y, "z": z, "group": group, "n": size})
    sizes = {"trials" if family == "binomial" else "exposure": "n"}
    fit = quick_fit(table, family=family, errors="gaussian", fixed=KERNELS, method="nuts", **sizes)
    control, treated = exact_means(table, family)
    for scale, exact in (("difference", treated - control), ("ratio", np.log(treated / control))):
        ours = fit.effects(scale=scale)[["estimate", "conf.low", "conf.high"]].to_numpy().T
        ours = ours if scale == "difference" else np.log(ours)
        expected = np.vstack([exact.mean(axis=0), np.quantile(exact, [0.025, 0.975], axis=0)])
        gaps = np.abs(ours - expected) / exact.std(axis=0)
        assert gaps[0].max() < 0.1, gaps
        assert gaps[1:].max() < 0.3, gaps


@pytest.mark.parametrize(("mean", "variance"), [(0.5, 0), (-12, 1e-3), (-3, 1), (2, 9), (-30, 400)])
def test_the_logistic_moments_are_those_of_quadrature(mean, variance):
    def expectation(function):
        def integrand(x):
            return function(mean + np.sqrt(variance) * x) * stats.norm.pdf(x)

        return integrate.quad(integrand, -9, 9, points=[1.5], epsabs=1e-14, limit=200)[0]

    found = FAMILIES["binomial"].moments(np.array([mean], float), np.array([variance], float))
    expected = expectation(special.expit), expectation(stats.logistic.pdf)
    np.testing.assert_allclose(np.ravel(found), expected, rtol=0.005)
