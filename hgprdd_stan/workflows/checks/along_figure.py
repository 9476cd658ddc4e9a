"""The balance check's figure for a boundary: each column's jump along it."""

from typing import Any

from matplotlib.figure import Figure

from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.boundary import draw_along
from hgprdd_stan.output.figures.boundary_parts import along_parts
from hgprdd_stan.output.figures.canvas import PAGE_WIDTH, figure_of, new_figure, wrapped
from hgprdd_stan.output.figures.framing import Framing
from hgprdd_stan.workflows.checks.finding import Finding

_MOST_PANELS = 12


def draw_balance_along(finding: Finding, ax: Any) -> Figure:
    refits: dict[str, Result] = finding.drawing
    checks = finding.table.groupby("variant", sort=False)
    worst = checks["p.adjusted"].min().nsmallest(_MOST_PANELS).index
    parts = {
        name: along_parts(result, result.settings.level, Framing())
        for name, result in refits.items()
        if name in worst
    }
    first = next(iter(parts.values()))
    notes = list(first.notes)
    if len(parts) < len(refits):
        notes.append(f"Of {len(refits)} variables, those with the smallest p-values are shown.")
    if (panels := Framing(ax=ax).given_axes(len(parts))) is None:
        columns = min(len(parts), 2)
        rows = -(-len(parts) // columns)
        figure = new_figure(PAGE_WIDTH, 0.6 + 1.9 * rows, notes)
        panels = [figure.add_subplot(rows, columns, k + 1) for k in range(len(parts))]
    for k, (axes, (name, own)) in enumerate(zip(panels, parts.items(), strict=True)):
        draw_along(axes, own)
        flagged = " (flagged)" * bool(checks["flagged"].any()[name])
        axes.set_ylabel(wrapped(f"Jump in {name}{flagged}", 28))
        if k >= len(parts) - 2:
            axes.set_xlabel(own.xlabel)
    return figure_of(panels[0])
