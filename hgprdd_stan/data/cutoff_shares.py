"""Each group's share of the population at the cutoff."""

import math
from typing import TYPE_CHECKING

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats

if TYPE_CHECKING:
    from hgprdd_stan.data.design import Design


def shares_at_cutoff(design: "Design") -> Floats:
    """Each group's share of the density at the cutoff, with any sampling weights.

    This is the nearest-neighbour estimate from N^(4/5) observations, the rate that minimises its
    mean squared error, together with any ties. Distances are measured from the nearest observation
    on the same side, so that both sides count equally when the running variable is discrete or has
    a donut hole. A group with none of these observations has a share of zero.
    """
    near = nearest_to_cutoff(design)
    weights = None if design.sampling_weights is None else design.sampling_weights[near]
    totals = np.bincount(design.group[near], weights, len(design.labels))
    return totals / totals.sum()


def nearest_to_cutoff(design: "Design") -> Flags:
    """(N,) marks the observations from which `shares_at_cutoff` estimates the densities."""
    distance = np.abs(design.distance, dtype=float)
    for side in (design.treated, ~design.treated):
        np.subtract(distance, distance.min(where=side, initial=np.inf), out=distance, where=side)
    last = math.ceil(len(distance) ** 0.8) - 1
    # Decimal scores that are equally far from the cutoff can differ by rounding.
    return np.asarray(distance <= np.partition(distance, last)[last] * (1 + 1e-6))
