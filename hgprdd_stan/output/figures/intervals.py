"""Estimates with their intervals, one to a line."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hgprdd_stan.output.figures.canvas import GREY, INK, line_count

# An interval this many times the median length would squash the others, so it runs off the axis.
_LONG = 8


def line_height(labels: Sequence[str]) -> float:
    """In inches."""
    return 0.115 * line_count(labels) + (0.12 if len(labels) <= 15 else 0.045)


def draw_intervals(
    axes: Axes,
    estimate: Any,
    low: Any,
    high: Any,
    *,
    hollow: Any = False,
    colour: Any = INK,
    reference: float = 0.0,
) -> None:
    """The first stands at the top. Arrows mark the intervals that go on beyond the axis."""
    estimate, low, high = (np.asarray(values, float) for values in (estimate, low, high))
    y = np.arange(len(estimate))
    usual = high - low <= _LONG * np.quantile(high - low, 0.5, method="lower")
    left, right = min(low[usual].min(), reference), max(high[usual].max(), reference)
    span = right - left or 1.0
    left = max(min(left, low.min()), left - span / 2) - 0.04 * span
    right = min(max(right, high.max()), right + span / 2) + 0.04 * span
    colours = np.broadcast_to(colour, y.shape)
    crowded = len(y) > 100
    axes.axvline(reference, color=GREY, linewidth=0.6, linestyle=(0, (3, 2)))
    axes.hlines(y, low, high, colors=list(colours), linewidth=0.4 if crowded else 1.1)
    faces = list(np.where(hollow, "white", colours))
    axes.scatter(
        estimate, y, 2 if crowded else 16, faces, edgecolors=list(colours), lw=0.9, zorder=3
    )
    for beyond, edge, marker in ((low < left, left, "<"), (high > right, right, ">")):
        if beyond.any():
            axes.plot([edge] * beyond.sum(), y[beyond], marker, color=INK, ms=3, clip_on=False)
    axes.set(xlim=(left, right), ylim=(len(y) - 0.4, -0.6), yticks=[])
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
