import numpy as np
import pytest
from scipy.stats import halfcauchy, qmc

from hgprdd_stan.workflows.comparators.gpr import gpr


def dense_posterior(y, z, count=2**14):
    """The jump's mean and sd by importance sampling, with full matrices and wide normal lines."""
    scale = y.std(ddof=1)
    y, x = (y - y.mean()) / scale, z / np.abs(z).max()
    bounds = np.log([[1e-4, 0.005, 0.02], [1e4, 100, 2]])
    theta = np.exp(qmc.scale(qmc.Sobol(3, seed=1).random(count), *bounds))
    amplitude, phi, noise = theta.T[..., None, None]
    log_weight = (halfcauchy.logpdf(theta, scale=5) + np.log(theta)).sum(axis=1)
    mean = variance = 0
    for sign, side in ((-1, x < 0), (1, x >= 0)):
        at = np.append(x[side], 0)
        prior = amplitude * np.exp(-phi * np.subtract.outer(at, at) ** 2)
        prior += 1e6 * (1 + np.outer(at, at))
        seen, cross = prior[:, :-1, :-1] + noise * np.eye(side.sum()), prior[:, :-1, -1]
        solved = np.linalg.solve(seen, np.dstack(np.broadcast_arrays(y[side], cross)))
        log_weight -= (np.linalg.slogdet(seen)[1] + solved[..., 0] @ y[side]) / 2
        mean += sign * np.vecdot(cross, solved[..., 0])
        variance += prior[:, -1, -1] - np.vecdot(cross, solved[..., 1])
    weight = np.exp(log_weight - log_weight.max())
    centre = np.average(mean, weights=weight)
    spread = np.average(variance + (mean - centre) ** 2, weights=weight)
    return scale * centre, scale * np.sqrt(spread)


@pytest.mark.parametrize("wiggle", [0, 1])
def test_the_grid_agrees_with_dense_importance_sampling(make_design, wiggle):
    random = np.random.default_rng(2)
    z = random.uniform(-3, 2, 44)
    y = 0.2 * z + wiggle * np.sin(2 * z) + (z >= 0) + random.normal(0, 0.4, 44)
    found = gpr(make_design(y, z), 0.95, 1)
    mean, sd = dense_posterior(y, z)
    assert found.estimate[0] == pytest.approx(mean, abs=0.02 * sd)
    assert found.std_error[0] == pytest.approx(sd, rel=0.02)
