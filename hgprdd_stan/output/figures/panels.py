"""A grid of panels, one for each group, along the running variable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hgprdd_stan.data.design import Design
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import (
    PAGE_WIDTH,
    SIDE_COLOURS,
    line_count,
    new_figure,
    wrapped,
)
from hgprdd_stan.output.figures.dots import Dots, make_dots
from hgprdd_stan.output.figures.framing import Framing
from hgprdd_stan.output.figures.running_axis import (
    positions,
    running_label,
    set_running_axis,
    tame_range,
)
from hgprdd_stan.results.wording import change_name, group_names

MOST_PANELS = 60


@dataclass(frozen=True)
class Panels:
    result: Result
    groups: list[int]
    span: tuple[float, float]  # distances from the cutoff
    framing: Framing
    notes: list[str]

    @classmethod
    def of(cls, result: Result, chosen: list[int], framing: Framing) -> Self:
        notes = []
        if len(chosen) > MOST_PANELS:
            notes.append(f"The {MOST_PANELS} largest of {len(chosen):,} groups are shown.")
            chosen = sorted(sorted(chosen, key=lambda j: -result.counts[j].sum())[:MOST_PANELS])
        if not result.counts[chosen].all():
            change = change_name(result.settings)
            notes.append(f"* No rows on one side, so the {change} rests on the other groups.")
        return cls(result, chosen, framing.span(result) or _usual_span(result), framing, notes)

    @property
    def columns(self) -> int:
        count = len(self.groups)
        if count <= 4:
            return {4: 2}.get(count, count)
        return 3 if count <= 9 else 4 if count <= 20 else 5 if count <= 30 else 6

    def dots(self, design: Design, always_binned: bool = False) -> Dots:
        bins = self.framing.bin_count()
        usual = 20 if self.columns <= 3 else 10
        return make_dots(design, self.groups, self.span, bins or usual, bool(bins) or always_binned)

    def figure(
        self, ylabel: str, ylim: tuple[float, float], captions: Sequence[str], notes: Sequence[str]
    ) -> Figure:
        """The panels, still empty. `captions` has a line for each of the fit's groups."""
        result, columns, count = self.result, self.columns, len(self.groups)
        width, lines = PAGE_WIDTH if columns > 1 else 4.6, math.ceil(count / columns)
        letters = int(13.5 * (width - 0.6) / columns) + 2 * (columns > 4)
        names, borrowed = group_names(result), result.counts.min(axis=1) == 0
        titles = [wrapped(names[j] + " *" * int(borrowed[j]), letters) for j in self.groups]
        height = 0.68 * (width - 0.6) / columns + 0.12 * line_count(titles) + 0.24
        figure = new_figure(width, lines * height + 0.55, [*notes, *self.notes])
        grid, size = figure.add_gridspec(lines, columns), 8 if columns <= 4 else 6.5
        xlabel = running_label(result) if self.framing.xlabel is None else self.framing.xlabel
        for k, (j, title) in enumerate(zip(self.groups, titles, strict=True)):
            axes = figure.add_subplot(grid[divmod(k, columns)])
            axes.set_ylim(*ylim)
            axes.yaxis.set_major_locator(MaxNLocator(5 if columns <= 3 else 3, steps=[1, 2, 5, 10]))
            if result.settings.group is not None:
                axes.set_title(title, size=size, pad=size + 4)
            axes.text(
                0.5, 1.01, captions[j], transform=axes.transAxes, ha="center", va="bottom"
            ).set(size=size - 1, color="#555555")
            lowest = k + columns >= count
            if lowest:
                axes.set_xlabel(wrapped(xlabel, 80 // columns), size=size)
            axes.tick_params(labelleft=k % columns == 0, labelbottom=lowest, length=2.5)
            axes.xaxis.get_offset_text().set_visible(lowest)
            axes.yaxis.get_offset_text().set_visible(k % columns == 0)
        ylabel = ylabel if self.framing.ylabel is None else self.framing.ylabel
        figure.supylabel(wrapped(ylabel, int(11 * figure.get_figheight())), ha="left", ma="center")
        sides = [Line2D([], [], color=colour, linewidth=1.2) for colour in SIDE_COLOURS]
        figure.legend(sides, ["control side", "treated side"], loc="outside upper right", ncols=2)
        return figure

    def finish(self, axes: Axes, group: int, dots: Dots | None, colours: Sequence[str]) -> None:
        """Adds the group's dots, in a colour for each side, and the running variable's axis."""
        axis, roomy = self.result.axis, self.columns <= 3
        for side, colour in enumerate(colours):
            if dots is None:
                break
            in_cell = (dots.group == group) & (dots.treated == side)
            area = (9 if dots.binned else 5) * (1 if roomy else 0.5)
            axes.scatter(
                positions(axis, dots.distance[in_cell]),
                dots.outcome[in_cell],
                s=area * (0.15 + 0.85 * dots.weight[in_cell]),
                color=colour,
                alpha=0.7 if dots.binned else 0.35,
                linewidths=0,
                zorder=0.9,
            )
        set_running_axis(axes, axis, self.span, ticks=5 if roomy else 3)
        if self.framing.span(self.result):
            axes.set_xlim(*positions(axis, np.array(self.span)))


def _usual_span(result: Result) -> tuple[float, float]:
    """The pieces of curve nearest the cutoff, which cover all but a long tail."""
    curves = result.curve_draws
    # A side's pieces are numbered from the cutoff, and the robust model has three for one.
    first = np.array([curves.panel[curves.treated == side].min() for side in (0, 1)])
    rank = curves.panel - first[curves.treated.astype(int)]
    near = curves.distance[rank < (3 if result.settings.model == "robust" else 1)]
    low, high = float(near.min()), float(near.max())
    if result.design is None:
        return low, high
    tame = tame_range(result.design.distance)
    # The nodes are rounded, and the outermost row must not fall off for that.
    return max(low * (1 + 1e-6), tame[0]), min(high * (1 + 1e-6), tame[1])
