"""Simulated designs with the faults of real data, and their true effects.

Each takes a NumPy generator, and returns a table and the effects in the order of the groups. The
table has y, z and group, and may have cluster, weight (sampling weights) and d (take-up).
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval
from scipy.special import expit, ndtr

Sample = tuple[pd.DataFrame, np.ndarray]
Curve = Callable[[np.ndarray], np.ndarray]
Rng = np.random.Generator


def polynomials(below: tuple[float, ...], above: tuple[float, ...]) -> Curve:
    """From the coefficients of z, z² and so on."""
    return lambda z: z * np.where(z < 0, polyval(z, below), polyval(z, above))


_LEE_ABOVE = (0.84, -3.00, 7.99, -9.01, 3.56)
# Of Lee; Ludwig and Miller; Calonico, Cattaneo and Titiunik; and Imbens and Kalyanaraman.
STANDARD_CURVES: dict[str, Curve] = {
    "Lee": polynomials((1.27, 7.18, 20.21, 21.54, 7.33), _LEE_ABOVE),
    "Ludwig–Miller": polynomials(
        (2.3, 3.28, 1.45, 0.23, 0.03), (18.49, -54.81, 74.3, -45.02, 9.83)
    ),
    "CCT 3": polynomials((1.27, -3.59, 14.147, 23.694, 10.995), (0.84, -0.3, -2.397, -0.901, 3.56)),
    "IK 2": polynomials((0, 3), (0, 4)),
    "IK 3": polynomials(_LEE_ABOVE, _LEE_ABOVE),
}
HARD_CURVES: dict[str, Curve] = {
    "kink": lambda z: np.where(z < 0, 0.5 * z, -1.5 * z),
    "logarithm": lambda z: np.where(z < 0, z, 0.4 * np.log1p(12 * np.abs(z))),
    "step at 0.2": lambda z: 0.6 * expit((z - 0.2) / 0.05),
    "bump at -0.15": lambda z: 0.3 * z + 0.4 * np.exp(-np.square((z + 0.15) / 0.1)),
    "parabolas": polynomials((0, 3), (0, -4)),
    "square root": lambda z: np.where(z < 0, z, 0.8 * np.sqrt(np.abs(z))),
}
# None of these had a part in choosing the robust model or its constants.
FRESH_CURVES: dict[str, Curve] = {
    "waves": lambda z: 0.3 * np.where(z < 0, np.sin(7 * z), 1 - np.cos(9 * z)),
    "saturation": lambda z: np.where(z < 0, -0.2 * z, -0.5 * np.expm1(-6 * np.abs(z))),
    "kink at 0.15": lambda z: np.abs(z - 0.15),
    "hyperbola": lambda z: 0.1 / (0.25 + np.abs(z)) * np.where(z < 0, 1, -1) + 0.8 * (z >= 0),
}


def sample(z: np.ndarray, group: np.ndarray, y: np.ndarray, effects: np.ndarray, **more) -> Sample:
    """`y` is the outcome without the effects."""
    columns = {"y": y + (z >= 0) * effects[group], "z": z, "group": group}
    return pd.DataFrame(columns | more), effects


def curved(
    rng: Rng,
    curve: Curve,
    groups: int = 10,
    beta: tuple[float, float] = (1, 1),
    noise: float | Curve = 0.13,
    spread: float = 0.05,
) -> Sample:
    """2,000 rows, with (z + 1) / 2 from a beta distribution. Each group has a line of its own."""
    group, z = np.arange(2000) % groups, 2 * rng.beta(*beta, 2000) - 1
    level, slope = rng.normal(0, 0.1, (2, groups))[:, group]
    errors = rng.normal(0, noise(z) if callable(noise) else noise, 2000)
    return sample(z, group, curve(z) + level + slope * z + errors, rng.normal(0.5, spread, groups))


def sharp_logarithm(rng: Rng, groups: int = 10) -> Sample:
    def curve(z: np.ndarray) -> np.ndarray:
        return 0.3 * np.where(z < 0, z, np.log1p(20 * np.abs(z)))

    return curved(rng, curve, groups, (2.5, 3.5), 0.2, 0.1)


def noisy_middle(rng: Rng, spread: float = 0.1) -> Sample:
    """Five times the noise at the cutoff as far from it."""

    def noise(z: np.ndarray) -> np.ndarray:
        return 0.08 + 0.32 * np.exp(-5 * np.abs(z))

    return curved(rng, lambda z: np.sin(2 * z), 10, (2.5, 3.5), noise, spread)


def skewed(rng: Rng) -> Sample:
    """Gamma outcomes of shape 0.3 in 40 groups of 15 to 89 rows, few of them treated."""
    group = np.arange(40).repeat(rng.integers(15, 90, 40))
    z = 2 * rng.beta(2, 4.5, len(group)) - 1
    mean = rng.uniform(2.5, 3.5, 40)[group] + 0.8 * z
    table, effects = sample(z, group, mean, rng.normal(-0.5, 0.15, 40))
    return table.assign(y=rng.gamma(0.3, table["y"] / 0.3)), effects


def rare(rng: Rng, spread: float = 0.15) -> Sample:
    """An event with a rate of about 7%, in 20 groups of 300. With no spread, no effects either."""
    group, z = np.arange(6000) % 20, 2 * rng.beta(2, 4, 6000) - 1
    odds, lift = rng.normal(-2.6, 0.3, 20), rng.normal(0.3 * (spread > 0), spread, 20)
    table, _ = sample(z, group, odds[group] + 0.9 * z, lift)
    return table.assign(y=rng.binomial(1, expit(table["y"]))), expit(odds + lift) - expit(odds)


def heavy_tails(rng: Rng) -> Sample:
    """Student's t with 2.5 degrees of freedom."""
    table, effects = curved(rng, np.sin, noise=0.0, spread=0.1)
    return table.assign(y=table["y"] + 0.2 * rng.standard_t(2.5, len(table))), effects


def schools(rng: Rng, spread: float = 0.1, unequal: bool = False) -> Sample:
    """640 schools in 8 groups, each at one score, with 10 pupils or a lognormal number of them."""
    sizes = np.ceil(rng.lognormal(1.5, 1.3, 640)).astype(int) if unequal else 10
    school = np.arange(640).repeat(sizes)
    z, group = rng.uniform(-1, 1, 640)[school], school % 8
    y = 0.6 * z + rng.normal(0, 0.1, 8)[group] + rng.normal(0, 0.25, 640)[school]
    return sample(z, group, rng.normal(y, 0.45), rng.normal(0.3, spread, 8), cluster=school)


def shared_shocks(rng: Rng, spread: float = 0.1) -> Sample:
    """120 whole scores, each with a shock that is common to 6 groups."""
    group, score = np.arange(7200) % 6, rng.integers(120, size=7200)
    y = 0.01 * (score - 60) + rng.normal(0, 0.1, 6)[group] + rng.normal(0, 0.15, 120)[score]
    effects = rng.normal(0.3, spread, 6)
    return sample(score - 60.0, group, rng.normal(y, 0.5), effects, cluster=score)


def districts(rng: Rng, spread: float = 0.1, count: int = 40, nested: bool = False) -> Sample:
    """Clusters over all scores, each with its own level and response, across 5 groups or in one."""
    district, z = rng.integers(count, size=4000), rng.uniform(-1, 1, 4000)
    group = district % 5 if nested else rng.integers(5, size=4000)
    level, response = rng.normal(0, [[0.3], [0.5]], (2, count))[:, district]
    y = rng.normal(0.6 * z + level + (z >= 0) * response, 0.4)
    return sample(z, group, y, rng.normal(0.3, spread, 5), cluster=district)


def panel(rng: Rng) -> Sample:
    """400 units in 8 groups over 10 periods. Each has a lasting shock, and a score that drifts."""
    unit = np.arange(400).repeat(10)
    z = (rng.uniform(-1, 1, (400, 1)) + rng.normal(0, 0.03, (400, 10)).cumsum(axis=1)).ravel()
    y = np.sin(z) + rng.normal(0, 0.1, 8)[unit % 8] + rng.normal(0, 0.4, 400)[unit]
    return sample(z, unit % 8, rng.normal(y, 0.25), rng.normal(0.3, 0.1, 8), cluster=unit)


def survey(rng: Rng) -> Sample:
    """A fifth of the population, which gains 1 more than the rest, makes 70% of the sample."""
    group, z, minority = np.arange(3000) % 6, rng.uniform(-1, 1, 3000), rng.random(3000) < 0.7
    y = np.sin(z) + 0.5 * minority + (z >= 0) * (minority - 0.2) + rng.normal(0, 0.1, 6)[group]
    weight = np.where(minority, 0.2 / 0.7, 0.8 / 0.3) * rng.lognormal(0, 0.3, 3000)
    return sample(z, group, rng.normal(y, 0.5), rng.normal(0.3, 0.1, 6), weight=weight)


def odd_one(rng: Rng, spread: float = 0) -> Sample:
    """One group in 20 has an effect. With a spread, the effects are normal instead."""
    group, z = np.arange(2000) % 20, rng.uniform(-1, 1, 2000)
    y = rng.normal(0.5 * z + rng.normal(0, 0.1, 20)[group], 0.4)
    return sample(z, group, y, rng.normal(0, spread, 20) if spread else 0.5 * (np.arange(20) == 0))


def selection(rng: Rng, below: float, above: float, differ: float = 0) -> Sample:
    """5 groups of 400. The keen take the treatment, do better without it, and gain more from it."""
    table, _ = curved(rng, np.sin, groups=5, noise=0.5, spread=0)
    z, group, gain = table["z"], table["group"], rng.normal(1, 0.3, 5)
    reluctance, upper = rng.random(len(z)), above + differ * np.linspace(-1, 1, 5)
    table["d"] = reluctance < np.where(z >= 0, upper[group] + 0.1 * z, below * (1 + 0.5 * z))
    table["y"] += table["d"] * (gain[group] + 0.5 - reluctance) - 2 * reluctance - 0.5 * (z >= 0)
    return table, gain + 0.5 - (below + upper) / 2


def crossed(rng: Rng, interaction: float = 0) -> Sample:
    """6 × 5 cells of 80 rows, by a and b, whose effects add up but for `interaction`."""
    group, z = np.arange(2400) % 30, rng.uniform(-1, 1, 2400)
    effects = rng.normal(rng.normal(0.5, 0.2, (6, 1)) + rng.normal(0, 0.2, 5), interaction).ravel()
    y = rng.normal(np.sin(z) + rng.normal(0, 0.1, 30)[group], 0.5)
    return sample(z, group, y, effects, a=group // 5, b=group % 5)


def gentle_bend(z: np.ndarray) -> np.ndarray:
    return np.where(z < 0, z**2, np.sin(3 * z) / 2)


def moderated(rng: Rng, slope: float, bend: Curve = np.zeros_like) -> Sample:
    """A moderator m that rises with z, and shifts, tilts and perhaps bends the curve.

    The truth is how the effect changes with it.
    """
    z = rng.uniform(-1, 1, 2000)
    m = rng.normal(0.5 * z)
    curve = np.sin(2 * z) + m * (0.5 + 0.6 * z + bend(z))
    y = rng.normal(curve + (z >= 0) * (0.5 + slope * m), 0.5)
    return pd.DataFrame({"y": y, "z": z, "group": 0, "m": m}), np.array([slope])


def kinked(rng: Rng, curve: Curve, fuzzy: bool = False) -> Sample:
    """10 groups of 500 rows. A dose's slope rises by 2 at the cutoff, or else y's by the effect."""
    group, z = np.arange(5000) % 10, rng.uniform(-1, 1, 5000)
    level, slope = rng.normal(0, 0.1, (2, 10))[:, group]
    effects, shock = rng.normal(1, 0.2, 10), rng.normal(0, 0.05, 5000)
    dose = 0.5 * z + 2 * np.maximum(z, 0) + shock if fuzzy else np.maximum(z, 0)
    y = rng.normal(curve(z) + level + slope * z + effects[group] * dose + shock, 0.1)
    return pd.DataFrame({"y": y, "z": z, "group": group} | ({"d": dose} if fuzzy else {})), effects


def standard(curve: Curve, groups: int) -> Callable[[Rng], Sample]:
    return partial(curved, curve=curve, groups=groups, beta=(2, 4), noise=0.1295)


# Designs for differences between groups. Where one group's curve is unusual, it is the first.


def one_bend(rng: Rng) -> Sample:
    """Six groups with equal effects. The first one's curve saturates just above the cutoff."""
    group, z = rng.integers(6, size=6000), rng.uniform(-1, 1, 6000)
    saturation = -np.expm1(-np.maximum(z, 0) / 0.15)
    y = rng.normal(z / 2 + np.where(group == 0, saturation, 0), 0.3)
    return sample(z, group, y, np.full(6, 0.3))


def log_and_line(rng: Rng) -> Sample:
    """Two groups with equal effects. Above the cutoff, the first follows a logarithm."""
    group, z = np.arange(4000) % 2, 2 * rng.beta(2, 4, 4000) - 1
    mean, bent = 0.3 * z, (group == 0) & (z >= 0)
    mean[bent] = np.log1p(20 * z[bent]) / 4
    return sample(z, group, rng.normal(mean, 0.1295), np.full(2, 0.04))


def opposite(rng: Rng) -> Sample:
    """Two groups with equal effects, whose curves fall and rise steeply through the cutoff."""
    group, z = rng.integers(2, size=4000), rng.uniform(-1, 1, 4000)
    y = rng.normal(np.array([-0.4, 0.4])[group] * np.tanh(5 * z), 0.3)
    return sample(z, group, y, np.full(2, 0.3))


def all_bend(rng: Rng) -> Sample:
    """Eight groups with equal effects. Lee's curve is scaled by a random factor in each."""
    group, z = rng.integers(8, size=6000), 2 * rng.beta(2, 4, 6000) - 1
    factor = rng.normal(1, 0.7, 8)
    y = rng.normal(factor[group] * STANDARD_CURVES["Lee"](z), 0.1295)
    return sample(z, group, y, np.full(8, 0.04))


def fanned(rng: Rng) -> Sample:
    """20 groups with equal effects, whose curves spread out from a common point at z = -1."""
    group, z = rng.integers(20, size=3000), rng.uniform(-1, 1, 3000)
    tilt = rng.normal(0, 0.2, 20)
    y = rng.normal(np.sin(2 * z) + (z + 1) * tilt[group], 0.5)
    return sample(z, group, y, np.full(20, 0.3))


def alike(
    rng: Rng, spread: float = 0, groups: int = 10, rows: int = 2000, effect: float = 0.3
) -> Sample:
    """Parallel lines. The effects are evenly spaced, with a standard deviation near `spread`."""
    group, z = rng.integers(groups, size=rows), rng.uniform(-1, 1, rows)
    y = rng.normal(z / 2 + rng.normal(0, 0.1, groups)[group], 0.5)
    return sample(z, group, y, effect + np.linspace(-1.57 * spread, 1.57 * spread, groups))


graded = partial(alike, spread=0.15)
small_groups = partial(alike, groups=50, rows=1500)
unequal_clusters = partial(schools, spread=0, unequal=True)
lee = standard(STANDARD_CURVES["Lee"], 10)


def base_rates(rng: Rng) -> Sample:
    """A probit model with one jump and 27 intercepts. The effects are risk differences."""
    group, z = np.arange(27 * 380) % 27, rng.normal(5, 40, 27 * 380).clip(-100, 100)
    control = rng.normal(-0.65, 0.7, 27)
    table, _ = sample(z, group, control[group] + 0.03 * z, np.full(27, 1.3))
    return table.assign(y=rng.binomial(1, ndtr(table["y"]))), ndtr(control + 1.3) - ndtr(control)
