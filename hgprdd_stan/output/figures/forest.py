"""The forest plot of the effects."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import PAGE_WIDTH, new_figure, wrapped
from hgprdd_stan.output.figures.intervals import draw_intervals, line_height
from hgprdd_stan.results.summaries import effects_table, is_ratio
from hgprdd_stan.results.text import number_format
from hgprdd_stan.results.wording import group_names

MOST_LABELLED = 100


def draw_forest(result: Result, chosen: list[int], level: float) -> Figure:
    table = effects_table(result, level, simultaneous=False).iloc[chosen]
    centre = "medians" if is_ratio(result) else "means"
    notes = [f"Posterior {centre} with marginal {100 * level:g}% credible intervals."]
    if table["borrowed"].any():
        notes.append("Open circles: no rows on one side, so the effect rests on the other groups.")
    labelled = len(table) <= MOST_LABELLED
    if not labelled:
        notes.append(f"The {len(table):,} groups stand in the order of their estimates.")
        table = table.sort_values("estimate", ascending=False)
    names, room = group_names(result), (36, 2) if len(table) <= 25 else (46, 1)
    labels = [wrapped(names[j], *room) for j in table.index]
    fuzzy = result.settings.treatment is not None
    wide = fuzzy or max(map(len, labels)) > 16
    height = len(labels) * line_height(labels) + 0.65 if labelled else 5.0
    figure = new_figure(PAGE_WIDTH if wide else 5.0, height, notes)
    ratios = [1.6, 1, 1] if fuzzy else [1]
    main, *beside = figure.subplots(1, len(ratios), width_ratios=ratios, squeeze=False)[0]

    hollow = table["borrowed"]
    draw_intervals(main, table["estimate"], table["conf.low"], table["conf.high"], hollow=hollow)
    effect = "Complier effect" if fuzzy else "Effect"
    main.set_xlabel(wrapped(f"{effect} on {result.settings.outcome}", 32 if fuzzy else 45))
    for axes, name in zip(beside, ("first.stage", "reduced.form"), strict=False):
        draw_intervals(
            axes, table[name], table[name + ".low"], table[name + ".high"], hollow=hollow
        )
        axes.set_xlabel(name.replace(".", " ").capitalize())
        axes.locator_params(axis="x", nbins=3)
    if labelled:
        main.set_yticks(range(len(labels)), labels, size=7.5)
        if not fuzzy:
            _print_numbers(main, table)
    return figure


def _print_numbers(axes: Axes, table: pd.DataFrame) -> None:
    style = number_format(10 * table["std.error"].to_numpy())  # a digit fewer than in tables
    for y, row in enumerate(table[["estimate", "conf.low", "conf.high"]].to_numpy()):
        estimate, low, high = (format(value, style).replace("-", "−") for value in row)
        axes.annotate(
            f"{estimate} [{low}, {high}]",
            (1, y),
            xycoords=("axes fraction", "data"),
            xytext=(8, 0),
            textcoords="offset points",
            va="center",
            size=7,
        )
