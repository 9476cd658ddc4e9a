"""Several outcomes in one call."""

from collections.abc import Iterable
from typing import Any

from hgprdd_stan.api.tabulating import Table
from hgprdd_stan.workflows.outcomes import analyse_outcomes


def fit_outcomes(
    data: Any,
    outcomes: str | Iterable[str],
    *,
    simultaneous: bool = False,
    progress: bool | None = None,
    **settings: Any,
) -> Table:
    """Fit each outcome on the observations where it is recorded, with joint posterior draws.

    The result is a table with a column for each outcome. Its `fits` are ordinary fits, and `table`
    rebuilds it from their archives.

    Args:
        data: a table or the path of a file. It is read once.
        outcomes: the outcome columns.
        simultaneous: whether the table's intervals are simultaneous over all the outcomes.
        progress: whether to show a progress bar (default: in a terminal or a notebook).
        **settings: those of `fit`, except `outcome`. They apply to every outcome.
    """
    results = analyse_outcomes(data, outcomes, settings, progress)
    return Table(results, next(iter(results.values())).settings.level, simultaneous)
