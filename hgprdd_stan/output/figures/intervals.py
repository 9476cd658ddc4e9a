"""Draws estimates with their intervals, one per line."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from hgprdd_stan.output.figures.canvas import GREY, INK, line_count
from hgprdd_stan.results.text import interval_text, number_format

# An interval more than this many times the median length is cropped, to keep the others legible.
_LONG = 8


def line_height(labels: Sequence[str]) -> float:
    """The height of one line of a forest plot, in inches."""
    return 0.115 * line_count(labels) + (0.12 if len(labels) <= 15 else 0.045)


def limit_names(column: str) -> tuple[str, str]:
    stem = "conf" if column == "estimate" else column
    return f"{stem}.low", f"{stem}.high"


def estimate_texts(table: pd.DataFrame, column: str = "estimate") -> list[str]:
    """Estimates and intervals as text, with one digit fewer than in tables."""
    low, high = (table[name] for name in limit_names(column))
    style = "z" + number_format(2.5 * (high - low))  # z: no negative zero
    return [
        f"{estimate:{style}} {interval_text(start, end, style)}".replace("-", "−")
        for estimate, start, end in zip(table[column], low, high, strict=True)
    ]


def interval_limits(low: Any, high: Any, reference: float = 0.0) -> tuple[float, float]:
    low, high = np.asarray(low, float), np.asarray(high, float)
    usual = high - low <= _LONG * np.quantile(high - low, 0.5, method="lower")
    left, right = min(low[usual].min(), reference), max(high[usual].max(), reference)
    span = right - left or 1.0
    return (
        max(min(left, low.min()), left - span / 2) - 0.04 * span,
        min(max(right, high.max()), right + span / 2) + 0.04 * span,
    )


def set_interval_axes(
    axes: Axes, lines: int, limits: tuple[float, float], reference: float = 0.0
) -> Line2D:
    """Set up axes with the first line at the top, and return the dashed reference line."""
    dashed = axes.axvline(reference, color=GREY, linewidth=0.6, linestyle=(0, (3, 2)))
    axes.set(xlim=limits, ylim=(lines - 0.4, -0.6), yticks=[])
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    return dashed


def set_ratio_axis(axes: Axes) -> None:
    """A logarithmic axis, with its ticks written as plain numbers."""
    low, high = axes.get_xlim()
    axes.set_xscale("log")
    if high / low > 6:
        steps = (1, 2, 5) if high / low < 200 else (1,)
        axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=6))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_locator(NullLocator())


def draw_intervals(
    axes: Axes,
    y: Any,
    estimate: Any,
    low: Any,
    high: Any,
    *,
    hollow: Any = False,
    colour: Any = INK,
    marker: str = "o",
) -> None:
    """Draw the intervals, with arrows on those that extend beyond the axis."""
    y, estimate, low, high = (np.asarray(values, float) for values in (y, estimate, low, high))
    colours = np.broadcast_to(colour, y.shape)
    crowded = len(y) > 100
    axes.hlines(y, low, high, colors=list(colours), linewidth=0.4 if crowded else 1.1)
    faces = list(np.where(hollow, "white", colours))
    size = 2 if crowded else 16
    axes.scatter(
        estimate, y, size, faces, marker=marker, edgecolors=list(colours), lw=0.9, zorder=3
    )
    left, right = axes.get_xlim()
    for beyond, edge, arrow in ((low < left, left, "<"), (high > right, right, ">")):
        if beyond.any():
            axes.plot([edge] * beyond.sum(), y[beyond], arrow, color=INK, ms=3, clip_on=False)
