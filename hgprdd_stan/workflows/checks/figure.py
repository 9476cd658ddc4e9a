"""The figure of one check."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import (
    GREY,
    PAGE_WIDTH,
    RED,
    SERIES,
    SIDE_COLOURS,
    journal_style,
    new_figure,
    wrapped,
)
from hgprdd_stan.output.figures.intervals import (
    draw_intervals,
    interval_limits,
    line_height,
    set_interval_axes,
)
from hgprdd_stan.output.figures.running_axis import positions, running_label, set_running_axis
from hgprdd_stan.results.wording import BY_DENSITY, change_name, effect_name, group_names
from hgprdd_stan.workflows.checks.alone import ALONE
from hgprdd_stan.workflows.checks.finding import AS_FITTED, Finding

_AXIS_LABELS = {"placebo": "Jump in {}", "balance": "Jump, in standard deviations of the column"}
_KINK_LABELS = {
    "placebo": "Change in the slope of {}",
    "balance": "Change in slope, in standard deviations of the column",
}


def draw_finding(finding: Finding, result: Result) -> Figure:
    with journal_style():
        draw = {"manipulation": _histogram, ALONE: _pairs}.get(finding.name, _refits)
        return draw(finding, result)


def _pairs(finding: Finding, result: Result) -> Figure:
    table, names = finding.table, dict(zip(result.labels, group_names(result), strict=True))
    lines, groups = pd.factorize(table["group"])
    table = table.assign(y=lines + np.where(table["variant"] == ALONE, 0.18, -0.18))
    notes = [f"Estimates with marginal {100 * result.settings.level:g}% intervals."]
    notes += ["What is flagged is ringed."] * bool(table["flagged"].any())
    labels = [wrapped(names[group], 36, 2) for group in groups]
    figure = new_figure(PAGE_WIDTH, len(labels) * (line_height(labels) + 0.14) + 0.7, notes)
    axes = figure.add_subplot()
    set_interval_axes(axes, len(labels), interval_limits(table["conf.low"], table["conf.high"]))
    keys = []
    for name, (colour, marker) in zip((AS_FITTED, ALONE), SERIES, strict=False):
        columns = table.loc[table["variant"] == name, ["y", "estimate", "conf.low", "conf.high"]]
        draw_intervals(axes, *columns.to_numpy().T, colour=colour, marker=marker)
        keys.append(Line2D([], [], color=colour, marker=marker, ms=4, label=name))
    _ring_flagged(axes, table)
    figure.legend(handles=keys, loc="outside right upper")
    axes.set_yticks(range(len(labels)), labels, size=7.5)
    axes.set_xlabel(wrapped(effect_name(result.settings), 55))
    return figure


def _ring_flagged(axes: Axes, table: pd.DataFrame) -> None:
    rows = table[table["flagged"]]
    axes.plot(rows["estimate"], rows["y"], "o", mfc="none", color=RED, ms=9, mew=0.9)


def _refits(finding: Finding, result: Result) -> Figure:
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
            f"Averages over the groups, weighted {BY_DENSITY}, with {level} intervals. Under "
            "each stand the groups' estimates."
        ]
    if table["flagged"].any():
        notes.append("What is flagged is ringed.")
    labels = [wrapped(name, 36, 2) for name in overall["variant"]]
    height = len(labels) * (line_height(labels) + 0.06 + 0.14 * told_apart) + 0.6
    figure = new_figure(
        PAGE_WIDTH, max(height, 0.3 + 0.17 * len(result.labels) * told_apart), notes
    )
    axes = figure.add_subplot()
    fitted = overall.loc[overall["variant"] == AS_FITTED, "estimate"]
    reference = fitted.iloc[0] if len(fitted) else 0.0
    left, right = interval_limits(overall["conf.low"], overall["conf.high"], reference)
    span, values = right - left, table["estimate"]
    # The groups may widen the axis, but a wild one must not squash it.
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
    figure.legend(*zip(*keys, strict=True), loc="outside right upper")
    axes.set_yticks(range(len(labels)), labels, size=7.5)
    settings = result.settings
    label = (_KINK_LABELS if settings.deriv else _AXIS_LABELS).get(finding.name, "")
    axes.set_xlabel(wrapped(label.format(settings.outcome) or effect_name(settings), 55))
    return figure


def _mark_groups(
    axes: Axes, groups: pd.DataFrame, result: Result, told_apart: bool
) -> list[tuple[Line2D, str]]:
    """Of many groups, only the flagged ones get a mark of their own. Returns the legend."""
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


def _histogram(finding: Finding, result: Result) -> Figure:
    figure = new_figure(PAGE_WIDTH * 0.8, 2.5, ["All groups together. No bin crosses the cutoff."])
    axes = figure.add_subplot()
    sides = zip(finding.drawing, SIDE_COLOURS, ("control side", "treated side"), strict=True)
    for (counts, edges), colour, label in sides:
        x, widths = positions(result.axis, edges[:-1]), np.diff(edges)
        axes.bar(x, counts, widths, align="edge", color=colour, alpha=0.7, ec="white", label=label)
    ends = [float(edges[-1]) for _, edges in finding.drawing]
    set_running_axis(axes, result.axis, (min(ends), max(ends)), ticks=7)
    axes.set(xlabel=wrapped(running_label(result), 60), ylabel="Rows")
    axes.lines[-1].set_label("cutoff")
    figure.legend(loc="outside upper right", ncols=3)
    return figure
