"""The figure of a comparison."""

from collections.abc import Mapping
from math import ceil

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hgprdd_stan.data.design import Design
from hgprdd_stan.output.figures.canvas import PAGE_WIDTH, SERIES, journal_style, new_figure
from hgprdd_stan.results.curves import running_at
from hgprdd_stan.results.wording import effect_name
from hgprdd_stan.settings import Settings
from hgprdd_stan.workflows.comparators.estimates import Lines
from hgprdd_stan.workflows.comparators.registry import ESTIMATORS

_SERIES = (*SERIES, ("#882255", "X"), ("#117733", ">"))
_COLOUR = {name: colour for name, (colour, _) in zip(ESTIMATORS, _SERIES, strict=True)}
_MARKER = {name: marker for name, (_, marker) in zip(ESTIMATORS, _SERIES, strict=True)}
_MOST_PANELS, _MOST_POINTS, _COLUMNS = 12, 2000, 3


def draw(
    table: pd.DataFrame,
    settings: Settings,
    design: Design,
    curves: Mapping[str, pd.DataFrame],
    lines: Mapping[str, Mapping[int, Lines]],
) -> Figure:
    with journal_style():
        return _draw(table, settings, design, curves, lines)


def _draw(
    table: pd.DataFrame,
    settings: Settings,
    design: Design,
    curves: Mapping[str, pd.DataFrame],
    lines: Mapping[str, Mapping[int, Lines]],
) -> Figure:
    groups = len(design.labels)
    panels = groups if groups <= _MOST_PANELS else 0
    columns = min(groups, _COLUMNS)
    rows = ceil(panels / columns)
    notes = ["The dots are not adjusted for the covariates."] * bool(
        design.covariate_names and panels
    )
    figure = new_figure(min(max(PAGE_WIDTH, 0.06 * len(table)), 60), 2.9 + 1.9 * rows, notes)
    grid = figure.add_gridspec(1 + rows, columns, height_ratios=[1.3, *[1] * rows])
    top = figure.add_subplot(grid[0, :])
    _intervals(top, table, design.labels)
    top.set_ylabel(f"{effect_name(settings)}\nwith {100 * settings.level:g}% interval")
    top.tick_params("x", labelrotation=0 if panels else 90)
    figure.legend(loc="outside upper center", ncols=5)
    for position, label in enumerate(design.labels[:panels]):
        axes = figure.add_subplot(grid[1 + position // columns, position % columns])
        own_cutoffs = " minus its cutoff" if design.axis.cutoff is None else ""
        axes.set(title=label, xlabel=settings.running_name + own_cutoffs, ylabel=settings.outcome)
        _rows(axes, design, position)
        own = design.distance[design.group == position]
        span = own.min(initial=0), own.max(initial=0)
        for name, fitted in curves.items():
            _curve(
                axes, name, fitted[(fitted["group"] == label) & fitted["distance"].between(*span)]
            )
        for name, by_group in lines.items():
            if position in by_group:
                _lines(axes, name, by_group[position], design, settings.treated_above)
    return figure


def _intervals(axes: Axes, table: pd.DataFrame, labels: tuple[str, ...]) -> None:
    names = table["estimator"].unique()
    for rank, name in enumerate(names):
        rows = table[table["estimator"] == name]
        at = np.arange(len(labels)) + 0.7 * ((rank + 0.5) / len(names) - 0.5)
        axes.vlines(at, rows["conf.low"], rows["conf.high"], color=_COLOUR[name], linewidth=1.1)
        axes.plot(at, rows["estimate"], _MARKER[name], color=_COLOUR[name], ms=3.5, label=name)
    axes.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    axes.set_xticks(range(len(labels)), labels)
    axes.set_xlim(-0.5, len(labels) - 0.5)


def _rows(axes: Axes, design: Design, position: int) -> None:
    rows = np.flatnonzero(design.group == position)
    if len(rows) > _MOST_POINTS:
        rows = np.random.default_rng(0).choice(rows, _MOST_POINTS, replace=False)
    running = running_at(design.axis, design.distance[rows])
    axes.scatter(running, design.outcome[rows], s=3, color="0.75", linewidths=0)
    axes.axvline(running_at(design.axis, np.zeros(1))[0], color="0.5", linewidth=0.8, ls=":")
    if design.axis.dates:
        axes.tick_params("x", labelrotation=30)


def _curve(axes: Axes, name: str, fitted: pd.DataFrame) -> None:
    for _, side in fitted.groupby("treated"):
        running, colour = side["running"], _COLOUR[name]
        axes.plot(running, side["estimate"], color=colour, linewidth=1, label=name)
        axes.fill_between(
            running, side["conf.low"], side["conf.high"], color=colour, alpha=0.12, linewidth=0
        )


def _lines(axes: Axes, name: str, lines: Lines, design: Design, treated_above: bool) -> None:
    for treated, slope in ((False, lines.control_slope), (True, lines.treated_slope)):
        farthest = np.abs(design.distance[design.treated == treated]).max()
        x = np.array([0, min(lines.bandwidth, farthest)]) * (1 if treated else -1)
        running = running_at(design.axis, x if treated_above else -x)
        y = lines.intercept + treated * lines.jump + slope * x
        axes.plot(running, y, color=_COLOUR[name], linewidth=1, label=name)
