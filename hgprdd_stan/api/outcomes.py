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
    """Fit each outcome on the rows where it is observed, with draws that are joint across them.

    The result is a table with a column for each outcome. Its `fits` are ordinary fits, and `table`
    makes it again from their archives.

    Args:
        data: a table or the path of a file. It is read once.
        outcomes: the outcome columns.
        simultaneous: whether the table's intervals hold for all the outcomes at once.
        progress: whether to show a bar. By default it shows on a terminal or in a notebook.
        **settings: those of `fit`, except `outcome`. They apply to every outcome.
    """
    results = analyse_outcomes(data, outcomes, settings, progress)
    return Table(results, next(iter(results.values())).settings.level, simultaneous)
