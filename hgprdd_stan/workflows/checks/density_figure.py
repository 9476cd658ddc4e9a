"""The figure of the density test: a histogram, and each side's local polynomial density."""

import numpy as np
from matplotlib.axes import Axes

from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import CAPTIONED, SIDE_COLOURS, wrapped
from hgprdd_stan.output.figures.running_axis import positions, running_label, set_running_axis
from hgprdd_stan.results.text import p_value_text
from hgprdd_stan.workflows.checks.finding import Finding
from hgprdd_stan.workflows.checks.manipulation import density_curves, running_histogram


def density_notes(result: Result) -> list[str]:
    return [
        "All groups are combined. The lines are local quadratic estimates of the density, with "
        f"the test's bandwidths. Their pointwise {100 * result.settings.level:g}% bands and the "
        "test are bias-corrected, so a band need not be centred on its line."
    ]


def draw_density(axes: Axes, finding: Finding, result: Result) -> None:
    design, axis = finding.drawing, result.axis
    histogram = running_histogram(design)
    reach = [float(edges[-1]) for _, edges in histogram]
    curves = density_curves(design, reach, result.settings.level)
    sides = zip(histogram, curves, SIDE_COLOURS, ("control side", "treated side"), strict=True)
    for (counts, edges), curve, colour, label in sides:
        widths = np.diff(edges)
        heights = counts / np.abs(widths) / len(design.distance)
        x = positions(axis, edges[:-1])
        axes.bar(x, heights, widths, align="edge", color=colour, alpha=0.18, ec="white", lw=0.4)
        x = positions(axis, curve["distance"].to_numpy())
        axes.fill_between(x, curve["conf.low"], curve["conf.high"], fc=colour, alpha=0.3, lw=0)
        axes.plot(x, curve["estimate"].to_numpy(), color=colour, linewidth=1.2, label=label)
    set_running_axis(axes, axis, (min(reach), max(reach)), ticks=7)
    axes.set(xlabel=wrapped(running_label(result), 60), ylabel="Density", gid=CAPTIONED)
    axes.set_ylim(bottom=0)
    p_value = p_value_text(finding.table["p.value"].iloc[0])
    text = f"Test of no jump in the density: p {'= ' * p_value[0].isdigit()}{p_value}"
    axes.text(0.5, 1.01, text, transform=axes.transAxes, ha="center", va="bottom", size=7.5)
