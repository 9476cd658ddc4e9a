"""Draws the requested kind of figure for the requested groups."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

from matplotlib.figure import Figure

from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.destination import FIGURE_SUFFIXES, FilePath, check_file
from hgprdd_stan.output.figures.boundary import draw_boundary
from hgprdd_stan.output.figures.boundary_parts import BOUNDARY_KINDS, boundary_parts
from hgprdd_stan.output.figures.canvas import add_title, journal_style, save_figure
from hgprdd_stan.output.figures.curve_parts import CURVE_KINDS, curve_parts
from hgprdd_stan.output.figures.curves import draw_curves
from hgprdd_stan.output.figures.forest import draw_forest
from hgprdd_stan.output.figures.framing import Framing
from hgprdd_stan.output.figures.moderators import draw_moderators
from hgprdd_stan.output.figures.traces import draw_traces
from hgprdd_stan.results.summaries import checked_level
from hgprdd_stan.settings.data import label_text

KINDS = (*CURVE_KINDS, "forest", "moderators", "traces", *BOUNDARY_KINDS)
_AS_USUAL = Framing()


def draw(
    result: Result,
    kind: str,
    groups: Any = None,
    level: float | None = None,
    rows: bool = True,
    framing: Framing = _AS_USUAL,
) -> Figure:
    level = checked_level(result, level)
    if kind not in KINDS:
        raise InputError(
            f"There is no figure {kind!r}.{suggestion(str(kind), KINDS)} "
            f"Choose from {', '.join(KINDS)}."
        )
    if kind == "forest":
        return draw_several({"": result}, groups, level, framing)
    if result.scale != "difference":
        raise InputError(
            f"--scale does not apply to the figure {kind}. Draw the forest plot instead."
        )
    named = _named(result.labels, groups)
    with journal_style(framing.ax is not None):
        if kind == "moderators":
            figure = draw_moderators(result, named, level, framing)
        elif kind in BOUNDARY_KINDS:
            figure = draw_boundary(
                boundary_parts(result, kind, named, level, rows, framing), framing
            )
        elif kind == "traces":
            framing.allow_only(kind)
            figure = draw_traces(result, list(map(result.labels.index, named or result.labels)))
        else:
            figure = draw_curves(curve_parts(result, kind, named, level, rows, framing))
        return add_title(figure, framing.title, framing.ax)


def draw_several(
    results: Mapping[str, Result], groups: Any, level: float, framing: Framing
) -> Figure:
    labels = tuple(label for result in results.values() for label in result.labels)
    with journal_style(framing.ax is not None):
        figure = draw_forest(results, _named(labels, groups), level, framing)
        return add_title(figure, framing.title, framing.ax)


def figure_parts(
    result: Result,
    kind: str,
    groups: Any = None,
    level: Any = None,
    rows: bool = True,
    **options: Any,
) -> dict[str, Any]:
    """The contents of a figure of curves, for R to draw with ggplot2."""
    known = [field.name for field in fields(Framing)]
    for name in options.keys() - known:
        raise InputError(f"A figure has no option {name!r}.{suggestion(name, known)}")
    named, level = _named(result.labels, groups), checked_level(result, level)
    if kind in BOUNDARY_KINDS:
        return vars(boundary_parts(result, kind, named, level, rows, Framing(**options)))
    return curve_parts(result, kind, named, level, rows, Framing(**options)).as_tables()


def drawn_and_saved(make: Callable[[], Figure], path: FilePath | None, overwrite: bool) -> Figure:
    file = None if path is None else check_file(path, FIGURE_SUFFIXES, overwrite)
    figure = make()
    if file is not None:
        save_figure(figure, file)
    return figure


def _named(labels: tuple[str, ...], groups: Any) -> list[str] | None:
    if groups is None:
        return None
    several = hasattr(groups, "__iter__") and not isinstance(groups, str)
    named = [g if g in labels else label_text(g) for g in (groups if several else [groups])]
    if not named:
        raise InputError("groups is empty. Name at least one group, or leave it out.")
    for label in named:
        if label not in labels:
            raise InputError(f"There is no group {label!r}.{suggestion(label, labels)}")
    return list(dict.fromkeys(named))
