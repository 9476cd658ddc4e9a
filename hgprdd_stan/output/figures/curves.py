"""Each group's fitted curve and band over its data, as in the paper."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hgprdd_stan.data.fixed_effects import net_of_levels
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import SIDE_COLOURS
from hgprdd_stan.output.figures.dots import Dots
from hgprdd_stan.output.figures.framing import Framing
from hgprdd_stan.output.figures.intervals import estimate_texts
from hgprdd_stan.output.figures.panels import Panels
from hgprdd_stan.output.figures.running_axis import positions
from hgprdd_stan.results.curves import curves_table
from hgprdd_stan.results.summaries import effects_table
from hgprdd_stan.results.wording import change_name


def draw_curves(
    result: Result, chosen: list[int], level: float, rows: bool, framing: Framing
) -> Figure:
    panels = Panels.of(result, chosen, framing)
    table = curves_table(result, None, level, panels.span)
    table = table[table["group"].isin([result.labels[j] for j in panels.groups])]
    dots = panels.dots(net_of_levels(result.design)) if rows and result.design is not None else None
    if dots is None:
        framing.allow_only("curves without rows", "xlim", "ylim", "zoom", "xlabel", "ylabel")
    limits = framing.limits("ylim") or _outcome_limits(table, dots)
    jump = "estimate" if result.settings.treatment is None else "reduced.form"
    captions = estimate_texts(effects_table(result, level), jump)
    figure = panels.figure(
        result.settings.outcome, limits, captions, _notes(panels, level, dots, limits)
    )
    for axes, j in zip(figure.axes, panels.groups, strict=True):
        for side, colour in enumerate(SIDE_COLOURS):
            part = table[(table["group"] == result.labels[j]) & (table["treated"] == side)]
            x = positions(result.axis, part["distance"].to_numpy())
            axes.fill_between(x, part["conf.low"], part["conf.high"], fc=colour, alpha=0.25, lw=0)
            axes.plot(x, part["estimate"].to_numpy(), color=colour, linewidth=1.2)
        panels.finish(axes, j, dots, ["#444444"] * 2)
    return figure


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


def _notes(
    panels: Panels, level: float, dots: Dots | None, limits: tuple[float, float]
) -> list[str]:
    result, (low, high) = panels.result, panels.span
    notes = [
        f"Posterior means with pointwise {100 * level:g}% credible bands. Over each panel stands "
        f"the {change_name(result.settings)}, with its interval."
    ]
    if dots is not None:
        notes += dots.notes(limits)
    elif not panels.framing.span(result):
        nodes, slack = result.curve_draws.distance, 0.02 * (high - low)
        if nodes.min() < low - slack or nodes.max() > high + slack:
            notes.append("The far tails of the running variable are not shown.")
    if result.covariate_names:
        adjusted = "" if dots is None else "; the dots are not adjusted"
        notes.append(f"The curves hold the covariates at their overall means{adjusted}.")
    if result.record.moderators:
        notes.append("The curves hold the moderators at each group's means near the cutoff.")
    if result.settings.treatment is not None:
        changes = "changes in slope" if result.settings.deriv else "jumps"
        notes.append(f"The {changes} are the reduced form, not the complier effects.")
    return notes
