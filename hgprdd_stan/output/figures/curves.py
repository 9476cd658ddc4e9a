"""Each group's fitted curve and band over its data, as in the paper."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hgprdd_stan.data.design import Axis
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import (
    PAGE_WIDTH,
    SIDE_COLOURS,
    line_count,
    new_figure,
    wrapped,
)
from hgprdd_stan.output.figures.dots import Dots, make_dots
from hgprdd_stan.output.figures.running_axis import (
    positions,
    running_label,
    set_running_axis,
    tame_range,
)
from hgprdd_stan.results.curves import curves_table
from hgprdd_stan.results.wording import group_names

MOST_PANELS = 60


def draw_curves(result: Result, chosen: list[int], level: float, rows: bool) -> Figure:
    notes = []
    if len(chosen) > MOST_PANELS:
        notes.append(f"The {MOST_PANELS} largest of {len(chosen):,} groups are shown.")
        chosen = sorted(sorted(chosen, key=lambda j: -result.counts[j].sum())[:MOST_PANELS])
    columns = _columns(len(chosen))
    lines = math.ceil(len(chosen) / columns)
    whole = curves_table(result, None, level)
    span = _span(result)
    table = whole[whole["group"].isin([result.labels[j] for j in chosen])]
    # One grid step beyond the span, so that the curve reaches the last row.
    slack = 0.02 * (span[1] - span[0])
    table = table[table["distance"].between(span[0] - slack, span[1] + slack)]
    dots, hidden = None, 0
    if rows and (design := result.design) is not None:
        in_groups = np.isin(design.group, chosen)
        inside = in_groups & (design.distance >= span[0]) & (design.distance <= span[1])
        dots = make_dots(design, inside, span, bins=20 if columns <= 3 else 10)
        hidden = int(in_groups.sum() - inside.sum())
    limits = _outcome_limits(table, dots)
    notes = _notes(result, chosen, level, dots, limits, hidden) + notes
    if dots is None and not whole["distance"].between(span[0] - slack, span[1] + slack).all():
        notes.append("The far tails of the running variable are not shown.")

    width = PAGE_WIDTH if columns > 1 else 4.6
    borrowed = result.counts.min(axis=1) == 0
    letters = int(13.5 * (width - 0.6) / columns) + 2 * (columns > 4)
    names = group_names(result)
    titles = [wrapped(names[j] + " *" * int(borrowed[j]), letters) for j in chosen]
    panel_height = 0.68 * (width - 0.6) / columns + 0.12 * line_count(titles) + 0.12
    figure = new_figure(width, lines * panel_height + 0.55, notes)
    grid = figure.add_gridspec(lines, columns)
    for k, (j, title) in enumerate(zip(chosen, titles, strict=True)):
        axes = figure.add_subplot(grid[divmod(k, columns)])
        _panel(axes, result.axis, table[table["group"] == result.labels[j]], dots, j, columns)
        set_running_axis(axes, result.axis, span, ticks=5 if columns <= 3 else 3)
        axes.set_ylim(*limits)
        axes.yaxis.set_major_locator(MaxNLocator(5 if columns <= 3 else 3, steps=[1, 2, 5, 10]))
        if result.settings.group is not None:
            axes.set_title(title, size=8 if columns <= 4 else 6.5, pad=3)
        lowest = k + columns >= len(chosen)
        axes.tick_params(labelleft=k % columns == 0, labelbottom=lowest, labelsize=7, length=2.5)
        axes.xaxis.get_offset_text().set_visible(lowest)
        axes.yaxis.get_offset_text().set_visible(k % columns == 0)
    _label(figure, result, columns)
    return figure


def _columns(panels: int) -> int:
    if panels <= 4:
        return {4: 2}.get(panels, panels)
    return 3 if panels <= 9 else 4 if panels <= 20 else 5 if panels <= 30 else 6


def _span(result: Result) -> tuple[float, float]:
    """The pieces of curve that meet the cutoff. Only a long tail has others."""
    curves = result.curve_draws
    near = curves.distance[np.isin(curves.panel, curves.panel[curves.distance == 0])]
    low, high = float(near.min()), float(near.max())
    if result.design is None:
        return low, high
    tame = tame_range(result.design.distance)
    # The nodes are rounded, and the outermost row must not fall off for that.
    return max(low * (1 + 1e-6), tame[0]), min(high * (1 + 1e-6), tame[1])


def _outcome_limits(table: pd.DataFrame, dots: Dots | None) -> tuple[float, float]:
    """Bands far from a group's rows can be very wide, so only those at the cutoff must fit."""
    bands = table[["conf.low", "conf.high"]]
    values = [table["estimate"], bands[table["distance"] == 0], np.quantile(bands, [0.01, 0.99])]
    if dots is not None and len(dots.outcome):
        low, high = np.quantile(dots.outcome, [0.05, 0.95], method="nearest")
        reach = 1.5 * (high - low)
        values.append(dots.outcome[(dots.outcome >= low - reach) & (dots.outcome <= high + reach)])
    flat = np.concatenate([np.ravel(part) for part in values])
    margin = 0.04 * np.ptp(flat)
    return float(flat.min() - margin), float(flat.max() + margin)


def _panel(
    axes: Axes, axis: Axis, table: pd.DataFrame, dots: Dots | None, group: int, columns: int
) -> None:
    for side, colour in enumerate(SIDE_COLOURS):
        if dots is not None:
            in_cell = (dots.group == group) & (dots.treated == side)
            area = (9 if dots.binned else 5) * (1 if columns <= 3 else 0.5)
            axes.scatter(
                positions(axis, dots.distance[in_cell]),
                dots.outcome[in_cell],
                s=area * (0.15 + 0.85 * dots.weight[in_cell]),
                color="#444444",
                alpha=0.7 if dots.binned else 0.35,
                linewidths=0,
            )
        part = table[table["treated"] == side]
        x = positions(axis, part["distance"].to_numpy())
        axes.fill_between(x, part["conf.low"], part["conf.high"], color=colour, alpha=0.25, lw=0)
        axes.plot(x, part["estimate"].to_numpy(), color=colour, linewidth=1.2)


def _label(figure: Figure, result: Result, columns: int) -> None:
    name = wrapped(running_label(result), 80 // columns)
    for axes in figure.axes[-columns:]:
        axes.set_xlabel(name, size=8 if columns <= 4 else 6.5)
    letters = int(11 * figure.get_figheight())
    figure.supylabel(wrapped(result.settings.outcome, letters), ha="left", ma="center")
    sides = [Line2D([], [], color=colour, linewidth=1.2) for colour in SIDE_COLOURS]
    figure.legend(sides, ["control side", "treated side"], loc="outside upper right", ncols=2)


def _notes(
    result: Result,
    chosen: list[int],
    level: float,
    dots: Dots | None,
    limits: tuple[float, float],
    hidden: int,
) -> list[str]:
    notes = [f"Posterior means with pointwise {100 * level:g}% credible bands."]
    if dots is not None:
        if dots.binned:
            notes.append("Dots are means in bins of equal width; larger dots hold more data.")
        hidden_dots = int(((dots.outcome < limits[0]) | (dots.outcome > limits[1])).sum())
        if dots.binned and hidden_dots:
            notes.append(f"Bins beyond the axes: {hidden_dots:,}.")
        if hidden := hidden + hidden_dots * (not dots.binned):
            notes.append(f"Rows beyond the axes: {hidden:,}.")
    if result.covariate_names:
        adjusted = "" if dots is None else "; the dots are not adjusted"
        notes.append(f"The curves hold the covariates at their overall means{adjusted}.")
    if result.settings.treatment is not None:
        notes.append("The jumps are the reduced form, not the complier effects.")
    if not result.counts[chosen].all():
        notes.append("* No rows on one side, so the jump rests on the other groups.")
    return notes
