"""The default priors, which are scaled to the data, and the user's overrides."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.model.errors import Errors
from hgprdd_stan.model.layout import FACTOR_NAMES, NOISE_NAMES, Layout, side_of
from hgprdd_stan.model.priors import Priors

# The standard deviation of a diffuse prior, in standard deviations of the outcome.
DIFFUSE = 10.0
# A user's prior on a length scale extends at least this factor below its median.
_BELOW_MEDIAN = 3


@dataclass(frozen=True)
class DefaultPrior:
    """A kernel hyperparameter's default prior, in standard units."""

    median: float
    unit: float
    is_length: bool = False
    free: bool = True
    least: float = 0.0  # the lower truncation point of a length scale's prior


@dataclass(frozen=True)
class PriorOverrides:
    """The user's changes to one equation's priors, in the user's units."""

    paper: bool
    priors: Mapping[str, Any]
    fixed: Mapping[str, Any]


def choose_priors(
    defaults: dict[str, DefaultPrior],
    layout: Layout,
    rows: Rows,
    errors: Errors,
    overrides: PriorOverrides,
) -> Priors:
    kernels = [*defaults.values(), *[DefaultPrior(1.0, 1.0)] * len(layout.t_scales)]
    modelled = np.isin(side_of(np.arange(len(layout.factors))), rows.sides)
    kernels += [DefaultPrior(1.0, 1.0, free=bool(side)) for side in modelled]
    cells, noise = layout.cells, errors.pooled_sd
    estimable = ~errors.noiseless & np.isin(side_of(np.arange(cells)), rows.sides)
    estimable &= errors.working_sd is None
    noise_unit = rows.unit * np.sqrt(1 if rows.design.weights is None else rows.weight_unit)
    least = np.array([default.least for default in kernels] + [0.0] * cells)
    unit = np.array([default.unit for default in kernels] + [noise_unit] * cells)
    median = np.array([default.median for default in kernels] + [noise] * cells)
    if errors.working_sd is not None:
        median[layout.noise] = errors.working_sd
    # A length's prior is on 1 / l², as in the paper; an amplitude's is on the amplitude itself.
    power = np.array([1.0 + default.is_length for default in kernels] + [1.0] * cells)
    free = np.array([default.free for default in kernels] + list(estimable))
    if overrides.paper:
        median[free], power[:] = 1 / unit[free], 2
        power[len(defaults) : layout.kernel_count] = 1

    positions = layout.positions()
    for setting, given in (("priors", overrides.priors), ("fixed", overrides.fixed)):
        _check_names(setting, given, [*positions, "mu"])
    for name, where in positions.items():
        if name in overrides.priors:
            values = _positive("priors", name, overrides.priors[name], len(where)) / unit[where]
            may_vary = free[where] | (name in defaults)
            median[where[may_vary]], free[where] = values[may_vary], may_vary
            least[where] = np.minimum(least[where], values / _BELOW_MEDIAN)
        if name in overrides.fixed:
            median[where] = (
                _positive("fixed", name, overrides.fixed[name], len(where)) / unit[where]
            )
            free[where] = False
    mean, sd = _mu_prior(overrides, rows.effect_unit)
    return Priors(layout, unit, median, power, least * free, np.flatnonzero(free), mean, sd)


def _check_names(setting: str, given: Mapping[str, Any], known: list[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(
                f"{setting} names {name!r}, which this model does not have."
                f"{suggestion(name, known)} It has {', '.join(known)}."
            )


def _positive(setting: str, name: str, value: Any, count: int) -> Floats:
    values = np.atleast_1d(np.asarray(value, float))
    by_group = name in (*NOISE_NAMES, *FACTOR_NAMES)
    if len(values) != 1 and not (by_group and len(values) == count):
        allowed = f", or one for each of the {count} groups" if by_group else ""
        raise InputError(f"{name} in {setting} must be one number{allowed}.")
    may_vanish = setting == "fixed" and name.startswith("r_")
    if (values < 0).any() or not (may_vanish or values.all()):
        bound = "zero or more" if may_vanish else "positive"
        raise InputError(f"{name} in {setting} must be {bound}, not {value!r}.")
    return np.broadcast_to(values, count)


def _mu_prior(overrides: PriorOverrides, unit: float) -> tuple[float, float]:
    if "mu" in overrides.fixed:
        if np.ndim(overrides.fixed["mu"]):
            raise InputError("mu in fixed must be one number.")
        return overrides.fixed["mu"] / unit, 0.0
    if "mu" not in overrides.priors:
        return 0.0, DIFFUSE
    prior = overrides.priors["mu"]
    if np.shape(prior) != (2,) or prior[1] <= 0:
        raise InputError(
            "mu in priors must be a mean and a positive standard deviation: "
            "(0, 10) in Python, mu=0:10 on the command line."
        )
    return prior[0] / unit, prior[1] / abs(unit)


def describe(priors: Priors, effect_unit: float) -> dict[str, Any]:
    """The priors for the manifest, in the user's units. Those of the noise are by group."""
    medians = priors.median * priors.unit
    free = np.isin(np.arange(len(medians)), priors.free)
    described: dict[str, Any] = {}
    for k, name in enumerate(priors.layout.kernel_names):
        prior = {"half_cauchy_median": float(medians[k]), "power": int(priors.power[k])}
        if priors.least[k]:
            prior["least"] = float(priors.least[k] * priors.unit[k])
        described[name] = prior if free[k] else {"fixed": float(medians[k])}
    for name in NOISE_NAMES:
        side = priors.layout.positions()[name]
        described[name] = {
            "half_cauchy_median": np.where(free[side], medians[side], np.array(None)).tolist(),
            "power": int(priors.power[-1]),
            "fixed": np.where(free[side], np.array(None), medians[side]).tolist(),
        }
    mean, sd = priors.mu_mean * effect_unit, priors.mu_sd * abs(effect_unit)
    return described | {"mu": {"normal_mean": mean, "normal_sd": sd} if sd else {"fixed": mean}}
