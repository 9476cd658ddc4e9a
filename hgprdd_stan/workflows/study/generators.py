"""The simulated designs, and the seeds of their replications.

A generator takes a NumPy `Generator` and returns a table and the true effects. The table has the
columns `y`, `z` and `group`, and units with z >= 0 are treated. The effects map each group to its
jump, as a dict or a Series.
"""

import hashlib
from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.errors import InputError, suggestion

Sample = tuple[pd.DataFrame, pd.Series]
Generator = Callable[[np.random.Generator], tuple[pd.DataFrame, Any]]

_KNOTS = np.linspace(-0.9, 0.9, 19)
# The jump, and the coefficients of z to z^5 below and above the cutoff.
_LEE = (0.04, (1.27, 7.18, 20.21, 21.54, 7.33), (0.84, -3.00, 7.99, -9.01, 3.56))
_LUDWIG_MILLER = (-3.45, (2.30, 3.28, 1.45, 0.23, 0.03), (18.49, -54.81, 74.30, -45.02, 9.83))


def _sample(z: Floats, untreated: Floats, effects: Floats) -> Sample:
    """A table from (J, n) arrays, with the groups numbered from 1."""
    labels = np.arange(1, len(effects) + 1)
    y = untreated + (z >= 0) * effects[:, None]
    table = pd.DataFrame({"y": y.ravel(), "z": z.ravel(), "group": labels.repeat(z.shape[1])})
    return table, pd.Series(effects, index=pd.Index(labels, name="group"), name="effect")


def dgp1(rng: np.random.Generator, *, rows: int, groups: int = 10) -> Sample:
    """Near-linear curves that are alike in neighbouring groups, and no effects."""
    j = np.arange(1, groups + 1)[:, None]
    z = rng.uniform(-1, 1, (groups, rows))
    curve = -0.555 - 0.0553 * j + 0.581 * z + 0.0060 * j * z - 0.058 * z**2 + 0.01074 * j**2
    return _sample(z, curve + rng.normal(0, 0.1, z.shape), np.zeros(groups))


def dgp2(rng: np.random.Generator, *, groups: int, rows: int = 100) -> Sample:
    """A random cubic on each side, skewed effects, and few treated rows."""
    z = 2 * rng.beta(2, 4, (groups, rows)) - 1
    powers = z[..., None] ** np.arange(1, 4)
    below = rng.uniform([0.4, 3, 9], [1.4, 7, 11], (groups, 1, 3))
    above = rng.uniform([0.4, 5, 3], [1.4, 9, 5], (groups, 1, 3))
    curve = (np.where(z[..., None] < 0, below, above) * powers).sum(axis=-1)
    noise = np.sqrt(rng.uniform(0.5, 1.2, (groups, 1))) * rng.normal(size=z.shape)
    return _sample(z, curve + noise, rng.gamma(3, 1, groups) - 3)


def dgp3(
    rng: np.random.Generator,
    *,
    errors: str,
    effects: str,
    rows: int,
    shared_spline: bool = False,
    groups: int = 10,
) -> Sample:
    """Rough cubic splines, with errors that are discrete (A) or skewed (B), and effects that are
    autocorrelated (I) or take two values (II).

    The paper's text draws a spline for each group; its figures look like those of a shared one.
    """
    z = rng.uniform(-1, 1, (groups, rows))
    basis = np.dstack([z[..., None] ** np.arange(4), np.maximum(z[..., None] - _KNOTS, 0) ** 3])
    coefficients = rng.normal(0, 10, (1 if shared_spline else groups, 1, basis.shape[-1]))
    if errors == "A":
        noise = (rng.binomial(5, 0.5, z.shape) - 2.5) / 1.25
    else:
        noise = rng.gamma(shape=4, scale=0.5, size=z.shape) - 2
    noise *= np.sqrt(rng.uniform(0.25, 0.5, (groups, 1)))
    if effects == "I":
        lags = np.abs(np.subtract.outer(np.arange(groups), np.arange(groups)))
        jumps = np.linalg.cholesky(0.8**lags) @ rng.normal(size=groups)
    else:
        jumps = rng.choice(rng.uniform(-3, 3, 2), groups)
    return _sample(z, (basis * coefficients).sum(axis=-1) + noise, jumps)


def _quintics(
    design: tuple[float, tuple[float, ...], tuple[float, ...]],
    rng: np.random.Generator,
    groups: int = 10,
    rows: int = 200,
) -> Sample:
    """A standard one-group design, with each group's own intercept, slope and jump added."""
    jump, below, above = design
    z = 2 * rng.beta(2, 4, (groups, rows)) - 1
    curve = z * np.where(z < 0, polyval(z, below), polyval(z, above))
    intercept, slope = rng.normal(0, 0.1, (2, groups, 1))
    untreated = curve + intercept + slope * z + rng.normal(0, 0.1295, z.shape)
    return _sample(z, untreated, rng.normal(jump, 0.05, groups))


def _built_in() -> dict[str, Generator]:
    named: dict[str, Generator] = {f"dgp1-n{n}": partial(dgp1, rows=n) for n in (100, 200)}
    named |= {f"dgp2-J{groups}": partial(dgp2, groups=groups) for groups in (25, 50)}
    for shared, rows, errors, effects in product((False, True), (100, 200), "AB", ("I", "II")):
        name = f"dgp3-{'shared-' if shared else ''}{errors}-{effects}-n{rows}"
        named[name] = partial(dgp3, errors=errors, effects=effects, rows=rows, shared_spline=shared)
    named["lee"] = partial(_quintics, _LEE)
    named["ludwig-miller"] = partial(_quintics, _LUDWIG_MILLER)
    return named


GENERATORS: Mapping[str, Generator] = MappingProxyType(_built_in())


def built_in(setting: str) -> Generator:
    if setting not in GENERATORS:
        raise InputError(
            f"There is no setting {setting!r}.{suggestion(setting, GENERATORS)} "
            f"The settings are {', '.join(GENERATORS)}."
        )
    return GENERATORS[setting]


def _seeds(seed: int, setting: str, replication: int) -> list[np.random.SeedSequence]:
    """One stream for the data and one for the estimators."""
    digest = hashlib.sha256(f"{seed}/{replication}/{setting}".encode()).digest()
    return np.random.SeedSequence(int.from_bytes(digest, "big")).spawn(2)


def estimator_seed(seed: int, setting: str, replication: int) -> int:
    """The seed that every estimator gets in this replication."""
    return int(_seeds(seed, setting, replication)[1].generate_state(1)[0])


def simulate(
    setting: str, replication: int = 1, *, seed: int = 1, generator: Generator | None = None
) -> Sample:
    """The table and the true effects that a study with this seed uses in one replication.

    `setting` is a name in `GENERATORS`, or the name that the study gave to `generator`.
    """
    rng = np.random.default_rng(_seeds(seed, setting, replication)[0])
    return _checked(setting, (generator or built_in(setting))(rng))


def _checked(setting: str, sample: Any) -> Sample:
    must = f"The generator of {setting!r} must return"
    if not (isinstance(sample, tuple) and len(sample) == 2 and isinstance(sample[0], pd.DataFrame)):
        raise InputError(f"{must} a pair: a pandas DataFrame and the true effects.")
    table, effects = sample
    if missing := [name for name in ("y", "z", "group") if name not in table]:
        raise InputError(f"{must} the columns y, z and group, but {missing[0]} is missing.")
    for name in ("y", "z"):
        if not pd.api.types.is_numeric_dtype(table[name]):
            raise InputError(f"{must} numbers in the column {name}.")
    # A plain list could silently be matched to the groups in the wrong order.
    if not isinstance(effects, Mapping | pd.Series):
        raise InputError(f"{must} the true effects as a dict or a Series, from group to effect.")
    effects = pd.to_numeric(pd.Series(effects), errors="coerce").astype(float)
    if not effects.index.is_unique or set(effects.index) != set(table["group"].unique()):
        raise InputError(f"{must} one true effect for each value in the column group.")
    if not np.isfinite(effects).all():
        raise InputError(f"{must} true effects that are finite numbers.")
    return table, effects
