"""Outcomes adjusted to the covariates' overall means, at which the curves are evaluated."""

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.fixed_effects import net_of_levels
from hgprdd_stan.inference.result import Result
from hgprdd_stan.model.families import FAMILIES


def adjusted_outcome(result: Result) -> Floats | None:
    """The outcomes net of covariates and fixed effects, or None if the fit has neither."""
    design = result.design
    if design is None or (design.levels is None and not design.covariate_names):
        return None
    design = net_of_levels(design)
    if not design.covariate_names:
        return design.outcome
    name = "beta_group" if "beta_group" in result.posterior else "beta"
    slopes = pooled(result.posterior[name]).mean(axis=0)
    return design.outcome - change_in_mean(result, covariates_part(design, slopes))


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
