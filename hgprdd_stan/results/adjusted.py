"""The outcomes as they would be at the covariates' overall means, which is where the curves are."""

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.fixed_effects import net_of_levels
from hgprdd_stan.inference.result import Result


def adjusted_outcome(result: Result) -> Floats | None:
    """Net of any fixed effects too. None if there is nothing to adjust for."""
    if result.design is None or (result.design.levels is None and not result.covariate_names):
        return None
    design = net_of_levels(result.design)
    if not result.covariate_names:
        return design.outcome
    slopes = pooled(result.posterior.get("beta_group", result.posterior["beta"])).mean(axis=0)
    return design.outcome - covariates_part(design, slopes)


def covariates_part(design: Design, slopes: Floats) -> Floats:
    """Of each observation, by common slopes or by a row of slopes for each group."""
    assert design.covariates is not None
    part = np.zeros(len(design.outcome))
    for values, slope in zip(design.covariates.T, slopes.T, strict=True):
        centred = values - np.average(values, weights=design.given_weights)
        part += centred * (slope[design.group] if slopes.ndim == 2 else slope)
    return part
