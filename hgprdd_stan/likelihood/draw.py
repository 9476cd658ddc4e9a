"""Posterior draws of the curves and coefficients, for many values of the hyperparameters."""

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.fixed_curves import FixedCurves
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.kernels import Points


def draw_unknowns(
    likelihood: Likelihood, theta: Floats, points: Points, noise: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """For each row of θ and of the (D, J, n) noise, the mean and a draw's deviation from it.

    Each is (D, 1 + J, points + L). A run of equal rows of θ is factorised once, and so are
    all the rows if they differ only in the prior of the jumps.
    """
    of_curves = theta[:, likelihood.equation.model.curve_positions]
    if len(theta) > 1 and (of_curves == of_curves[0]).all():
        mean, deviation = FixedCurves(likelihood, theta[0], points).draw(theta, noise, rng)
        return mean, deviation
    seed = int(rng.integers(2**63))

    def draw(rows: Integers) -> Floats:
        smoother, padded = Smoother(likelihood, theta[rows[:, 0]], points), noise[rows]
        own = np.random.default_rng([seed, rows[0, 0]])
        deviations = smoother.deviations(np.moveaxis(padded, 1, -1), own)
        return np.stack(np.broadcast_arrays(smoother.mean(), deviations), axis=1)

    both = likelihood.over_runs(draw, theta)
    return both[:, 0], both[:, 1]
