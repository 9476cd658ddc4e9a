"""The figure of one check."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import (
    BLUE,
    GREY,
    INK,
    PAGE_WIDTH,
    RED,
    SERIES,
    add_title,
    figure_of,
    journal_style,
    new_figure,
    wrapped,
)
from hgprdd_stan.output.figures.framing import Framing
from hgprdd_stan.output.figures.intervals import (
    draw_intervals,
    interval_limits,
    line_height,
    set_interval_axes,
)
from hgprdd_stan.results.wording import (
    BY_DENSITY,
    change_name,
    distance_unit,
    effect_name,
    group_names,
)
from hgprdd_stan.workflows.checks.alone import ALONE
from hgprdd_stan.workflows.checks.along_figure import draw_balance_along
from hgprdd_stan.workflows.checks.density_figure import density_notes, draw_density
from hgprdd_stan.workflows.checks.finding import AS_FITTED, Finding

_NARROW = 4.6  # inches
_AXIS_LABELS = {"placebo": "Jump in {}", "balance": "Jump, in standard deviations of the variable"}
_KINK_LABELS = {
    "placebo": "Change in the slope of {}",
    "balance": "Change in slope, in standard deviations of the variable",
}


def draw_finding(finding: Finding, result: Result, title: str | None, ax: Any) -> Figure:
    draw = {"manipulation": _density, "window": _windows, ALONE: _pairs}.get(finding.name, _refits)
    if finding.name == "balance" and result.axis.boundary is not None:
        with journal_style(ax is not None):
            return add_title(draw_balance_along(finding, ax), title, ax)
    given = Framing(ax=ax).given_axes(1)
    with journal_style(bool(given)):
        axes = draw(finding, result, given[0] if given else None)
        return add_title(figure_of(axes), title, ax)


def _legend(axes: Axes, given: Axes | None, *entries: Any, **options: Any) -> None:
    """Add a legend above new axes, or inside the caller's."""
    if given:
        axes.legend(*entries, **options)
    else:
        figure_of(axes).legend(*entries, loc="outside upper right", ncols=4, **options)


def _pairs(finding: Finding, result: Result, given: Axes | None) -> Axes:
    table, names = finding.table, dict(zip(result.labels, group_names(result), strict=True))
    lines, groups = pd.factorize(table["group"])
    table = table.assign(y=lines + np.where(table["variant"] == ALONE, 0.18, -0.18))
    notes = [f"Estimates with marginal {100 * result.settings.level:g}% intervals."]
    notes += ["Flagged estimates are circled."] * bool(table["flagged"].any())
    labels = [wrapped(names[group], 36, 2) for group in groups]
    height = len(labels) * (line_height(labels) + 0.14) + 0.9
    axes = given or new_figure(PAGE_WIDTH, height, notes).add_subplot()
    set_interval_axes(axes, len(labels), interval_limits(table["conf.low"], table["conf.high"]))
    keys = []
    for name, (colour, marker) in zip((AS_FITTED, ALONE), SERIES, strict=False):
        columns = table.loc[table["variant"] == name, ["y", "estimate", "conf.low", "conf.high"]]
        draw_intervals(axes, *columns.to_numpy().T, colour=colour, marker=marker)
        keys.append(Line2D([], [], color=colour, marker=marker, ms=4, label=name))
    _ring_flagged(axes, table)
    _legend(axes, given, handles=keys)
    axes.set_yticks(range(len(labels)), labels, size=7.5)
    axes.set_xlabel(wrapped(effect_name(result.settings), 55))
    return axes


def _ring_flagged(axes: Axes, table: pd.DataFrame) -> None:
    rows = table[table["flagged"]]
    axes.plot(rows["estimate"], rows["y"], "o", mfc="none", color=RED, ms=9, mew=0.9)


def _refits(finding: Finding, result: Result, given: Axes | None) -> Axes:
    table = finding.table.copy()
    if finding.name == "balance":
        for column in ("estimate", "conf.low", "conf.high"):
            table[column] /= table["variant"].map(finding.drawing)
    overall, groups = table[table["group"].isna()], table[table["group"].notna()]
    told_apart = 0 < groups["group"].nunique() < len(SERIES)
    level = f"{100 * result.settings.level:g}%"
    notes = [f"Estimates with marginal {level} intervals."]
    if len(groups):
        notes = [
            f"Averages over the groups, weighted {BY_DENSITY}, with {level} intervals. The "
            "groups' estimates are shown below each average."
        ]
    if table["flagged"].any():
        notes.append("Flagged estimates are circled.")
    labels = [wrapped(name, 36, 2) for name in overall["variant"]]
    height = (
        len(labels) * (line_height(labels) + 0.06 + 0.14 * told_apart) + 0.8 + 0.15 * told_apart
    )
    axes = given or new_figure(PAGE_WIDTH, height, notes).add_subplot()
    fitted = overall.loc[overall["variant"] == AS_FITTED, "estimate"]
    reference = fitted.iloc[0] if len(fitted) else 0.0
    left, right = interval_limits(overall["conf.low"], overall["conf.high"], reference)
    span, values = right - left, table["estimate"]
    # The groups may widen the axis, but only so far that the averages remain legible.
    limits = (
        max(min(left, values.min() - 0.05 * span), left - 3 * span),
        min(max(right, values.max() + 0.05 * span), right + 3 * span),
    )
    dashed = set_interval_axes(axes, len(labels), limits, reference)
    as_fitted = "average as fitted" if len(groups) else AS_FITTED
    keys = [(dashed, as_fitted if len(fitted) else f"no {change_name(result.settings)}")]
    line = {name: y for y, name in enumerate(overall["variant"])}
    table["y"] = (
        table["variant"].map(line) + 0.33 * table["group"].notna() - 0.1 * bool(len(groups))
    )
    ends = overall["conf.low"], overall["conf.high"]
    draw_intervals(axes, table["y"][table["group"].isna()], overall["estimate"], *ends)
    if len(groups):
        keys += _mark_groups(axes, table[table["group"].notna()], result, told_apart)
    _ring_flagged(axes, table)
    _legend(axes, given, *zip(*keys, strict=True))
    axes.set_yticks(range(len(labels)), labels, size=7.5)
    settings = result.settings
    label = (_KINK_LABELS if settings.deriv else _AXIS_LABELS).get(finding.name, "")
    axes.set_xlabel(wrapped(label.format(settings.outcome) or effect_name(settings), 55))
    return axes


def _mark_groups(
    axes: Axes, groups: pd.DataFrame, result: Result, told_apart: bool
) -> list[tuple[Line2D, str]]:
    """Mark the groups and return the legend. Among many, only flagged ones are distinguished."""
    names = dict(zip(result.labels, group_names(result), strict=True))
    marked = (groups if told_apart else groups[groups["flagged"]])["group"].unique()
    keys = []
    for label, (colour, marker) in zip(marked, SERIES[1:], strict=False):
        rows = groups[groups["group"] == label]
        (marks,) = axes.plot(rows["estimate"], rows["y"], marker, color=colour, ms=3.5, zorder=3)
        keys.append((marks, wrapped(names[label], 20, 1)))
    rest = groups[~groups["group"].isin(marked[: len(keys)])]
    if len(rest):
        (ticks,) = axes.plot(rest["estimate"], rest["y"], "|", color=GREY, ms=4, mew=0.7)
        keys.append((ticks, "other groups" if keys else "groups"))
    return keys


def _density(finding: Finding, result: Result, given: Axes | None) -> Axes:
    axes = given or new_figure(_NARROW, 3.0, density_notes(result)).add_subplot()
    draw_density(axes, finding, result)
    _legend(axes, given)
    return axes


def _windows(finding: Finding, result: Result, given: Axes | None) -> Axes:
    """The average effect against the window's half-width."""
    table = finding.table
    overall = table[table["group"].isna()].set_index("variant")
    fitted, refits = overall.loc[AS_FITTED], overall.drop(AS_FITTED)
    windows = np.array([finding.drawing[name] for name in refits.index])
    widths, flagged = windows.mean(axis=1), refits.index.isin(table["variant"][table["flagged"]])
    what = f"Averages over the groups, weighted {BY_DENSITY}," if len(overall) < len(table) else ""
    notes = [f"{what or 'Estimates'} with {100 * result.settings.level:g}% intervals."]
    if (windows[:, 0] != windows[:, 1]).any():
        notes.append("Where the two sides' half-widths differ, their mean is shown.")
    notes += ["Circles mark the windows in which any estimate is flagged."] * bool(flagged.any())
    axes = given or new_figure(_NARROW, 3.0, notes).add_subplot()
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.axhspan(fitted["conf.low"], fitted["conf.high"], fc=BLUE, alpha=0.12, lw=0)
    axes.axhline(fitted["estimate"], color=BLUE, linewidth=0.9, ls=(0, (3, 2)), label=AS_FITTED)
    axes.vlines(widths, refits["conf.low"], refits["conf.high"], color=INK, linewidth=1.1)
    axes.plot(widths, refits["estimate"], "o", color=INK, ms=4, label="within the window")
    axes.plot(widths[flagged], refits["estimate"][flagged], "o", mfc="none", color=RED, ms=9)
    for name, width in zip(refits.index, widths, strict=True):
        if name.startswith("IK"):
            at = width, refits.loc[name, "estimate"]
            axes.annotate("IK", at, (5, 3), textcoords="offset points", size=7)
    axes.set_xlim(0, 1.08 * widths.max())
    axes.set_ylim(interval_limits(overall["conf.low"], overall["conf.high"]))
    unit = distance_unit(result) or result.settings.running_name
    axes.set_xlabel(wrapped(f"Half-width of the window ({unit})", 60))
    axes.set_ylabel(wrapped(effect_name(result.settings), 36))
    _legend(axes, given)
    return axes
