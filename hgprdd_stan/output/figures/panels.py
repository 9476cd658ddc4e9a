"""A grid of panels, one for each group, along the running variable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hgprdd_stan.data.design import Design
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import (
    CAPTIONED,
    PAGE_WIDTH,
    SIDE_COLOURS,
    line_count,
    new_figure,
    wrapped,
)
from hgprdd_stan.output.figures.dots import Binning, Dots, make_dots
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
            notes.append(
                f"The {MOST_PANELS} largest of {len(chosen):,} groups are shown. The pooled "
                "figure includes them all."
            )
            chosen = sorted(sorted(chosen, key=lambda j: -result.counts[j].sum())[:MOST_PANELS])
        if not result.counts[chosen].all():
            change = change_name(result.settings)
            notes.append(
                f"* The group has no observations on one side of the cutoff, so its {change} is "
                "inferred from the other groups."
            )
        return cls(result, chosen, framing.span(result) or _usual_span(result), framing, notes)

    @property
    def columns(self) -> int:
        count = len(self.groups)
        if count <= 4:
            return {4: 2}.get(count, count)
        return 3 if count <= 9 else 4 if count <= 20 else 5 if count <= 30 else 6

    def dots(self, design: Design, level: float, always_binned: bool) -> Dots:
        framing = self.framing
        bins, usual = framing.bin_count(), 20 if self.columns <= 3 else 10
        binned = always_binned or bool(bins or framing.binning or framing.bin_intervals)
        binning = Binning(
            bins or usual, framing.by_quantiles(), level if framing.bin_intervals else None
        )
        return make_dots(design, self.groups, self.span, binning, binned)

    @property
    def titles(self) -> list[str]:
        names, borrowed = group_names(self.result), self.result.counts.min(axis=1) == 0
        return [names[j] + " *" * int(borrowed[j]) for j in self.groups]

    @property
    def xlabel(self) -> str:
        return running_label(self.result) if self.framing.xlabel is None else self.framing.xlabel

    def empty(
        self, ylabel: str, ylim: tuple[float, float], captions: Sequence[str], notes: Sequence[str]
    ) -> list[Axes]:
        """The panels with their titles and labels, on a new figure or on the caller's axes."""
        columns, count = self.columns, len(self.groups)
        width = PAGE_WIDTH if columns > 1 else 4.6
        letters = int(13.5 * (width - 0.6) / columns) + 2 * (columns > 4)
        titles, size = [wrapped(text, letters) for text in self.titles], 8 if columns <= 4 else 6.5
        if given := self.framing.given_axes(count):
            for axes in given:
                axes.set(xlabel=wrapped(self.xlabel, 80), ylabel=wrapped(ylabel, 40), gid=CAPTIONED)
        panels = given or self._new_axes(width, line_count(titles), size, ylabel, notes)
        for axes, title, caption in zip(panels, titles, captions, strict=True):
            axes.set_ylim(*ylim)
            axes.yaxis.set_major_locator(MaxNLocator(5 if columns <= 3 else 3, steps=[1, 2, 5, 10]))
            if self.result.settings.group is not None:
                axes.set_title(title, size=size, pad=size + 4 * bool(caption))
            text = axes.text(0.5, 1.01, caption, transform=axes.transAxes, ha="center", va="bottom")
            text.set(size=size - 1, color="#555555")
        return panels

    def _new_axes(
        self, width: float, title_lines: int, size: float, ylabel: str, notes: Sequence[str]
    ) -> list[Axes]:
        columns, count = self.columns, len(self.groups)
        lines = math.ceil(count / columns)
        height = 0.68 * (width - 0.6) / columns + 0.12 * title_lines + 0.24
        figure = new_figure(width, lines * height + 0.55, notes)
        grid = figure.add_gridspec(lines, columns)
        for k in range(count):
            axes, lowest = figure.add_subplot(grid[divmod(k, columns)]), k + columns >= count
            if lowest:
                axes.set_xlabel(wrapped(self.xlabel, 80 // columns), size=size)
            axes.tick_params(labelleft=k % columns == 0, labelbottom=lowest, length=2.5)
            axes.xaxis.get_offset_text().set_visible(lowest)
            axes.yaxis.get_offset_text().set_visible(k % columns == 0)
        figure.supylabel(wrapped(ylabel, int(11 * figure.get_figheight())), ha="left", ma="center")
        sides = [Line2D([], [], color=colour, linewidth=1.2) for colour in SIDE_COLOURS]
        figure.legend(sides, ["control side", "treated side"], loc="outside upper right", ncols=2)
        return figure.axes

    def finish(self, axes: Axes, group: int, dots: Dots | None, colours: Sequence[str]) -> None:
        """Adds the group's dots, in a colour for each side, and the running variable's axis."""
        axis, roomy = self.result.axis, self.columns <= 3
        for side, colour in enumerate(colours):
            if dots is None:
                break
            in_cell = (dots.group == group) & (dots.treated == side)
            x = positions(axis, dots.distance[in_cell])
            if dots.limits is not None:
                ends = dots.limits[:, in_cell]
                axes.vlines(x, *ends, color=colour, alpha=0.5, linewidth=0.6, zorder=0.9)
            area = (9 if dots.binned else 5) * (1.6 if self.columns == 1 else 1 if roomy else 0.5)
            axes.scatter(
                x,
                dots.outcome[in_cell],
                s=area * (0.25 + 0.75 * dots.weight[in_cell]),
                color=colour,
                alpha=0.8 if dots.binned else 0.35,
                linewidths=0,
                zorder=0.9,
            )
        set_running_axis(axes, axis, self.span, ticks=5 if roomy else 3)
        if self.framing.span(self.result):
            axes.set_xlim(*positions(axis, np.array(self.span)))


def _usual_span(result: Result) -> tuple[float, float]:
    """The range of the curve's pieces nearest the cutoff, which excludes any long tail."""
    curves = result.curve_draws
    # A side's pieces are numbered from the cutoff. The robust model splits the first in three.
    first = np.array([curves.panel[curves.treated == side].min() for side in (0, 1)])
    rank = curves.panel - first[curves.treated.astype(int)]
    near = curves.distance[rank < (3 if result.settings.model == "robust" else 1)]
    low, high = float(near.min()), float(near.max())
    if result.design is None:
        return low, high
    tame = tame_range(result.design.distance)
    # Allow for rounding in the nodes, so that the outermost observation is not cropped.
    return max(low * (1 + 1e-6), tame[0]), min(high * (1 + 1e-6), tame[1])
