"""The default priors, scaled by the data, and the user's own in their place."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.model.priors import Priors

# The prior standard deviation of what is meant to be left to the data, in those of the outcome.
DIFFUSE = 10.0
NOISE_NAMES = {
    "sigma": slice(None),
    "sigma_control": slice(0, None, 2),
    "sigma_treated": slice(1, None, 2),
}


@dataclass(frozen=True)
class Default:
    """A kernel scale's default prior, in standard units."""

    median: float
    unit: float
    is_length: bool = False
    free: bool = True


@dataclass(frozen=True)
class Wishes:
    """What the user asked of one equation's priors, in the user's units."""

    paper: bool
    priors: Mapping[str, Any]
    fixed: Mapping[str, Any]


def choose_priors(
    defaults: dict[str, Default], rows: Rows, noise: float, held: Flags, wishes: Wishes
) -> Priors:
    """`held` marks the cells whose noise cannot be estimated: it stays at the pooled `noise`."""
    kernels, cells = list(defaults.values()), len(held)
    noise_unit = rows.unit * np.sqrt(rows.weight_unit)
    unit = np.array([default.unit for default in kernels] + [noise_unit] * cells)
    median = np.array([default.median for default in kernels] + [noise] * cells)
    # A length's prior is on 1 / l², as in the paper; an amplitude's is on the amplitude itself.
    power = np.array([1.0 + default.is_length for default in kernels] + [1.0] * cells)
    free = np.array([default.free for default in kernels] + list(~held))
    if wishes.paper:
        median[free], power[:] = 1 / unit[free], 2

    positions = {name: np.array([k]) for k, name in enumerate(defaults)}
    positions |= {name: len(kernels) + np.arange(cells)[part] for name, part in NOISE_NAMES.items()}
    for setting, given in (("priors", wishes.priors), ("fixed", wishes.fixed)):
        _check_names(setting, given, [*positions, "mu"])
    for name, where in positions.items():
        if name in wishes.priors:
            values = _positive("priors", name, wishes.priors[name], len(where)) / unit[where]
            may_vary = free[where] | (name not in NOISE_NAMES)
            median[where[may_vary]], free[where] = values[may_vary], may_vary
        if name in wishes.fixed:
            median[where] = _positive("fixed", name, wishes.fixed[name], len(where)) / unit[where]
            free[where] = False
    mean, sd = _mu_prior(wishes, rows.unit)
    return Priors(tuple(defaults), unit, median, power, np.flatnonzero(free), mean, sd)


def _check_names(setting: str, given: Mapping[str, Any], known: list[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(
                f"{setting} names {name!r}, which this model does not have."
                f"{suggestion(name, known)} It has {', '.join(known)}."
            )


def _positive(setting: str, name: str, value: Any, count: int) -> Floats:
    values = np.atleast_1d(np.asarray(value, float))
    by_group = name in ("sigma_control", "sigma_treated")
    if len(values) != 1 and not (by_group and len(values) == count):
        allowed = f", or one for each of the {count} groups" if by_group else ""
        raise InputError(f"{name} in {setting} must be one number{allowed}.")
    may_vanish = setting == "fixed" and name.startswith("r_")
    if (values < 0).any() or not (may_vanish or values.all()):
        bound = "zero or more" if may_vanish else "positive"
        raise InputError(f"{name} in {setting} must be {bound}, not {value!r}.")
    return np.broadcast_to(values, count)


def _mu_prior(wishes: Wishes, unit: float) -> tuple[float, float]:
    if "mu" in wishes.fixed:
        if np.ndim(wishes.fixed["mu"]):
            raise InputError("mu in fixed must be one number.")
        return wishes.fixed["mu"] / unit, 0.0
    if "mu" not in wishes.priors:
        return 0.0, DIFFUSE
    prior = wishes.priors["mu"]
    if np.shape(prior) != (2,) or prior[1] <= 0:
        raise InputError(
            "mu in priors must be a mean and a positive standard deviation: "
            "(0, 10) in Python, mu=0:10 on the command line."
        )
    return prior[0] / unit, prior[1] / unit


def describe(priors: Priors) -> dict[str, Any]:
    """For the manifest, in the user's units. A noise prior lists its groups."""
    medians = priors.median * priors.unit
    free = np.isin(np.arange(len(medians)), priors.free)
    described: dict[str, Any] = {}
    for k, name in enumerate(priors.names):
        prior = {"half_cauchy_median": float(medians[k]), "power": int(priors.power[k])}
        described[name] = prior if free[k] else {"fixed": float(medians[k])}
    for side, name in enumerate(("sigma_control", "sigma_treated")):
        own = slice(len(priors.names) + side, None, 2)
        described[name] = {
            "half_cauchy_median": np.where(free[own], medians[own], np.array(None)).tolist(),
            "power": int(priors.power[-1]),
            "fixed": np.where(free[own], np.array(None), medians[own]).tolist(),
        }
    unit = float(priors.unit[priors.names.index("r_delta")])
    normal = {"normal_mean": priors.mu_mean * unit, "normal_sd": priors.mu_sd * unit}
    return described | {"mu": normal if priors.mu_sd else {"fixed": priors.mu_mean * unit}}
