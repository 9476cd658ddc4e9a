"""Replaces a binomial or Poisson likelihood by a Gaussian one, of a working response and weights.

This is iteratively reweighted least squares, with the mean and the variance function averaged over
each linear predictor's posterior. Its fixed point is the variational Gaussian approximation (Opper
and Archambeau, 2009). Laplace's method evaluates them at the mode, where a side with no events
appears to carry no information, and so gives that side risks near 1 as well as near 0.
"""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.standardised import Rows, on_grid
from hgprdd_stan.inference.robust.working_variance import dispersion
from hgprdd_stan.likelihood.at_rows import Residuals, chunks
from hgprdd_stan.likelihood.compress import compress
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.families import FAMILIES

# The damping of each step, and the largest factor by which a step may increase a weight.
_DAMPING, _LARGEST_GROWTH = 0.7, 5.0
# The iteration stops when the linear predictors move by less than this many posterior standard
# deviations, in root mean square with the working weights.
_TOLERANCE, _MOST_STEPS = 0.03, 25
_LEAST_WEIGHT = 1e-7  # relative to the weight at the overall mean


def first_working_rows(rows: Rows, name: str) -> Rows:
    """The first working response and weights, from halfway between each outcome and the mean."""
    family, outcome = FAMILIES[name], rows.design.outcome
    assert family.moments
    predictor = family.link((outcome + rows.centre) / 2)
    mean, weights = family.moments(predictor, np.zeros(len(outcome)))
    return replace(
        rows,
        family=name,
        response=predictor + (outcome - mean) / weights,
        working_weights=weights,
        centre=float(family.link(np.array(rows.centre))),
        unit=1.0,
    )


def linearised(likelihood: Likelihood, u: Floats) -> Likelihood:
    """The Gaussian approximation at the stretched hyperparameters `u`.

    With robust errors, σ² becomes the dispersion.
    """
    equation, basis = likelihood.equation, likelihood.compressed.basis
    before: Floats = np.zeros(1)
    theta = equation.priors.theta_at(u)
    for _ in range(_MOST_STEPS):
        mean, variance = _predictors(likelihood, theta)
        weights = equation.rows.weights(np.arange(len(mean)))
        if weights @ np.square(mean - before) < _TOLERANCE**2 * weights @ variance:
            break
        rows, before = _updated(equation.rows, mean, variance), mean
        equation = replace(equation, rows=rows, initial=compress(rows, equation.partition, basis))
        likelihood = Likelihood(equation, equation.initial)
    if equation.model.errors.working_sd is not None:
        layout = equation.layout
        sd = np.full(layout.cells, dispersion(Residuals(likelihood, theta)) ** 0.5)
        priors = equation.priors.fixing(layout.noise_position(np.arange(layout.cells)), sd)
        errors = replace(equation.model.errors, working_sd=sd)
        equation = replace(equation, model=replace(equation.model, priors=priors, errors=errors))
    return Likelihood(equation, likelihood.compressed)


def _predictors(likelihood: Likelihood, theta: Floats) -> tuple[Floats, Floats]:
    """The posterior mean and variance of each observation's linear predictor."""
    smoother = Smoother(likelihood, theta[None], likelihood.points)
    means, covariances = smoother.mean()[0, 1:], smoother.covariances()[0]
    mean, variance = np.empty((2, len(likelihood.equation.rows.response)))
    for chunk in chunks(likelihood, likelihood.equation.coefficient_count + 5):
        mean[chunk.index] = chunk.values(means)[:, 0]
        spread = chunk.values(covariances[..., chunk.columns])
        variance[chunk.index] = np.einsum("nk,nk->n", spread, chunk.table)
    return likelihood.equation.rows.centre + mean, np.maximum(variance, 0)


def _updated(rows: Rows, predictor: Floats, variance: Floats) -> Rows:
    moments, earlier = FAMILIES[rows.family].moments, rows.working_weights
    assert moments and earlier is not None
    mean, weights = moments(predictor, variance)
    least = _LEAST_WEIGHT * moments(np.array([rows.centre]), np.zeros(1))[1]
    weights = np.maximum(weights, least)
    # The step is taken in the natural parameters of each observation's Gaussian factor.
    step = np.minimum(_DAMPING, _LARGEST_GROWTH * earlier / weights)
    weighted = weights * predictor + rows.design.outcome - mean
    weighted = (1 - step) * earlier * rows.response + step * weighted
    weights = (1 - step) * earlier + step * weights
    rounded = np.exp(on_grid(np.log(weights)))
    return replace(rows, response=weighted / weights, working_weights=rounded)
