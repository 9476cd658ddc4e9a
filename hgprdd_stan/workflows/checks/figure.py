"""The figure of one check."""

import numpy as np
from matplotlib.figure import Figure

from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import (
    GREY,
    INK,
    PAGE_WIDTH,
    RED,
    SIDE_COLOURS,
    journal_style,
    new_figure,
    wrapped,
)
from hgprdd_stan.output.figures.intervals import draw_intervals, line_height
from hgprdd_stan.output.figures.running_axis import positions, running_label, set_running_axis
from hgprdd_stan.workflows.checks.finding import AS_FITTED, Finding

_AXIS_LABELS = {"placebo": "Jump in {}", "balance": "Jump, in standard deviations of the column"}


def draw_finding(finding: Finding, result: Result) -> Figure:
    with journal_style():
        return (_histogram if finding.name == "manipulation" else _refits)(finding, result)


def _refits(finding: Finding, result: Result) -> Figure:
    table = finding.table.copy()
    if finding.name == "balance":
        for column in ("estimate", "conf.low", "conf.high"):
            table[column] /= table["variant"].map(finding.drawing)
    overall, groups = table[table["group"].isna()], table[table["group"].notna()]
    level = f"{100 * result.settings.level:g}%"
    notes = [f"Estimates with marginal {level} intervals."]
    if len(groups):
        notes = [f"Averages over the groups with {level} intervals; ticks are the groups."]
    if table["flagged"].any():
        notes.append("What is flagged is drawn in orange, with a cross.")
    labels = [wrapped(name, 36, 2) for name in overall["variant"]]
    figure = new_figure(PAGE_WIDTH * 0.8, len(labels) * (line_height(labels) + 0.06) + 0.6, notes)
    axes = figure.add_subplot()
    fitted = overall.loc[overall["variant"] == AS_FITTED, "estimate"]
    draw_intervals(
        axes,
        overall["estimate"],
        overall["conf.low"],
        overall["conf.high"],
        colour=np.where(overall["flagged"], RED, INK),
        reference=fitted.iloc[0] if len(fitted) else 0.0,
    )
    line = {name: y for y, name in enumerate(overall["variant"])}
    y = table["variant"].map(line) + 0.27 * table["group"].notna()
    ticks, flagged = table["group"].notna() & ~table["flagged"], table["flagged"]
    axes.plot(table["estimate"][ticks], y[ticks], "|", color=GREY, ms=4, mew=0.7)
    axes.plot(table["estimate"][flagged], y[flagged], "x", color=RED, ms=7, mew=0.9)
    left, right = axes.get_xlim()
    span, values = right - left, table["estimate"]
    # The groups may widen the axis, but a wild one must not squash it.
    axes.set_xlim(
        max(min(left, values.min() - 0.05 * span), left - 3 * span),
        min(max(right, values.max() + 0.05 * span), right + 3 * span),
    )
    axes.set_yticks(range(len(labels)), labels, size=7.5)
    effect = "Complier effect on {}" if result.settings.treatment else "Effect on {}"
    label = _AXIS_LABELS.get(finding.name, effect).format(result.settings.outcome)
    axes.set_xlabel(wrapped(label, 50))
    return figure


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
    figure.legend(loc="outside upper right", ncols=2)
    return figure
