"""The posterior mode of the stretched hyperparameters, and the curvature there."""

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.gradient import value_and_gradient
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.kernels import SquaredExponential
from hgprdd_stan.model.layout import OWN_ROUGHNESS
from hgprdd_stan.model.priors import log_prior, log_prior_slope, stretch_slope

# (amplitude, length scale) in standard units, from a gentle trend to rapid oscillation.
_TRIALS = ((6, 2.5), (1, 1), (0.1, 1), (3, 0.7), (1, 0.4), (0.1, 0.3), (1, 0.18), (0.3, 0.08))
_SEARCH = {"gtol": 0.02, "ftol": 0, "maxiter": 200}


def log_posterior(likelihood: Likelihood, u: Floats) -> Floats:
    return likelihood(likelihood.equation.priors.theta_at(u)) + log_prior(u).sum(axis=-1)


def starting_point(equation: Equation) -> Floats:
    """A starting point from a coarse search. A fine basis keeps roughness apart from noise."""
    priors, fits = equation.priors, equation.initial
    theta = np.maximum(1, 1.2 * priors.least)
    theta[priors.layout.noise] = np.sqrt(
        (fits.residual_squares + 3 * equation.model.errors.pooled_sd**2) / (fits.residual_count + 3)
    )
    best = priors.theta_at(priors.stretched(theta))
    likelihood = Likelihood(equation, fits)
    for kernel in equation.model.curves.kernels:
        if isinstance(kernel, SquaredExponential):
            pair = list(map(priors.layout.position, (kernel.amplitude, kernel.length)))
            if not np.isin(pair, priors.free).any():
                continue
            trials = np.tile(best, (len(_TRIALS), 1))
            trials[:, pair] = _TRIALS
            u = priors.stretched(np.maximum(trials, 1.2 * priors.least))
            best = priors.theta_at(u[np.argmax(log_posterior(likelihood, u))])
    return priors.stretched(best)


def other_start(equation: Equation, start: Floats) -> Floats:
    """A second starting point, at which the groups' own roughness explains their departures.

    With steep departures, the posterior has one mode where the roughness explains them and another
    where the smooth curves do, and either can be the higher. The values here were chosen in
    simulations of DGP3.
    """
    priors = equation.priors
    theta = priors.theta_at(start)
    theta[list(map(priors.layout.position, ("r_f", OWN_ROUGHNESS)))] = 0.3, 10
    return priors.stretched(theta)


def rough_spread(likelihood: Likelihood, u: Floats) -> Floats:
    """Approximate posterior standard deviations, as if each cell's data were pure noise."""
    priors, compressed = likelihood.equation.priors, likelihood.compressed
    rows = compressed.residual_count + np.bincount(
        compressed.cell, minlength=len(compressed.residual_count)
    )
    evidence = 2 * np.r_[np.full(priors.layout.kernel_count, 2), rows][priors.free]
    return 1 / np.sqrt(1 + evidence * (stretch_slope(u) / priors.power[priors.free]) ** 2)


def find_mode(likelihood: Likelihood, *starts: Floats) -> Floats:
    """The highest of the modes that L-BFGS reaches from these starts."""
    if not len(starts[0]):
        return starts[0]
    return max((_climb(likelihood, start) for start in starts), key=lambda found: found[0])[1]


def _climb(likelihood: Likelihood, start: Floats) -> tuple[float, Floats]:
    from scipy.optimize import minimize  # slow to import, and archives are read without it

    scale, first = rough_spread(likelihood, start), _value_and_slope(likelihood, start)[0]

    def loss(step: Floats) -> tuple[float, Floats]:
        value, slope = _value_and_slope(likelihood, start + scale * step)
        # The line search needs a finite value, from which it steps back.
        return (first - value if np.isfinite(value) else 1.0), -scale * slope

    if not np.isfinite(first):
        return first, start
    with one_blas_thread():  # SciPy's own BLAS may have been loaded only now
        found = minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options=_SEARCH)
    return first - found.fun, start + scale * found.x


def kernel_spread(likelihood: Likelihood, mode: Floats) -> Floats:
    """The Cholesky factor of the Laplace covariance of the kernels' θ, given the noise."""
    count, step = likelihood.equation.priors.joint_count, 0.01
    slopes = np.array(
        [
            _value_and_slope(likelihood, mode + shift)[1]
            for shift in step * np.eye(count + 1, len(mode), -1)
        ]
    )
    hessian = (slopes[0, :count] - slopes[1:, :count]) / step
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    # No direction is much wider than the prior, whose precision is about 1.
    return np.linalg.cholesky((vectors / np.maximum(values, 0.8)) @ vectors.T)


def _value_and_slope(likelihood: Likelihood, u: Floats) -> tuple[float, Floats]:
    priors = likelihood.equation.priors
    try:
        with np.errstate(all="ignore"):
            value, by_log = value_and_gradient(likelihood, priors.theta_at(u))
    except np.linalg.LinAlgError:
        return -np.inf, np.zeros_like(u)
    slope = by_log[priors.free] * priors.log_slope(u) + log_prior_slope(u)
    if not np.isfinite(value + slope.sum()):
        return -np.inf, np.zeros_like(u)
    return float(value + log_prior(u).sum()), slope
