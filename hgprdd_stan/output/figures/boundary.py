"""The map of a boundary, and the effect along it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from hgprdd_stan.output.figures.boundary_parts import AlongParts, MapParts
from hgprdd_stan.output.figures.canvas import (
    BLUE,
    GREY,
    INK,
    PAGE_WIDTH,
    SIDE_COLOURS,
    figure_of,
    new_figure,
    wrapped,
)
from hgprdd_stan.output.figures.framing import Framing

_MAP_WIDTH = 5.4  # inches


def draw_boundary(parts: AlongParts | MapParts, framing: Framing) -> Figure:
    given = framing.given_axes(1)
    if isinstance(parts, MapParts):
        return _draw_map(parts, given[0] if given else None)
    axes = given[0] if given else new_figure(PAGE_WIDTH, 3.0, parts.notes).add_subplot()
    draw_along(axes, parts)
    axes.set(xlabel=wrapped(parts.xlabel, 90), ylabel=wrapped(parts.ylabel, 40))
    return figure_of(axes)


def draw_along(axes: Axes, parts: AlongParts) -> None:
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.axhline(parts.average, color=INK, linewidth=0.8, linestyle=(0, (3, 2)))
    # A row of NaN after each piece breaks the lines there.
    breaks = np.flatnonzero(np.diff(parts.effects["piece"])) + 1
    own = {
        name: np.insert(column.to_numpy(float), breaks, np.nan)
        for name, column in parts.effects.items()
    }
    for kind, alpha in (("band", 0.13), ("conf", 0.2)):
        limits = own[f"{kind}.low"], own[f"{kind}.high"]
        axes.fill_between(own["position"], *limits, color=BLUE, alpha=alpha, linewidth=0)
    axes.plot(own["position"], own["estimate"], color=BLUE, linewidth=1.3)
    axes.set_xticks(parts.ticks["position"], parts.ticks["label"])
    for edge in parts.stretches["low"][1:]:
        axes.axvline(edge, color=GREY, linewidth=0.5)
    if len(parts.stretches):
        top = axes.secondary_xaxis("top")
        shares = (parts.stretches["high"] - parts.stretches["low"]) / np.ptp(parts.xlim)
        labels = [
            wrapped(label, max(6, int(90 * share)), 2)
            for label, share in zip(parts.stretches["label"], shares, strict=True)
        ]
        top.set_xticks(parts.stretches[["low", "high"]].mean(axis=1), labels)
        top.tick_params(length=0)
        top.spines["top"].set_visible(False)
    axes.set(xlim=parts.xlim, ylim=parts.ylim)


def _draw_map(parts: MapParts, given: Axes | None) -> Figure:
    shape = parts.aspect * np.ptp(parts.ylim) / np.ptp(parts.xlim)
    height = float(np.clip(shape * (_MAP_WIDTH - 1.4), 1.4, 5.4)) + 0.8
    axes = given or new_figure(_MAP_WIDTH, height, parts.notes).add_subplot()
    if not given:  # the usual layout can push the labels of fixed-aspect axes off the page
        engine: Any = figure_of(axes).get_layout_engine()
        figure_of(axes).set_layout_engine("compressed", rect=engine.get()["rect"])
    if count := len(parts.points):
        colours = np.array(SIDE_COLOURS)[parts.points["treated"].to_numpy(int)]
        size = float(np.clip(12_000 / count, 1.5, 9))
        x, y = parts.points["x"], parts.points["y"]
        axes.scatter(x, y, s=size, c=colours, alpha=0.3, lw=0, rasterized=True)
        keys = [
            Line2D([], [], color=colour, marker="o", ms=3.5, lw=0, alpha=0.6)
            for colour in SIDE_COLOURS
        ]
        where: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        axes.legend(keys, ["control side", "treated side"], ncols=2, **where)

    vertices, estimate = parts.line[["x", "y"]].to_numpy(), parts.line["estimate"].to_numpy()[:-1]
    segments = np.stack([vertices[:-1], vertices[1:]], axis=1)
    joined = np.diff(parts.line["piece"]) == 0
    known = joined & ~np.isnan(estimate)
    width = 3.2 if parts.line["piece"].nunique() <= 10 else 1.4
    axes.add_collection(LineCollection(list(segments[joined]), colors=GREY, linewidths=0.9))
    shown = list(segments[known])
    axes.add_collection(
        LineCollection(shown, colors="white", linewidths=1.5 * width, capstyle="round")
    )
    coloured = LineCollection(
        shown,
        array=estimate[known],
        cmap="viridis",
        norm=Normalize(*parts.colours),
        linewidths=width,
        capstyle="round",
    )
    axes.add_collection(coloured)
    halo = [withStroke(linewidth=2, foreground="white")]
    for x, y, label in parts.marks.itertuples(index=False):
        axes.plot(x, y, "o", ms=3.5, mfc="white", mec=INK, mew=0.7)
        axes.annotate(label, (x, y), (4, 4), textcoords="offset points", size=7, path_effects=halo)
    axes.set(xlim=parts.xlim, ylim=parts.ylim, aspect=parts.aspect)
    axes.set(xlabel=wrapped(parts.xlabel, 60), ylabel=wrapped(parts.ylabel, 40))
    axes.locator_params(nbins=6)
    scale = figure_of(axes).colorbar(coloured, axes.inset_axes((1.03, 0, 0.035, 1)))
    scale.set_label(wrapped(parts.legend, 40))
    return figure_of(axes)
