"""One table of several fits."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hgprdd_stan.errors import InputError
from hgprdd_stan.fitted import Fit
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.destination import check_file, write_file
from hgprdd_stan.output.reports.several import TABLE_FORMATS, long_table, render_table
from hgprdd_stan.results.scales import on_scale
from hgprdd_stan.results.several import require_joint_draws, stacked_draws_table
from hgprdd_stan.results.summaries import checked_level

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Table:
    """A table of several fits, as returned by `table` and `fit_outcomes`."""

    def __init__(self, results: Mapping[str, Result], level: float, simultaneous: bool) -> None:
        self._results, self._level, self._simultaneous = results, level, simultaneous

    def __repr__(self) -> str:
        return self.render()

    def _repr_html_(self) -> str:
        return self.render("html")

    @property
    def fits(self) -> dict[str, Fit]:
        """The fits by the names of their columns."""
        return {name: Fit(result) for name, result in self._results.items()}

    def effects(
        self, *, level: float | None = None, simultaneous: bool | None = None
    ) -> pd.DataFrame:
        """One row for each fit and group, and then for each fit and average.

        `level` and `simultaneous` default to the table's.
        """
        first = next(iter(self._results.values()))
        return long_table(
            self._results,
            self._level if level is None else checked_level(first, level),
            self._simultaneous if simultaneous is None else simultaneous,
        )

    def draws(self) -> pd.DataFrame:
        """The joint draws of `fit_outcomes`. The k in `effect[k]` is a row of `effects()`."""
        return stacked_draws_table(self._results)

    def render(self, format: str = "text") -> str:
        """The table as "text", "markdown", "latex", "html" or "csv", or `effects()` as "json"."""
        if format not in (known := [*TABLE_FORMATS.values(), "json"]):
            raise InputError(f"format must be one of {', '.join(known)}, not {format!r}.")
        return render_table(self._results, self._level, self._simultaneous, format)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a .txt, .md, .tex, .html or .csv file."""
        file = check_file(path, TABLE_FORMATS, overwrite)
        write_file(file, f"{self.render(TABLE_FORMATS[file.suffix.lower()])}\n".encode())
        return file

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        groups: Any = None,
        xlim: Any = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
        sort: bool = False,
        scale: str = "difference",
        ax: Any = None,
        overwrite: bool = False,
    ) -> "Figure":
        """Draw the fits in one forest plot. The arguments are those of `Fit.plot`."""
        from hgprdd_stan.output.figures.draw import draw_several, drawn_and_saved
        from hgprdd_stan.output.figures.framing import Framing

        framing = Framing(xlim=xlim, xlabel=xlabel, ylabel=ylabel, title=title, sort=sort, ax=ax)
        results = {name: on_scale(result, scale) for name, result in self._results.items()}
        return drawn_and_saved(
            lambda: draw_several(results, groups, self._level, framing), path, overwrite
        )


def table(
    fits: Mapping[str, Fit] | Sequence[Fit],
    *,
    level: float | None = None,
    simultaneous: bool = False,
) -> Table:
    """Put fits of different outcomes or specifications side by side in one table.

    Args:
        fits: a mapping from column headings to fits, or a list, whose fits are numbered.
        level: probability of the intervals. The default is the first fit's.
        simultaneous: whether the intervals are simultaneous over all the columns. The fits must
            come from one call of `fit_outcomes`.
    """
    if isinstance(fits, list | tuple):
        fits = {f"({position})": fit for position, fit in enumerate(fits, start=1)}
    if not (isinstance(fits, Mapping) and fits and all(isinstance(f, Fit) for f in fits.values())):
        raise InputError(
            'Give one or more fits by name, as in table({"Plain": first, "Robust": second}). '
            "Open an archive with load()."
        )
    results = {str(name): fit._result for name, fit in fits.items()}
    if len(results) < len(fits):
        raise InputError("Two fits have the same name. Rename one.")
    if simultaneous:
        require_joint_draws(results)
    return Table(results, checked_level(next(iter(results.values())), level), simultaneous)
