"""One draw from the model given its hyperparameters, at the rows themselves and with no basis."""

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.likelihood.basis import Points
from hgprdd_stan.likelihood.conditional import covariance_root
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.model.terms import curve_covariance


def draw_from_prior(
    equation: Equation, scales: Floats, index: Integers, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The (1 + J, L) coefficients, shared and by group, and the standardised response."""
    rows, names = equation.rows, equation.priors.names
    group, treated = rows.design.group[index].astype(int), rows.design.treated[index].astype(int)
    count = len(equation.departures)

    coefficients = np.tile(
        equation.shared_sd * rng.standard_normal(count), (1 + equation.groups, 1)
    )
    coefficients[:, 0] += equation.priors.mu_mean
    coefficients[1:] += equation.spread(scales[None]) * rng.standard_normal(
        (equation.groups, count)
    )
    if equation.effects.correlated:
        coefficients[1:, 0] += _normal(equation.effect_covariance(scales[None])[0], rng)

    response = (np.c_[rows.jump(treated), rows.x(index)] * coefficients[1 + group]).sum(axis=1)
    noise = scales[len(names) + 2 * group + treated] / np.sqrt(rows.weights(index))
    response += noise * rng.standard_normal(len(index))
    by_side = np.argsort(treated, kind="stable")
    curves = [(True, by_side)] + [(False, by_side[group[by_side] == j]) for j in np.unique(group)]
    for shared, own in curves:
        terms = tuple(term for term in equation.terms if term.shared == shared)
        points = Points(rows.z(index[own]), treated[own])
        response[own] += _normal(curve_covariance(terms, names, scales[None], points)[0], rng)
    return coefficients, response


def _normal(covariance: Floats, rng: np.random.Generator) -> Floats:
    return covariance_root(covariance) @ rng.standard_normal(len(covariance))
