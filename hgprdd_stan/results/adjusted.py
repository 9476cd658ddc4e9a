"""Outcomes adjusted to the covariates' overall means, at which the curves are evaluated."""

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.fixed_effects import net_of_levels
from hgprdd_stan.data.standardised import CHUNK
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.result import Result
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.model.families import FAMILIES
from hgprdd_stan.model.role import Role


def adjusted_outcome(result: Result) -> Floats | None:
    """The outcomes net of covariates, fixed effects and location, or None if the fit has none."""
    design = result.design
    if design is None or not (
        design.levels is not None or design.covariate_names or design.boundary
    ):
        return None
    design, parts = net_of_levels(design), []
    if design.covariate_names:
        name = "beta_group" if "beta_group" in result.posterior else "beta"
        parts.append(covariates_part(design, pooled(result.posterior[name]).mean(axis=0)))
    if design.boundary and result.models:
        parts.append(surfaces_part(result.models[Role.OUTCOME]))
    return (
        design.outcome - change_in_mean(result, np.sum(parts, axis=0)) if parts else design.outcome
    )


def surfaces_part(model: FittedModel) -> Floats:
    """What each observation's location adds to its group's curve, at the posterior mode."""
    rows = model.equation.rows
    design, surface = rows.design, rows.surface
    assert surface and design.places is not None
    with one_blas_thread():
        coefficients = Smoother(model.likelihood, model.theta[None]).mean()[0, 0, :, 0]
        values, part = surface.at_observations(design.places), np.empty(len(design.places))
        for start in range(0, len(part), CHUNK):
            own = slice(start, start + CHUNK)
            away = values[own] - surface.at_cutoff[design.group[own]]
            terms = rows.surface_terms(away, rows.z(own), design.treated[own])
            part[own] = np.hstack(terms) @ coefficients[-surface.regressors :]
    return rows.unit * part


def change_in_mean(result: Result, shift: Floats) -> Floats:
    """The change in each observation's mean when its linear predictor changes by `shift`."""
    if result.settings.family == "gaussian":
        return shift
    design, curves, mean = result.design, result.curve_draws, FAMILIES[result.settings.family].mean
    assert design is not None
    fitted, typical = np.empty(len(shift)), curves.groups.mean(axis=0)
    for side in (0, 1):
        nodes = np.flatnonzero(curves.treated == side)
        nodes = nodes[np.argsort(curves.distance[nodes])]
        for j, curve in enumerate(typical[:, nodes]):
            own = (design.group == j) & (design.treated == side)
            fitted[own] = np.interp(design.distance[own], curves.distance[nodes], curve)
    return mean(fitted + shift) - mean(fitted)


def covariates_part(design: Design, slopes: Floats) -> Floats:
    """The centred covariates' contribution to each observation's linear predictor.

    `slopes` holds either common coefficients or one row of coefficients for each group.
    """
    assert design.covariates is not None
    part = np.zeros(len(design.outcome))
    for values, slope in zip(design.covariates.T, slopes.T, strict=True):
        centred = values - np.average(values, weights=design.given_weights)
        part += centred * (slope[design.group] if slopes.ndim == 2 else slope)
    return part
