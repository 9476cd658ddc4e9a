"""Fitted curves and their bands over the data, for each group or for all together."""

from matplotlib.figure import Figure

from hgprdd_stan.output.figures.canvas import SIDE_COLOURS, figure_of
from hgprdd_stan.output.figures.curve_parts import CurveParts
from hgprdd_stan.output.figures.running_axis import positions


def draw_curves(parts: CurveParts) -> Figure:
    panels, table, result = parts.panels, parts.curves, parts.panels.result
    each = panels.empty(parts.ylabel, parts.limits, parts.captions, parts.notes)
    for axes, j in zip(each, panels.groups, strict=True):
        for side, colour in enumerate(SIDE_COLOURS if len(table) else ()):
            part = table[(table["group"] == result.labels[j]) & (table["treated"] == side)]
            x = positions(result.axis, part["distance"].to_numpy())
            axes.fill_between(x, part["conf.low"], part["conf.high"], fc=colour, alpha=0.25, lw=0)
            axes.plot(x, part["estimate"].to_numpy(), color=colour, linewidth=1.2)
        panels.finish(axes, j, parts.dots, ["#444444"] * 2 if len(table) else SIDE_COLOURS)
    return figure_of(each[0])
