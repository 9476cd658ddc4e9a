"""The forest plot of the effects and their averages, for one fit or several."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import PAGE_WIDTH, SERIES, figure_of, new_figure, wrapped
from hgprdd_stan.output.figures.framing import Framing
from hgprdd_stan.output.figures.intervals import (
    draw_intervals,
    estimate_texts,
    interval_limits,
    limit_names,
    line_height,
    set_interval_axes,
    set_ratio_axis,
)
from hgprdd_stan.results.several import PRINTED_TERMS, stacked_effects
from hgprdd_stan.results.summaries import is_ratio
from hgprdd_stan.results.wording import effect_name

MOST_LABELLED = 100
_MOST_SPACIOUS = 50  # more groups are set in smaller type, to fit a page
_STAGES = {"first.stage": "First stage", "reduced.form": "Reduced form"}


def draw_forest(
    results: Mapping[str, Result], chosen: Sequence[str] | None, level: float, framing: Framing
) -> Figure:
    """Draw the forest plot. The averages are omitted if only some groups are chosen."""
    framing.allow_only("forest", "xlim", "xlabel", "ylabel", "sort", "ax")
    if len(results) > len(SERIES):
        raise InputError(f"A forest plot can show at most {len(SERIES)} fits. Draw several plots.")
    table, names = stacked_effects(results, level), list(results)
    if chosen is not None:
        table = pd.concat([table[table["group"] == label] for label in chosen])
    groups, averages = table[~table["average"]], table[table["average"]]
    ratios = next(iter(results.values())).scale != "difference"
    notes = _notes(results, groups, level, ratios)
    if (count := groups["term"].nunique()) > MOST_LABELLED or framing.sort:
        whose = f" in {names[0]}" * (len(names) > 1)
        notes.append(f"The {count:,} groups are sorted by their estimates{whose}.")
        groups = groups.sort_values(
            ["fit", "estimate"],
            key=lambda column: column.map(names.index) if column.name == "fit" else -column,
        )
    limits = _limits(table, framing, ratios)
    xlabel = _effect_name(results) if framing.xlabel is None else framing.xlabel
    if given := framing.given_axes(1):
        _draw_on(given[0], groups, averages, names, limits, ratios)
        given[0].set(xlabel=wrapped(xlabel, 45), ylabel=wrapped(framing.ylabel or "", 40))
        return figure_of(given[0])
    parts = [groups, averages] if len(averages) else [groups]
    labels = [_labels(part) for part in parts]
    several = len(names) > 1
    heights = [
        len(texts) * max(line_height(texts), 0.125 * len(names) + 0.08 * several) if texts else 4.4
        for texts in labels
    ]
    if dense := not several and len(labels[0]) > _MOST_SPACIOUS:
        heights[0] = 0.098 * len(labels[0])
    stages = [stage for stage in _STAGES if stage in table and not several]
    wide = stages or several or max(map(len, labels[0]), default=0) > 16
    figure = new_figure(PAGE_WIDTH if wide else 5.4, sum(heights) + 0.65 + 0.25 * several, notes)
    grid = figure.add_gridspec(
        len(parts), 1 + len(stages), height_ratios=heights, width_ratios=[1.6] + [1] * len(stages)
    )
    for row, (part, texts) in enumerate(zip(parts, labels, strict=True)):
        axes = figure.add_subplot(grid[row, 0])
        _draw_part(axes, part, names, "estimate", limits, bool(texts) and not stages, ratios)
        axes.set_yticks(range(len(texts)), texts, size=7.5)
        for text in (*axes.get_yticklabels(), *axes.texts) if dense else ():
            text.set_fontsize(6)
        if row < len(parts) - 1:
            axes.tick_params(bottom=False, labelbottom=False)
            axes.spines["bottom"].set_color("#cccccc")
    axes.set_xlabel(wrapped(xlabel, 32 if stages else 45))
    figure.axes[0].set_ylabel(wrapped(framing.ylabel or "", 40))
    for column, stage in enumerate(stages, start=1):
        axes = figure.add_subplot(grid[0, column], xlabel=_STAGES[stage])
        limits = interval_limits(*(groups[name] for name in limit_names(stage)))
        _draw_part(axes, groups, names, stage, limits, numbers=False)
        axes.locator_params(axis="x", nbins=3)
    if several:
        figure.legend(handles=_keys(names), loc="outside upper center", ncols=4)
    return figure


def _limits(table: pd.DataFrame, framing: Framing, ratios: bool) -> tuple[float, float]:
    if given := framing.limits("xlim"):
        if ratios and given[0] <= 0:
            raise InputError("Ratios are drawn on a logarithmic axis, so xlim must be positive.")
        return given
    if not ratios:
        return interval_limits(table["conf.low"], table["conf.high"])
    low, high = np.exp(interval_limits(np.log(table["conf.low"]), np.log(table["conf.high"])))
    return low, high


def _draw_on(
    axes: Axes,
    groups: pd.DataFrame,
    averages: pd.DataFrame,
    names: list[str],
    limits: tuple[float, float],
    ratios: bool,
) -> None:
    """Draw the groups and, below a rule, the averages on the caller's axes."""
    _draw_part(axes, pd.concat([groups, averages]), names, "estimate", limits, False, ratios)
    count, named, below = groups["term"].nunique(), _labels(groups), _labels(averages)
    axes.set_yticks([*range(len(named)), *range(count, count + len(below))], named + below)
    if below:
        axes.axhline(count - 0.5, color="#cccccc", linewidth=0.6)
    if len(names) > 1:
        axes.legend(handles=_keys(names))


def _keys(names: list[str]) -> list[Line2D]:
    return [
        Line2D([], [], color=colour, marker=marker, ms=4, label=wrapped(name, 26, 2))
        for name, (colour, marker) in zip(names, SERIES, strict=False)
    ]


def _labels(part: pd.DataFrame) -> list[str]:
    terms = [PRINTED_TERMS.get(term, term) for term in part["term"].unique()]
    room = (36, 2) if len(terms) <= 25 else (46, 1)
    return [wrapped(term, *room) for term in terms] if len(terms) <= MOST_LABELLED else []


def _draw_part(
    axes: Axes,
    part: pd.DataFrame,
    names: list[str],
    column: str,
    limits: tuple[float, float],
    numbers: bool,
    ratios: bool = False,
) -> None:
    lines, terms = pd.factorize(part["term"])
    set_interval_axes(axes, len(terms), limits, reference=float(ratios))
    if ratios:
        set_ratio_axis(axes)
    for rank, (name, (colour, marker)) in enumerate(zip(names, SERIES, strict=False)):
        own = np.asarray(part["fit"] == name)
        if not own.any():
            continue
        rows, y = part[own], lines[own] + (rank - (len(names) - 1) / 2) / (len(names) + 0.7)
        ends = (rows[end] for end in limit_names(column))
        draw_intervals(
            axes, y, rows[column], *ends, hollow=rows["borrowed"], colour=colour, marker=marker
        )
        for at, text in zip(y, estimate_texts(rows), strict=True) if numbers else ():
            axes.text(
                1.03, at, text, transform=axes.get_yaxis_transform(), va="center", size=7, c=colour
            )


def _effect_name(results: Mapping[str, Result]) -> str:
    settings = [result.settings for result in results.values()]
    scale = next(iter(results.values())).scale
    if len(names := {effect_name(each, scale=scale) for each in settings}) == 1:
        return names.pop()
    if scale != "difference":
        return scale.replace("_", " ").capitalize()
    if any(kinks := [each.deriv and not each.treatment for each in settings]):
        return "Change in slope" if all(kinks) else "Effect, or change in slope"
    effect = "Complier effect" if all(each.treatment for each in settings) else "Effect"
    outcomes = {each.outcome for each in settings}
    return f"{effect} on {outcomes.pop()}" if len(outcomes) == 1 else effect


def _notes(
    results: Mapping[str, Result], groups: pd.DataFrame, level: float, ratios: bool
) -> list[str]:
    centres = sorted({"medians" if is_ratio(result) else "means" for result in results.values()})
    centre = "geometric means" if ratios else " or ".join(centres)
    notes = [f"Posterior {centre} with marginal {100 * level:g}% credible intervals."]
    notes += ["The axis is logarithmic."] * ratios
    if groups["borrowed"].any():
        notes.append(
            "Open markers denote groups with no observations on one side of the cutoff, "
            "whose effects are inferred from the other groups."
        )
    return notes
