"""One draw from the model given its hyperparameters, at the rows themselves and with no basis."""

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.gaussian import covariance_root
from hgprdd_stan.model import kernels
from hgprdd_stan.model.kernels import Points
from hgprdd_stan.model.layout import cell_of


def draw_from_prior(
    equation: Equation, theta: Floats, index: Integers, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The (1 + J, L) coefficients, shared and by group, and the standardised response."""
    rows, model, named = equation.rows, equation.model, equation.layout.named(theta[None])
    group, treated = rows.design.group[index].astype(int), rows.design.treated[index].astype(int)
    count = equation.coefficient_count

    shared_sd = model.effects.shared_sd(named, equation.priors.mu_sd)
    coefficients = np.tile(shared_sd * rng.standard_normal(count), (1 + equation.groups, 1))
    coefficients[:, 0] += equation.priors.mu_mean
    coefficients[1:] += model.effects.departure_sd(named) * rng.standard_normal(
        (equation.groups, count)
    )
    if model.effects.terms:
        terms = _normal(model.effects.covariance(named)[0], rng)
        coefficients[1:, 0] += model.effects.loadings @ terms

    regressors = np.c_[rows.jump(rows.z(index), treated), rows.x(index)]
    response = (regressors * coefficients[1 + group]).sum(axis=1)
    noise = theta[equation.layout.noise_position(cell_of(group, treated))] / np.sqrt(
        rows.weights(index)
    )
    response += noise * rng.standard_normal(len(index))
    by_side = np.argsort(treated, kind="stable")
    curves = [(model.curves.shared, by_side)]
    curves += [(model.curves.group, by_side[group[by_side] == j]) for j in np.unique(group)]
    for parts, members in curves:
        points = Points(rows.z(index[members]), treated[members])
        response[members] += _normal(kernels.covariance(parts, named, points)[0], rng)
    return coefficients, response


def _normal(covariance: Floats, rng: np.random.Generator) -> Floats:
    return covariance_root(covariance) @ rng.standard_normal(len(covariance))
