"""Placebo cutoffs, at which nothing should jump.

A placebo boundary is the curve at a fixed distance from the true one, on one of its sides.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hgprdd_stan.data.cutoff import assign
from hgprdd_stan.data.design import Axis
from hgprdd_stan.data.subsets import above_cutoff, subset
from hgprdd_stan.errors import InputError
from hgprdd_stan.results.curves import running_at
from hgprdd_stan.settings import Settings
from hgprdd_stan.settings.fields import items, number
from hgprdd_stan.workflows.checks.context import (
    CheckContext,
    Variant,
    as_sharp,
    round_quantiles,
    variant,
)

_QUARTILES = (0.25, 0.5, 0.75)
# Priors that describe the true effects could create or hide a jump at a false cutoff.
_OF_THE_EFFECTS = (
    "mu",
    "r_delta",
    "l_delta",
    "r_boundary",
    "r_selection",
    "sigma_control",
    "sigma_treated",
)


def placebo_variants(context: CheckContext, given: Any) -> list[Variant]:
    design, settings = as_sharp(context.design, context.settings)
    settings = _without_beliefs(settings, fuzzy=context.design.takeup is not None)
    above = above_cutoff(design)
    if given is None:
        below = round_quantiles(-design.distance[~above], _QUARTILES)
        places = [-size for size in reversed(below)]
        places += round_quantiles(design.distance[above], _QUARTILES)
    else:
        places = _distances(given, design.axis)
    variants = []
    for place in dict.fromkeys(filter(None, places)):
        side = subset(design, above == (place > 0))
        # Subtracting twice leaves a rounding error in observations exactly at the placebo cutoff.
        distance = side.distance - place
        distance[np.abs(distance) <= 1e-12 * (abs(place) + abs(design.axis.cutoff or 0))] = 0.0
        moved = replace(
            side,
            distance=distance,
            treated=assign(distance, settings),
            axis=Axis(boundary=design.boundary),
            row_cutoffs=None,
        )
        variants.append(variant(_name(place, design.axis), moved, settings))
    return variants


def _without_beliefs(settings: Settings, fuzzy: bool) -> Settings:
    # In a fuzzy fit, sigma is the noise given take-up.
    dropped = (*_OF_THE_EFFECTS, *["sigma"] * fuzzy)

    def kept(given: dict[str, Any] | None) -> dict[str, Any] | None:
        pairs = (given or {}).items()
        remaining = {
            k: v
            for k, v in pairs
            if k not in dropped and not k.startswith(("takeup_", "r_effect_"))
        }
        return remaining or None

    return replace(settings, priors=kept(settings.priors), fixed=kept(settings.fixed))


def _distances(given: Any, axis: Axis) -> list[float]:
    dated = axis.dates and axis.cutoff is not None
    try:
        values = [_days(value) if dated else number(value) for value in items(given)]
        if not values:
            raise ValueError
    except (TypeError, ValueError):
        kind = "dates, such as 2020-01-31" if dated else "numbers"
        raise InputError(f"placebos must be one or more {kind}, not {given!r}.") from None
    distances = [value - (axis.cutoff or 0.0) for value in values]
    if 0 in distances:
        raise InputError(
            "One of the placebos is the true cutoff. Give values on either side of it."
        )
    return distances


def _days(value: Any) -> float:
    moment = pd.to_datetime(str(value), format="ISO8601", utc=True)
    return number((moment - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1))


def _name(place: float, axis: Axis) -> str:
    if axis.boundary is not None:
        return f"shifted {abs(place):.12g} into the {'treated' if place > 0 else 'control'} side"
    if axis.cutoff is None:
        return f"cutoff {place:+.12g}" + " days" * axis.dates
    (value,) = running_at(axis, np.array([place]))
    if axis.dates:
        return f"cutoff at {pd.Timestamp(value).round('s')}".removesuffix(" 00:00:00")
    return f"cutoff at {value:.12g}"
