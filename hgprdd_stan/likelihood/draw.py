"""Posterior draws of the curves and coefficients, for many values of the hyperparameters."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.fixed_curves import FixedCurves
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.kernels import Points

# From values of θ and their (D, J, n) noise to (2, D, 1 + J, points + L): each one's conditional
# mean, and a draw's deviation from it.
Sampler = Callable[[Floats, Floats, np.random.Generator], Floats]


def sampler(likelihood: Likelihood, theta: Floats, points: Points) -> Sampler:
    """For any of these values of θ. If they differ only in the prior of the jumps, they share one
    factorisation; otherwise each run of equal values has its own."""
    of_curves = theta[:, likelihood.equation.model.curve_positions]
    if len(theta) > 1 and (of_curves == of_curves[0]).all():
        return FixedCurves(likelihood, theta[0], points).draw
    return partial(_run_by_run, likelihood, points)


def _run_by_run(
    likelihood: Likelihood, points: Points, theta: Floats, noise: Floats, rng: np.random.Generator
) -> Floats:
    seed = int(rng.integers(2**63))

    def draw(rows: Integers) -> Floats:
        smoother, padded = Smoother(likelihood, theta[rows[:, 0]], points), noise[rows]
        own = np.random.default_rng([seed, rows[0, 0]])
        deviations = smoother.deviations(np.moveaxis(padded, 1, -1), own)
        return np.stack(np.broadcast_arrays(smoother.mean(), deviations), axis=1)

    return likelihood.over_runs(draw, theta).swapaxes(0, 1)
