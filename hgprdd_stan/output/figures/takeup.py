"""The first stage of a fuzzy design: each group's take-up along the running variable."""

from dataclasses import replace

from matplotlib.figure import Figure

from hgprdd_stan.data.fixed_effects import net_of_levels
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import SIDE_COLOURS
from hgprdd_stan.output.figures.framing import Framing
from hgprdd_stan.output.figures.intervals import estimate_texts
from hgprdd_stan.output.figures.panels import Panels
from hgprdd_stan.results.summaries import effects_table


def draw_takeup(
    result: Result, chosen: list[int], level: float, rows: bool, framing: Framing
) -> Figure:
    design, column = result.design, result.settings.treatment
    if column is None:
        raise InputError("This fit is of a sharp design, so it has no take-up. Draw its curves.")
    design = design and net_of_levels(design)
    if not rows or design is None or design.takeup is None:
        raise InputError(
            "The figure of take-up is drawn from the rows. Without them, the forest plot shows "
            "the first stage."
        )
    panels = Panels.of(result, chosen, framing)
    dots = panels.dots(replace(design, outcome=design.takeup), always_binned=True)
    low, high = design.takeup.min(), design.takeup.max()
    limits = framing.limits("ylim") or (low - 0.04 * (high - low), high + 0.04 * (high - low))
    stage = "first stage" + " (the change in slope)" * result.settings.deriv
    notes = [f"Over each panel stands the {stage}, with its {100 * level:g}% interval."]
    captions = estimate_texts(effects_table(result, level), "first.stage")
    figure = panels.figure(
        f"Take-up: mean of {column}", limits, captions, notes + dots.notes(limits)
    )
    for axes, j in zip(figure.axes, panels.groups, strict=True):
        panels.finish(axes, j, dots, SIDE_COLOURS)
    return figure
