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
    rows_beyond: int  # outside the span

    def notes(self, limits: tuple[float, float]) -> list[str]:
        notes = ["Dots are means in bins of equal width; larger dots hold more data."] * self.binned
        hidden = int(((self.outcome < limits[0]) | (self.outcome > limits[1])).sum())
        if self.binned and hidden:
            notes.append(f"Bins beyond the axes: {hidden:,}.")
        if rows := self.rows_beyond + hidden * (not self.binned):
            notes.append(f"Rows beyond the axes: {rows:,}.")
        return notes


def make_dots(
    design: Design, groups: list[int], span: tuple[float, float], bins: int, binned: bool
) -> Dots:
    """`bins` is for each side, and none crosses the cutoff. Many rows are always binned."""
    in_groups = np.isin(design.group, groups)
    shown = in_groups & (design.distance >= span[0]) & (design.distance <= span[1])
    distance, outcome = design.distance[shown], design.outcome[shown]
    treated, group = design.treated[shown], design.group[shown].astype(np.intp)
    weight = np.ones(len(group)) if design.given_weights is None else design.given_weights[shown]
    # Rows of a binary outcome form two lines that show nothing.
    binned |= bool(np.bincount(group, minlength=1).max() > _MOST_ROWS_A_PANEL) or _is_binary(
        outcome
    )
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
    beyond = int(in_groups.sum() - shown.sum())
    return Dots(distance, outcome, treated, group, weight / heaviest[group], binned, beyond)


def _is_binary(outcome: Floats) -> bool:
    return bool(len(outcome) and np.isin(outcome, [outcome.min(), outcome.max()]).all())
