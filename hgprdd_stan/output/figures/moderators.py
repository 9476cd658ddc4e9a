"""The figure of the effect as a function of each moderator."""

import math

import numpy as np
from matplotlib.figure import Figure

from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import (
    GREY,
    PAGE_WIDTH,
    SERIES,
    figure_of,
    new_figure,
    wrapped,
)
from hgprdd_stan.output.figures.framing import Framing
from hgprdd_stan.results.moderators import effect_at_table, moderators_of
from hgprdd_stan.results.summaries import is_ratio
from hgprdd_stan.results.wording import by_size, effect_name, for_readers, group_names

_POINTS, _COLUMNS = 41, 3


def draw_moderators(
    result: Result, chosen: list[str] | None, level: float, framing: Framing
) -> Figure:
    """Draw the average over the groups, or else a line for each chosen group."""
    framing.allow_only("moderators", "ylim", "ylabel", "ax")
    moderators = list(moderators_of(result).values())
    if chosen and len(chosen) > len(SERIES):
        raise InputError(
            f"The figure of moderators can show at most {len(SERIES)} groups. Name fewer "
            "with --groups."
        )
    centre = "medians" if is_ratio(result) else "means"
    notes = [f"Posterior {centre} with pointwise {100 * level:g}% credible intervals."]
    if not chosen and len(result.labels) > 1:
        notes.append(f"The groups are averaged {for_readers(by_size(result))}.")
    if len(moderators) > 1:
        notes.append("The other moderators are held at their means near the cutoff.")
    columns, lines = min(len(moderators), _COLUMNS), math.ceil(len(moderators) / _COLUMNS)
    if given := framing.given_axes(len(moderators)):
        figure, panels = figure_of(given[0]), given
    else:
        figure = new_figure(PAGE_WIDTH if columns > 1 else 4.6, 0.5 + 2.2 * lines, notes)
        panels = [figure.add_subplot(lines, columns, k + 1) for k in range(len(moderators))]
        for k, axes in enumerate(panels[1:], start=1):
            axes.sharey(panels[0])
            axes.tick_params(labelleft=k % columns == 0)
    names = dict(zip(result.labels, group_names(result), strict=True))
    series = [[label] for label in chosen] if chosen else [None]
    for k, (axes, moderator) in enumerate(zip(panels, moderators, strict=True)):
        axes.axhline(0, color=GREY, linewidth=0.6, linestyle=(0, (3, 2)))
        axes.set_xlabel(wrapped(moderator.name, 80 // columns))
        levels, grid = moderator.levels, np.linspace(moderator.low, moderator.high, _POINTS)
        for rank, (groups, (colour, marker)) in enumerate(zip(series, SERIES, strict=False)):
            table = effect_at_table(result, {moderator.name: levels or grid}, groups, level)
            limits = table["conf.low"], table["conf.high"]
            label = wrapped(names[groups[0]], 26, 2) if groups and not k else None
            if levels:
                x = np.arange(len(levels)) + 0.6 * ((rank + 0.5) / len(series) - 0.5)
                axes.vlines(x, *limits, color=colour, linewidth=1.1)
                axes.plot(x, table["estimate"], marker, color=colour, ms=4, label=label)
            else:
                axes.fill_between(grid, *limits, fc=colour, alpha=0.15, lw=0)
                axes.plot(grid, table["estimate"], color=colour, linewidth=1.2, label=label)
        if levels:
            texts = [wrapped(text, 14, 2) for text in levels]
            crowded = columns * len(levels) * max(map(len, texts)) > 70
            axes.set_xticks(range(len(levels)), texts, rotation=90 * crowded)
            axes.set_xlim(-0.5, len(levels) - 0.5)
    for axes in panels if framing.ylim is not None else ():
        axes.set_ylim(framing.limits("ylim"))
    ylabel = effect_name(result.settings) if framing.ylabel is None else framing.ylabel
    if given:
        given[0].set_ylabel(wrapped(ylabel, 36))
    else:
        figure.supylabel(wrapped(ylabel, 36 * lines), ma="center")
    if chosen and given:
        given[0].legend()
    elif chosen:
        figure.legend(loc="outside upper center", ncols=4)
    return figure
