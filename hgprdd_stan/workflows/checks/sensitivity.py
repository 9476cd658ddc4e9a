"""Sensitivity checks: other donut holes, windows, priors and values of the roughness."""

from dataclasses import replace
from typing import Any

import numpy as np

from hgprdd_stan.data.subsets import subset
from hgprdd_stan.data.window import choose_window
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.record import Record
from hgprdd_stan.model.curves import ROUGHNESS
from hgprdd_stan.model.role import Role
from hgprdd_stan.settings.fields import items, number
from hgprdd_stan.workflows.checks.context import CheckContext, Variant, round_quantiles, variant

_HOLE_SHARES = (0.01, 0.025, 0.05)
_WINDOW_SHARES = (0.25, 0.5, 0.75)
_WINDOW_FACTORS = (0.5, 0.75, 1.5, 2.0)
PRIOR_FACTOR = 4
_ROUGHNESS_FACTORS = (0.5, 2, 4)


def donut_variants(context: CheckContext, given: Any) -> list[Variant]:
    design, settings = context.design, context.settings
    size = np.abs(design.distance)
    radii = round_quantiles(size, _HOLE_SHARES) if given is None else _widths(given, "donuts")
    variants = []
    for radius in radii:
        name = f"hole of ±{context.width_text(radius)}"
        # The edge belongs to the hole, whatever the rounding of the distances.
        outside = size > radius + 1e-15 * (radius + 4 * abs(design.axis.cutoff or 0))
        if outside.all():
            variants.append(Variant(name, None, settings, "no observation lies in it"))
        else:
            variants.append(variant(name, subset(design, outside), settings))
    return variants


def window_variants(context: CheckContext, given: Any) -> list[Variant]:
    fitted_window = context.design.axis.window
    windows: list[Any]
    if given is not None:
        windows = _widths(given, "windows")
    elif fitted_window is None:
        windows = [*round_quantiles(np.abs(context.design.distance), _WINDOW_SHARES), "ik"]
    else:
        windows = [
            tuple(float(f"{f * side:.3g}") for side in fitted_window) for f in _WINDOW_FACTORS
        ]
    return [_windowed(context, window) for window in windows]


def _windowed(context: CheckContext, window: Any) -> Variant:
    settings, source = context.settings, context.unwindowed
    name = _window_name(context, window)
    if (fitted_window := source.axis.window) is not None and (
        window == "ik" or (np.array(window) > fitted_window).any()
    ):
        reason = "it needs observations beyond the fit's window, so give the data (--data)"
        return Variant(name, None, settings, reason)
    try:
        chosen = choose_window(source, window)
    except InputError as error:
        return Variant(name, None, settings, str(error))
    design = replace(subset(source, chosen.rows), axis=chosen.axis)
    if window == "ik":
        name += f" ({_window_name(context, [float(f'{w:.3g}') for w in chosen.axis.window or ()])})"
    if np.array_equal(design.counts(), context.result.counts):
        return Variant(name, None, settings, "it contains the same observations as the fit")
    return variant(name, design, settings)


def _window_name(context: CheckContext, window: Any) -> str:
    if window == "ik":
        return "IK"
    left, right = np.broadcast_to(window, 2)
    if left == right:
        return f"within ±{context.width_text(right)}"
    return f"{left:.12g} below to {context.width_text(right)} above"


def _widths(given: Any, keyword: str) -> list[Any]:
    windows = keyword == "windows"
    try:
        widths = [item if windows and item == "ik" else number(item) for item in items(given)]
        if not widths or any(w != "ik" and (w < 0 or (windows and not w)) for w in widths):
            raise ValueError
    except ValueError:
        kind = "positive half-widths, or ik" if windows else "half-widths of zero or more"
        raise InputError(f"{keyword} must be {kind}, not {given!r}.") from None
    return list(dict.fromkeys(widths))


def prior_variants(context: CheckContext, _given: Any = None) -> list[Variant]:
    design, settings = context.design, context.settings
    medians = _free_medians(context.result.record)
    families: dict[str, dict[str, float]] = {"effect spread": {}, "amplitudes": {}, "lengths": {}}
    for name, median in medians.items():
        plain = name.removeprefix(Role.TAKEUP.prefix)
        family = "lengths" if plain.startswith("l_") else "amplitudes"
        families["effect spread" if plain.startswith(("r_delta", "r_effect_")) else family][
            name
        ] = median
    variants = []
    for family, members in families.items():
        for sign, factor in (("÷", 1 / PRIOR_FACTOR), ("×", PRIOR_FACTOR)) if members else ():
            scaled = {name: factor * median for name, median in members.items()}
            changed = replace(settings, priors=(settings.priors or {}) | scaled)
            variants.append(Variant(f"{family} {sign} {PRIOR_FACTOR}", design, changed))
    if settings.priors or settings.fixed or settings.prior_preset != "scaled":
        defaults = replace(settings, priors=None, fixed=None, prior_preset="scaled")
        name = "default priors" + ", nothing fixed" * bool(settings.fixed)
        variants.append(Variant(name, design, defaults))
    return variants


def roughness_variants(context: CheckContext, _given: Any = None) -> list[Variant]:
    if context.settings.model != "robust" or "r_break_g" in (context.settings.fixed or {}):
        return []
    values = [(context.settings.roughness or ROUGHNESS) * factor for factor in _ROUGHNESS_FACTORS]
    return [
        Variant(f"roughness {value:g}", context.design, replace(context.settings, roughness=value))
        for value in values
    ]


def _free_medians(record: Record) -> dict[str, float]:
    """The prior medians of the kernels' hyperparameters, named as in the setting `priors`."""
    equations = {
        "": record.priors,
        Role.TAKEUP.prefix: record.takeup.priors if record.takeup else {},
    }
    return {
        prefix + name: median
        for prefix, priors in equations.items()
        for name, prior in priors.items()
        if isinstance(median := prior.get("half_cauchy_median"), float)
    }
