"""All the groups as one, for the pooled regression discontinuity plot.

Each group is shifted so that, on each side, its curve meets the cutoff at the groups' average
there. The pooled curve is the mean of the shifted curves, in the proportions in which the groups
are observed along the running variable. So it jumps by the average at the cutoff, it follows the
shifted data, and it takes no group's curve from where that group has no observations.
With a link function, the curves are shifted and mixed on the scale of the link.
"""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.groups import ONE_GROUP
from hgprdd_stan.inference.result import CurveDraws, Result
from hgprdd_stan.model.families import FAMILIES
from hgprdd_stan.results.adjusted import change_in_mean

# The half-width of the kernel that smooths the proportions, as a share of a side's usual reach.
_SMOOTHING = 0.2


def as_one_group(result: Result, shares: Floats, has_curves: bool) -> Result:
    """`shares` add up to 1. Only the curves and the observations are pooled."""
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
    """(group, node) each group's share of the observations near each node."""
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
