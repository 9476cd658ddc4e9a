"""The data behind the curves: the rows themselves, or their means in bins."""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats, Integers
from hgprdd_stan.data.design import Design

_MOST_ROWS_A_PANEL = 500


@dataclass(frozen=True)
class Dots:
    distance: Floats
    outcome: Floats
    treated: Flags
    group: Integers
    weight: Floats  # relative to the heaviest dot of the same group
    binned: bool


def make_dots(design: Design, shown: Flags, span: tuple[float, float], bins: int) -> Dots:
    """The dots for the rows that `shown` marks. No bin crosses the cutoff."""
    distance, outcome = design.distance[shown], design.outcome[shown]
    treated, group = design.treated[shown], design.group[shown].astype(np.intp)
    weight = np.ones(len(group)) if design.weights is None else design.weights[shown]
    # Rows of a binary outcome form two lines that show nothing.
    binned = np.bincount(group, minlength=1).max() > _MOST_ROWS_A_PANEL or _is_binary(outcome)
    if binned:
        reach = np.where(distance < 0, span[0], span[1] or 1.0)
        place = np.minimum((distance / reach * bins).astype(np.intp), bins - 1)
        cell = (2 * group + treated) * bins + place
        totals = np.bincount(cell, weight).astype(float)
        filled = np.flatnonzero(totals)
        distance = np.bincount(cell, weight * distance)[filled] / totals[filled]
        outcome = np.bincount(cell, weight * outcome)[filled] / totals[filled]
        treated, group, weight = filled // bins % 2 == 1, filled // (2 * bins), totals[filled]
    heaviest = np.zeros(len(design.labels))
    np.maximum.at(heaviest, group, weight)
    return Dots(distance, outcome, treated, group, weight / heaviest[group], bool(binned))


def _is_binary(outcome: Floats) -> bool:
    return bool(len(outcome) and np.isin(outcome, [outcome.min(), outcome.max()]).all())
