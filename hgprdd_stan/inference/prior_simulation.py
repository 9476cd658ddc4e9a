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

    coefficients = np.tile(model.shared_sd * rng.standard_normal(count), (1 + equation.groups, 1))
    coefficients[:, 0] += equation.priors.mu_mean
    coefficients[1:] += model.effects.departure_sd(named) * rng.standard_normal(
        (equation.groups, count)
    )
    if equation.model.effects.correlated:
        coefficients[1:, 0] += _normal(model.effects.covariance(named)[0], rng)

    response = (np.c_[rows.jump(treated), rows.x(index)] * coefficients[1 + group]).sum(axis=1)
    noise = theta[equation.layout.noise_position(cell_of(group, treated))] / np.sqrt(
        rows.weights(index)
    )
    response += noise * rng.standard_normal(len(index))
    by_side = np.argsort(treated, kind="stable")
    curves = [(model.curves.shared, by_side)]
    curves += [(model.curves.group, by_side[group[by_side] == j]) for j in np.unique(group)]
    for terms, members in curves:
        points = Points(rows.z(index[members]), treated[members])
        response[members] += _normal(kernels.covariance(terms, named, points)[0], rng)
    return coefficients, response


def _normal(covariance: Floats, rng: np.random.Generator) -> Floats:
    return covariance_root(covariance) @ rng.standard_normal(len(covariance))
