"""Designs for differences between groups that had no part in choosing the model's constants.

They follow the conventions of designs.py. Where one group's curve is unusual, it is the first.
"""

import numpy as np
import pandas as pd
from designs import Rng, Sample, sample
from scipy.special import expit


def _groups(rng: Rng, sizes: list[int]) -> np.ndarray:
    return rng.permutation(np.arange(len(sizes)).repeat(sizes))


def anticipation(rng: Rng) -> Sample:
    """Equal effects. The smallest of five groups dips on the control side, before the cutoff."""
    group = _groups(rng, [400, 800, 1200, 1600, 2000])
    z = rng.uniform(-1, 1, len(group))
    dip = np.where(group == 0, -0.8 * np.exp(np.minimum(z, 0) / 0.25), 0)
    return sample(z, group, rng.normal(0.4 * z + 0.3 * z**2 + dip, 0.3), np.full(5, 0.25))


def three_scales(rng: Rng, spread: float = 0) -> Sample:
    """Three of nine groups bend, over distances of 8, 25 and 60. The noise varies fourfold."""
    group = _groups(rng, [900, 900, 900, 200, 300, 500, 700, 1200, 1600])
    z = rng.normal(-10, 45, len(group))
    above = np.maximum(z, 0)
    bends = [12 * above / (above + 8), -10 * np.arctan(z / 25), 15 * np.cos(z / 60 * np.pi)]
    bend = np.select([group == k for k in range(3)], bends)
    mean = 50 + 0.1 * z + rng.normal(0, 3, 9)[group] + bend
    noise = np.array([5, 8, 4, 3, 12, 6, 9, 5, 10])
    return sample(z, group, rng.normal(mean, noise[group]), rng.normal(4, spread, 9))


def whole_scores(rng: Rng) -> Sample:
    """No effect. Six groups at 41 whole scores, each with a learning curve of its own."""
    group, z = rng.integers(6, size=5000), rng.binomial(40, rng.beta(2, 2, 5000)) - 20.0
    midpoint, width = np.append(3, rng.uniform(-12, 12, 5)), np.append(3, rng.uniform(4, 10, 5))
    y = rng.normal(2 * expit((z - midpoint[group]) / width[group]), 0.6)
    return sample(z, group, y, np.zeros(6))


def faint(rng: Rng) -> Sample:
    """A common effect that is too small to be seen in any one of 15 groups."""
    group, z = rng.integers(15, size=4500), rng.triangular(-1, -0.1, 1, 4500)
    level, slope, curvature = rng.normal(0, [[0.3], [0.1], [0.1]], (3, 15))[:, group]
    y = rng.normal(np.exp(z / 2) + level + slope * z + curvature * z**2, 0.5)
    return sample(z, group, y, np.full(15, 0.2))


def counts(rng: Rng) -> Sample:
    """Overdispersed counts in eight groups, with means from 1 to 12 that all rise by 30%."""
    group, z = rng.integers(8, size=6000), 2 * rng.beta(3, 3, 6000) - 1
    base = np.geomspace(12, 1, 8)
    mean = base[group] * np.exp(0.9 * z - 0.6 * z**2) * np.where(z >= 0, 1.3, 1)
    y = rng.poisson(mean * rng.gamma(8, 1 / 8, 6000))
    return pd.DataFrame({"y": y, "z": z, "group": group}), 0.3 * base


def shares(rng: Rng) -> Sample:
    """Equal effects on shares of 30 trials, in seven groups with base rates from 5% to 65%."""
    group, z = rng.integers(7, size=3500), rng.uniform(-1, 1, 3500)
    risk = 0.9 * expit(np.linspace(-2.8, 1, 7)[group] + 2.5 * z)
    table, effects = sample(z, group, risk, np.full(7, 0.05))
    return table.assign(y=rng.binomial(30, table["y"]) / 30), effects


def unequal_takeup(rng: Rng, spread: float = 0) -> Sample:
    """A fuzzy design with first stages from 0.3 to 0.8. The first group's take-up keeps rising."""
    group, z, reluctance = rng.integers(6, size=7200), rng.uniform(-1, 1, 7200), rng.random(7200)
    rise = np.where(group == 0, 0.4 * np.tanh(np.maximum(z, 0) / 0.3), 0)
    d = reluctance < 0.1 + 0.05 * z + (z >= 0) * np.linspace(0.3, 0.8, 6)[group] + rise
    effects = 1 + spread * np.array([1, -1, 0, 1.4, -1.4, 0])
    y = rng.normal(np.sin(1.5 * z) + 0.2 * group - reluctance + effects[group] * d, 0.4)
    return pd.DataFrame({"y": y, "z": z, "group": group, "d": d}), effects


def curved_kinks(rng: Rng) -> Sample:
    """Equal changes of slope in five groups. The first has a cubic term of its own."""
    group, z = rng.integers(5, size=7500), rng.uniform(-1, 1, 7500)
    level, slope = rng.normal(0, 0.2, (2, 5))[:, group]
    mean = level + slope * z + 0.4 * z**2 + (group == 0) * (z**2 - 1.2 * np.abs(z) ** 3)
    y = rng.normal(mean + 0.8 * np.maximum(z, 0), 0.1)
    return pd.DataFrame({"y": y, "z": z, "group": group}), np.full(5, 0.8)
