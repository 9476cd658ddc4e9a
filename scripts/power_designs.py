"""The designs on which forecasts of power are compared with whole simulated studies.

Each has five groups of unequal sizes, with levels and slopes of their own about a common curve.
A design takes a NumPy generator, the number of observations and the groups' true effects.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

LABELS = np.array(list("abcde"))
SHARES = np.array([0.3, 0.25, 0.2, 0.15, 0.1])
LEVELS = np.array([0.0, 0.3, -0.2, 0.15, -0.35])
SLOPES = np.array([0.1, -0.1, 0.0, 0.15, -0.15])
PATTERN = np.array([1.9, 0.1, 1.0, 0.4, 1.5])  # of the effects, in units of a design's `scale`

Rng = np.random.Generator


def _units(rng: Rng, count: int) -> tuple[np.ndarray, np.ndarray]:
    group = np.searchsorted(SHARES.cumsum(), (np.arange(count) + 0.5) / count)
    return group, 2 * rng.beta(2, 2.5, count) - 1


def _curve(group: np.ndarray, z: np.ndarray) -> np.ndarray:
    return 0.6 * np.sin(2.5 * z) + 0.4 * z**2 + LEVELS[group] + SLOPES[group] * z


def _table(y: np.ndarray, z: np.ndarray, group: np.ndarray, **more: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"y": y, "z": z, "group": LABELS[group]} | more)


def independent(rng: Rng, rows: int, effects: np.ndarray) -> pd.DataFrame:
    """The noise is largest at the cutoff."""
    group, z = _units(rng, rows)
    noise = rng.normal(0, 0.4 + 0.2 * np.exp(-3 * np.abs(z)))
    return _table(_curve(group, z) + effects[group] * (z >= 0) + noise, z, group)


def bent(rng: Rng, rows: int, effects: np.ndarray) -> pd.DataFrame:
    """Three groups have bends of their own, so that their roughness does not fall with the size."""
    table = independent(rng, rows, effects)
    group, z = np.searchsorted(LABELS, table["group"]), table["z"].to_numpy()
    bends = np.array([0.4, 0, -0.4, 0, 0.3])[group] * np.where(z < 0, np.sin(4 * z), np.tanh(4 * z))
    return table.assign(y=table["y"] + bends)


def clustered(rng: Rng, rows: int, effects: np.ndarray, size: int = 10) -> pd.DataFrame:
    """Each cluster has one group and one score. The intraclass correlation is 0.2."""
    count = rows // size
    cluster = np.arange(count).repeat(size)
    group, z = (values[cluster] for values in _units(rng, count))
    noise = rng.normal(0, 0.25, count)[cluster] + rng.normal(0, 0.5, len(z))
    y = _curve(group, z) + effects[group] * (z >= 0) + noise
    return _table(y, z, group, cluster=cluster)


def more_groups(rng: Rng, rows: int, effects: np.ndarray) -> pd.DataFrame:
    """Three sets of the five groups. The first keeps their names, and is sorted first."""
    parts = [independent(rng, rows // 3, effects) for _ in range(3)]
    return pd.concat(
        [part.assign(group="z" * k + part["group"]) for k, part in enumerate(parts)],
        ignore_index=True,
    )


def fuzzy(rng: Rng, rows: int, effects: np.ndarray) -> pd.DataFrame:
    """Take-up rises by 0.55 to 0.7, and those who are keenest do better without treatment."""
    group, z = _units(rng, rows)
    reluctance = rng.uniform(size=rows)
    taken = reluctance < 0.15 + 0.05 * z + (z >= 0) * np.array([0.65, 0.6, 0.7, 0.55, 0.6])[group]
    noise = 0.6 * (0.5 - reluctance) + rng.normal(0, 0.45, rows)
    return _table(_curve(group, z) + effects[group] * taken + noise, z, group, d=1 * taken)


def binary(rng: Rng, rows: int, effects: np.ndarray) -> pd.DataFrame:
    """Base rates of 0.18 to 0.29. The effects are differences in risk at the cutoff."""
    group, z = _units(rng, rows)
    risks = expit(LEVELS - 1.2) + effects
    jumps = np.log(risks / (1 - risks)) - (LEVELS - 1.2)
    y = rng.binomial(1, expit(_curve(group, z) - 1.2 + jumps[group] * (z >= 0)))
    return _table(y, z, group)


@dataclass(frozen=True)
class Design:
    draw: Callable[[Rng, int, np.ndarray], pd.DataFrame]
    pilot_rows: int
    scale: float
    options: dict[str, Any] = field(default_factory=dict)  # of the fit
    ratios: tuple[float, ...] = (0.5, 3.0)  # of the studies' sizes to the pilot's
    # Where the studies differ from the pilot in more than that: their design, and how it is asked.
    draw_study: Callable[[Rng, int, np.ndarray], pd.DataFrame] | None = None
    change: dict[str, int] = field(default_factory=dict)

    @property
    def effects(self) -> np.ndarray:
        return self.scale * PATTERN


DESIGNS = {
    "independent": Design(independent, 2000, 0.15),
    "clustered": Design(clustered, 4000, 0.17, {"cluster": "cluster"}),
    "fuzzy": Design(fuzzy, 2000, 0.22, {"treatment": "d"}),
    "binary": Design(binary, 2000, 0.1, {"family": "binomial"}),
    "bent": Design(bent, 2000, 0.2),
    "paper's model": Design(independent, 2000, 0.1, {"model": "hgpr"}),
    "larger clusters": Design(
        clustered,
        4000,
        0.2,
        {"cluster": "cluster"},
        (3.0,),
        partial(clustered, size=30),
        {"clusters": 400},
    ),
    "more groups": Design(independent, 2000, 0.15, {}, (3.0,), more_groups, {"groups": 15}),
}
