"""Chooses the figure and its groups."""

from typing import Any

from matplotlib.figure import Figure

from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import journal_style
from hgprdd_stan.output.figures.curves import draw_curves
from hgprdd_stan.output.figures.forest import draw_forest
from hgprdd_stan.output.figures.traces import draw_traces
from hgprdd_stan.results.summaries import checked_level
from hgprdd_stan.settings.data import label_text

KINDS = ("curves", "forest", "traces")


def draw(
    result: Result, kind: str, groups: Any = None, level: float | None = None, rows: bool = True
) -> Figure:
    level = checked_level(result, level)
    if kind not in KINDS:
        raise InputError(
            f"There is no figure {kind!r}.{suggestion(str(kind), KINDS)} "
            f"Choose from {', '.join(KINDS)}."
        )
    chosen = _positions(result.labels, groups)
    with journal_style():
        if kind == "curves":
            return draw_curves(result, chosen, level, rows)
        if kind == "forest":
            return draw_forest(result, chosen, level)
        return draw_traces(result, chosen)


def _positions(labels: tuple[str, ...], groups: Any) -> list[int]:
    if groups is None:
        return list(range(len(labels)))
    several = hasattr(groups, "__iter__") and not isinstance(groups, str)
    named = [g if g in labels else label_text(g) for g in (groups if several else [groups])]
    if not named:
        raise InputError("groups is empty. Name at least one group, or leave it out.")
    for label in named:
        if label not in labels:
            raise InputError(f"There is no group {label!r}.{suggestion(label, labels)}")
    return [labels.index(label) for label in dict.fromkeys(named)]
