"""The true effects under which each row's power is computed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hgprdd_stan.base.arrays import Floats

# The rows that share an alternative: the average with the groups, a difference, and the test.
Rows = Literal["effects", "difference", "equal"]


@dataclass(frozen=True)
class Alternative:
    """In a study the groups' effects are `centre` plus a row of `departures`."""

    centre: Floats  # (J,)
    departures: Floats  # (draws, J)


def standard_departures(draws: int, groups: int, rng: np.random.Generator) -> Floats:
    """Normal draws, each moved and scaled to a mean of 0 and a standard deviation of 1."""
    normal = rng.standard_normal((draws, groups))
    if groups == 1:
        return 0 * normal
    return (normal - normal.mean(axis=1, keepdims=True)) / normal.std(axis=1, ddof=1, keepdims=True)


def alternative(
    rows: Rows, effect: float | Floats, spread: float, contrast: Floats | None, standard: Floats
) -> Alternative:
    """`effect` is the true value of these rows' terms, or else gives each group's effect."""
    if np.ndim(effect):
        return Alternative(np.asarray(effect), 0 * standard)
    if rows == "effects":
        return Alternative(np.full(standard.shape[1], effect), spread * standard)
    # Differences are measured from an effect of zero, so that a rare event can have them too.
    if rows == "equal":
        effects = effect * (standard - standard.min(axis=1, keepdims=True))
        return Alternative(centre := np.full(standard.shape[1], effects.mean()), effects - centre)
    assert contrast is not None
    direction = contrast / (contrast @ contrast)
    departures = spread * (standard - np.outer(standard @ contrast, direction))
    return Alternative(effect * (direction - direction.min()), departures)
