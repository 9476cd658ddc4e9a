"""What the checks of a fit found."""

import os
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.reports.records import as_csv, as_json
from hgprdd_stan.output.reports.sheet import Sheet, readable
from hgprdd_stan.workflows.checks.finding import Finding

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = (
    *("check", "variant", "group", "n", "estimate", "std.error", "conf.low", "conf.high"),
    *("difference", "statistic", "p.value", "p.adjusted", "flagged"),
)


class Checks:
    """Made by `Fit.check`. Printing it gives the tables and a summary."""

    def __init__(self, result: Result, findings: list[Finding], warnings: tuple[str, ...]) -> None:
        self._result = result
        self._findings = {finding.name: finding for finding in findings}
        self.warnings = warnings

    def __repr__(self) -> str:
        return self._render("text")

    def summary(self) -> pd.DataFrame:
        """One row a check. Its verdict is "held", "flagged" or "not run"."""
        rows = [(own.name, own.verdict, own.detail) for own in self._findings.values()]
        return pd.DataFrame(rows, columns=["check", "verdict", "detail"])

    def table(self) -> pd.DataFrame:
        """One row for each check, variant and group. The row without a group is for all of them."""
        parts = [own.table.assign(check=own.name) for own in self._ran()] or [pd.DataFrame()]
        return pd.concat(parts, ignore_index=True).reindex(columns=_COLUMNS)

    def plot(
        self, check: str, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False
    ) -> "Figure":
        """The figure of one check. `path` saves it as PNG, PDF or SVG."""
        from hgprdd_stan.output.destination import FIGURE_SUFFIXES, check_file
        from hgprdd_stan.output.figures.canvas import save_figure
        from hgprdd_stan.workflows.checks.figure import draw_finding

        ran = [own.name for own in self._ran()]
        if check not in ran:
            raise InputError(
                f"The check {check!r} was not run, so it has no figure."
                f"{suggestion(str(check), ran)} These were: {', '.join(ran) or 'none'}."
            )
        figure = draw_finding(self._findings[check], self._result)
        if path is not None:
            save_figure(figure, check_file(path, FIGURE_SUFFIXES, overwrite))
        return figure

    def _ran(self) -> list[Finding]:
        return [own for own in self._findings.values() if own.verdict != "not run"]

    def _belong_to(self, result: Result) -> bool:
        return np.array_equal(result.posterior["delta"], self._result.posterior["delta"])

    def _summary_sheet(self, with_warnings: bool = True) -> Sheet:
        summary = self.summary()
        rate = f"{100 * (1 - self._result.settings.level):.3g}%"
        notes = [
            f"Each check's tests are adjusted together, for a false alarm rate of {rate} a check. "
            "A check that held found no fault, but with wide intervals it may have missed one.",
            *(self.warnings if with_warnings else ()),
        ]
        return Sheet(
            "Summary of the checks", [list(summary), *summary.to_numpy()], notes, prose=True
        )

    def _sheets(self, with_warnings: bool = True) -> list[Sheet]:
        return [*(own.sheet for own in self._ran()), self._summary_sheet(with_warnings)]

    def _render(self, form: str) -> str:
        if form == "csv":
            return as_csv(self.table())
        if form == "json":
            notes = {own.name: own.sheet.notes for own in self._ran()}
            tables = {"summary": self.summary(), "table": self.table()}
            return as_json(tables | {"notes": notes, "warnings": self.warnings})
        return readable(self._sheets(with_warnings=form != "text"), form)
