"""Combines the groups into one, for the pooled regression discontinuity plot.

On each side, each group is shifted so that its curve equals the groups' average at the cutoff. The
pooled curve is the mean of the shifted curves, weighted by the groups' local shares of the
observations. Its jump is therefore the average effect at the cutoff, it follows the shifted data,
and no group's curve contributes where that group has no observations.

With a link function, the curves are shifted and averaged on the scale of the link.
"""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.groups import ONE_GROUP
from hgprdd_stan.inference.result import CurveDraws, Result
from hgprdd_stan.model.families import FAMILIES
from hgprdd_stan.results.adjusted import change_in_mean

# The half-width of the kernel that smooths the shares, relative to the 90% quantile of distance.
_SMOOTHING = 0.2


def as_one_group(result: Result, shares: Floats, has_curves: bool) -> Result:
    """The result with its curves and observations pooled. `shares` must sum to 1."""
    curves, design = result.curve_draws, result.design
    nearest = [np.where(curves.treated == side, np.abs(curves.distance), np.inf) for side in (0, 1)]
    at_cutoff = curves.groups[:, :, np.argmin(nearest, axis=1)]
    family = FAMILIES[result.settings.family]
    gaps = at_cutoff - family.link(np.einsum("j,djs->ds", shares, family.mean(at_cutoff)))[:, None]
    mix = shares[:, None] if design is None else _proportions(design, curves)
    mean = (mix * (curves.groups - gaps[:, :, curves.treated])).sum(axis=1)
    if design is not None:
        shifts = has_curves * gaps.mean(axis=0)[design.group, design.treated.astype(int)]
        outcome, group = design.outcome + change_in_mean(result, -shifts), 0 * design.group
        design = replace(design, outcome=outcome, group=group, labels=(ONE_GROUP,))
    return replace(
        result,
        settings=replace(result.settings, group=None),
        labels=(ONE_GROUP,),
        counts=result.counts.sum(axis=0, keepdims=True),
        design=design,
        make_curves=lambda: replace(curves, groups=mean[:, None]),
    )


def _proportions(design: Design, curves: CurveDraws) -> Floats:
    """Each group's share of the observations near each node, of shape (group, node)."""
    totals = np.zeros((len(design.labels), len(curves.distance)))
    for side in (0, 1):
        own = design.treated == side
        distance, group = design.distance[own], design.group[own]
        weight = 1.0 if design.given_weights is None else design.given_weights[own]
        width = _SMOOTHING * (np.quantile(np.abs(distance), 0.9) or 1.0)
        for node in np.flatnonzero(curves.treated == side):
            kernel = (1 + np.square((distance - curves.distance[node]) / width)) ** -3.0
            totals[:, node] = np.bincount(group, weight * kernel, len(design.labels))
    return totals / totals.sum(axis=0)
