"""The range and the ticks of the running variable's axis."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Axis
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import GREY


def tame_range(distance: Floats) -> tuple[float, float]:
    """The smallest and largest distance from the cutoff, excluding outliers and long tails."""
    ends = []
    for sign in (-1, 1):
        size = sign * distance[sign * distance > 0]
        if not len(size):
            ends.append(0.0)
            continue
        quartile, most = np.quantile(size, [0.75, 0.95], method="lower")
        end = size[size <= min(6 * quartile, 2 * most)].max()
        # Keep the observations that extend the range only slightly.
        ends.append(sign * float(size[size <= 1.3 * end].max()))
    return ends[0], ends[1]


def positions(axis: Axis, distance: Any) -> Any:
    """Where distances from the cutoff lie on the figure's axis."""
    if axis.cutoff is None:
        return distance
    epoch = dates.date2num(np.datetime64("1970-01-01")) if axis.dates else 0.0
    return distance + axis.cutoff + epoch


def running_label(result: Result) -> str:
    name, axis = result.settings.running_name, result.axis
    if axis.boundary is not None and axis.boundary.plane.unit:
        return f"{name} ({axis.boundary.plane.unit})"
    if axis.cutoff is not None:
        return name
    return f"{name} minus {result.settings.cutoff}" + (" (days)" if axis.dates else "")


def set_running_axis(axes: Axes, axis: Axis, span: tuple[float, float], ticks: int) -> None:
    margin = 0.03 * (span[1] - span[0])
    axes.set_xlim(positions(axis, span[0] - margin), positions(axis, span[1] + margin))
    axes.axvline(positions(axis, 0.0), color=GREY, linewidth=0.6, linestyle=(0, (3, 2)), zorder=1)
    if axis.dates and axis.cutoff is not None:
        locator = dates.AutoDateLocator(minticks=2, maxticks=max(ticks, 5))
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
