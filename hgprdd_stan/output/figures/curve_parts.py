"""The contents of a regression discontinuity plot: curves, points, estimates and notes.

Matplotlib draws it in Python, and ggplot2 in R.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.data.fixed_effects import net_of_levels
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.result import Result
from hgprdd_stan.model.role import Role
from hgprdd_stan.output.figures.dots import Dots
from hgprdd_stan.output.figures.framing import Framing
from hgprdd_stan.output.figures.intervals import estimate_texts
from hgprdd_stan.output.figures.panels import Panels
from hgprdd_stan.output.figures.pooling import as_one_group
from hgprdd_stan.results.adjusted import adjusted_outcome, covariates_part, surfaces_part
from hgprdd_stan.results.averages import average_weights
from hgprdd_stan.results.curves import curves_table
from hgprdd_stan.results.summaries import effects_table, estimates
from hgprdd_stan.results.wording import BY_DENSITY, change_name

CURVE_KINDS = ("curves", "pooled", "takeup", "pooled_takeup")
_BAND = ["estimate", "conf.low", "conf.high"]
_OF_AXES = ("xlim", "ylim", "zoom", "xlabel", "ylabel", "ax")
_OF_DOTS = ("bins", "binning", "bin_intervals", "curves")


@dataclass(frozen=True)
class CurveParts:
    panels: Panels
    curves: pd.DataFrame  # group, distance, treated and the band; it may have no rows
    dots: Dots | None
    ylabel: str
    limits: tuple[float, float]
    captions: list[str]  # one for each panel
    notes: list[str]

    def as_tables(self) -> dict[str, Any]:
        panels, labels, dots = self.panels, np.array(self.panels.result.labels, object), self.dots
        points = None
        if dots is not None:
            columns = ("treated", "distance", "outcome", "weight")
            points = pd.DataFrame({name: getattr(dots, name) for name in columns})
            points["group"] = labels[dots.group]
            if dots.limits is not None:
                points["conf.low"], points["conf.high"] = dots.limits
        return {
            "labels": labels[panels.groups],
            "titles": panels.titles if panels.result.settings.group is not None else None,
            "captions": self.captions,
            "curves": self.curves if len(self.curves) else None,
            "dots": points,
            "binned": dots is not None and dots.binned,
            "span": panels.span,
            "limits": self.limits,
            "xlabel": panels.xlabel,
            "ylabel": self.ylabel,
            "notes": self.notes,
        }


def curve_parts(
    result: Result, kind: str, named: list[str] | None, level: float, rows: bool, framing: Framing
) -> CurveParts:
    takeup, together = kind.endswith("takeup"), kind.startswith("pooled")
    settings, linked = result.settings, result.settings.family != "gaussian" and not takeup
    rows = rows and result.design is not None
    _check_request(result, kind, named, rows, framing)
    chosen = list(map(result.labels.index, named or result.labels))
    panels = Panels.of(result, chosen, framing)
    # The points are adjusted only if there are curves for them to match.
    has_curves = framing.curves and (not takeup or Role.TAKEUP in (result.models or {}))
    shown = (_takeup if takeup else _outcome)(result, has_curves)
    jump = "first_stage" if takeup else "reduced_form" if result.settings.treatment else "delta"
    if together := together and len(result.labels) > 1:
        shares = average_weights(result, "cutoff")[0]
        shown = as_one_group(shown, shares, has_curves)
        panels = replace(panels, result=shown, groups=[0], notes=[])
        draws = pooled(result.posterior[jump]) @ shares[:, None]
        captions = estimate_texts(pd.DataFrame(estimates(draws, level, False, False)))
    else:
        column = "estimate" if jump == "delta" else jump.replace("_", ".")
        captions = estimate_texts(effects_table(result, level), column)

    curves = pd.DataFrame(columns=["group", "distance", "treated", *_BAND])
    if has_curves:
        curves = _within_the_data(curves_table(shown, None, level, panels.span), shown, panels)
    dots = None
    if rows and result.design is not None and shown.design is not None:
        # Binary and count outcomes are always binned, since raw values are uninformative.
        dots = panels.dots(
            shown.design, level, takeup or linked or _is_binary(result.design.outcome)
        )
    limits = framing.limits("ylim") or _vertical_limits(curves, dots)
    ylabel = settings.outcome
    if takeup:
        ylabel = f"Take-up: mean of {settings.treatment}"
    elif sizes := settings.trials or settings.exposure:
        ylabel += f" / {sizes}"

    centre = "medians" if linked else "means"
    notes = [f"Posterior {centre} with pointwise {100 * level:g}% credible bands."] * has_curves
    if framing.curves:
        notes.append(_caption_note(result, takeup, together, level))
    notes += _left_off(panels, dots, limits)
    notes += _adjustments(result, rows, together) * has_curves
    return CurveParts(
        panels,
        curves,
        dots,
        ylabel if framing.ylabel is None else framing.ylabel,
        limits,
        [captions[j] * framing.curves for j in panels.groups],
        notes + panels.notes * framing.curves,
    )


def _check_request(
    result: Result, kind: str, named: list[str] | None, rows: bool, framing: Framing
) -> None:
    if kind.endswith("takeup") and result.settings.treatment is None:
        raise InputError(
            "This fit is of a sharp design, so it has no take-up to draw. Draw its curves instead."
        )
    if kind.endswith("takeup") and not rows:
        raise InputError(
            "The figure of take-up needs the observations. Without them, use the forest plot, "
            "which shows the first stage."
        )
    if kind.startswith("pooled") and named:
        raise InputError("The pooled figure shows all the groups. Leave out --groups.")
    framing.allow_only(kind + " without rows" * (not rows), *_OF_AXES, *_OF_DOTS * rows)


def _outcome(result: Result, adjusted: bool) -> Result:
    """The result with its outcomes adjusted to the covariates' means, as the curves are."""
    if not adjusted or result.design is None or (outcome := adjusted_outcome(result)) is None:
        return result
    design = replace(result.design, outcome=outcome)
    return replace(result, design=design, make_curves=lambda: result.curve_draws)


def _takeup(result: Result, adjusted: bool) -> Result:
    """The result with take-up and its curves in place of the outcome and its curves."""
    from hgprdd_stan.inference.takeup_curves import takeup_curves, takeup_slopes

    design, models = result.design, result.models
    result = replace(result, settings=replace(result.settings, family="gaussian"))
    assert design is not None and design.takeup is not None
    if not adjusted or not models:
        return replace(result, design=replace(design, outcome=design.takeup))
    net, model = net_of_levels(design), models[Role.TAKEUP]
    explained = covariates_part(net, takeup_slopes(model)) if result.covariate_names else 0.0
    explained += surfaces_part(model) if design.boundary else 0.0
    varies = np.isin(design.treated, model.equation.rows.sides)
    takeup = np.where(varies, np.asarray(net.takeup) - explained, design.takeup)
    curves = takeup_curves(models, result.settings.seed or 0)
    return replace(result, design=replace(design, outcome=takeup), make_curves=lambda: curves)


def _within_the_data(table: pd.DataFrame, result: Result, panels: Panels) -> pd.DataFrame:
    """Each curve, cut off at its group's farthest observation on that side."""
    reach = np.where(result.counts > 0, np.inf, -1.0)
    if (design := result.design) is not None:
        reach[:] = -1.0
        np.maximum.at(reach, (design.group, design.treated.astype(int)), np.abs(design.distance))
    table, parts = table[["group", "distance", "treated", *_BAND]], []
    ends = {(result.labels[j], side): reach[j, side] for j in panels.groups for side in (0, 1)}
    for key, curve in table.groupby(["group", "treated"], sort=False):
        if (end := ends.get(key, -1.0)) < 0:
            continue
        # Points beyond the last observation are moved to it, so the curve ends exactly there.
        at = np.unique(np.clip(curve["distance"], -end, end)) + 0.0
        band = {name: np.interp(at, curve["distance"], curve[name]) for name in _BAND}
        parts.append(pd.DataFrame({"group": key[0], "distance": at, "treated": key[1], **band}))
    return pd.concat(parts, ignore_index=True) if parts else table[:0]


def _is_binary(outcome: Floats) -> bool:
    return bool(np.isin(outcome, [outcome.min(), outcome.max()]).all())


def _vertical_limits(curves: pd.DataFrame, dots: Dots | None) -> tuple[float, float]:
    """Limits for the vertical axis. They may crop the wide bands far from the cutoff."""
    values: list[Any] = []
    if len(curves):
        bands = curves[["conf.low", "conf.high"]]
        at_cutoff = bands[curves["distance"] == 0]
        values += [curves["estimate"], at_cutoff, np.quantile(bands, [0.05, 0.95])]
    if dots is not None and len(dots.outcome):
        low, high = np.quantile(dots.outcome, [0.05, 0.95], method="nearest")
        reach = 1.5 * (high - low)
        values.append(dots.outcome[(dots.outcome >= low - reach) & (dots.outcome <= high + reach)])
        if dots.limits is not None and np.isfinite(dots.limits).any():
            values.append(np.nanquantile(dots.limits, [0.05, 0.95]))
    flat = np.concatenate([np.ravel(part) for part in values or [0.0]])
    margin = 0.04 * (np.ptp(flat) or 1.0)
    return float(flat.min() - margin), float(flat.max() + margin)


def _caption_note(result: Result, takeup: bool, together: bool, level: float) -> str:
    change = change_name(result.settings)
    if result.settings.treatment:
        change += " (the first stage)" if takeup else " (the reduced form)"
    if together:
        change += f", averaged over the {len(result.labels):,} groups {BY_DENSITY},"
    return (
        f"{'The title gives' if together else 'Panel titles give'} the estimated {change} with "
        f"its {100 * level:g}% interval."
    )


def _left_off(panels: Panels, dots: Dots | None, limits: tuple[float, float]) -> list[str]:
    if dots is not None:
        return dots.notes(limits)
    (low, high), nodes = panels.span, panels.result.curve_draws.distance
    slack = 0.02 * (high - low)
    cropped = nodes.min() < low - slack or nodes.max() > high + slack
    return ["The far tails of the running variable are not shown."] * bool(
        cropped and not panels.framing.span(panels.result)
    )


def _adjustments(result: Result, dots: bool, together: bool) -> list[str]:
    notes = []
    if result.covariate_names:
        notes.append(
            f"The curves{' and dots' * dots} are adjusted to the covariates' overall means."
        )
    if result.covariate_names and result.settings.family != "gaussian":
        notes.append(
            "The estimate is averaged over the covariates, so it differs from the gap between "
            "the curves."
        )
    if result.record.boundary:
        notes.append(f"The curves{' and dots' * dots} are adjusted to the mean along the boundary.")
    if result.settings.fixed_effects and dots:
        notes.append("The dots are net of the fixed effects.")
    if together and dots:
        notes.append("The dots are adjusted for the groups' differences in level at the cutoff.")
    if result.record.moderators:
        notes.append(
            "The curves are evaluated at each group's means of the moderators near the cutoff."
        )
    return notes
