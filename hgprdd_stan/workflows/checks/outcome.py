"""The results of all the checks of a fit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hgprdd_stan.advice import for_caller
from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.reports.records import as_csv, as_json
from hgprdd_stan.output.reports.sheet import Sheet, readable
from hgprdd_stan.workflows.checks.finding import Finding
from hgprdd_stan.workflows.checks.judge import CONSTANT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = (
    *("check", "variant", "group", "n", "estimate", "std.error", "conf.low", "conf.high"),
    *("difference", "statistic", "p.value", "p.adjusted", "flagged"),
)


@dataclass(frozen=True)
class Findings:
    result: Result  # of the fit that was checked
    findings: list[Finding]
    warnings: tuple[str, ...]
    balance: pd.DataFrame | None = None

    def balance_table(self) -> pd.DataFrame:
        if self.balance is None:
            raise InputError(
                "The balance check was not run. It needs covariates, or pre-treatment columns "
                "(--balance with --data)."
            )
        return self.balance.copy()

    def summary(self) -> pd.DataFrame:
        rows = [(each.name, each.verdict, for_caller(each.detail)) for each in self.findings]
        return pd.DataFrame(rows, columns=["check", "verdict", "detail"])

    def table(self) -> pd.DataFrame:
        parts = [finding.table.assign(check=name) for name, finding in self._ran().items()]
        columns = [*_COLUMNS, *[CONSTANT] * self.result.settings.has_boundary]
        return pd.concat(parts or [pd.DataFrame()], ignore_index=True).reindex(columns=columns)

    def figure(self, check: str, title: str | None = None, ax: Any = None) -> "Figure":
        from hgprdd_stan.workflows.checks.figure import draw_finding

        names = list(self._ran())
        if check not in names:
            raise InputError(
                f"The check {check!r} was not run, so it has no "
                f"figure.{suggestion(str(check), names)} The checks that were run are: "
                f"{', '.join(names) or 'none'}."
            )
        return draw_finding(self._ran()[check], self.result, title, ax)

    def belong_to(self, result: Result) -> bool:
        return np.array_equal(result.posterior["delta"], self.result.posterior["delta"])

    def summary_sheet(self, with_warnings: bool = True) -> Sheet:
        # The data frame keeps "held", which programs compare.
        summary = self.summary().replace({"verdict": {"held": "passed"}})
        rate = f"{100 * (1 - self.result.settings.level):.3g}%"
        notes = [
            f"P-values are adjusted within each check, for a familywise error rate of {rate}. A "
            "check that passed found no evidence of a problem, but may have little power if its "
            "intervals are wide.",
            *(self.warnings if with_warnings else ()),
        ]
        return Sheet(
            "Summary of the checks", [list(summary), *summary.to_numpy()], notes, prose=True
        )

    def sheets(self, with_warnings: bool = True) -> list[Sheet]:
        sheets = [finding.sheet for finding in self._ran().values()]
        return [*sheets, self.summary_sheet(with_warnings)]

    def sheets_with_figures(self) -> Iterator[tuple[Sheet, "Figure"]]:
        for name, finding in self._ran().items():
            yield finding.sheet, self.figure(name)

    def render(self, form: str) -> str:
        if form == "csv":
            return as_csv(self.table())
        if form == "json":
            notes = {name: finding.sheet.notes for name, finding in self._ran().items()}
            tables = {"summary": self.summary(), "table": self.table()}
            tables |= {} if self.balance is None else {"balance": self.balance}
            return as_json(tables | {"notes": notes, "warnings": self.warnings})
        return readable(self.sheets(with_warnings=form != "text"), form)

    def _ran(self) -> dict[str, Finding]:
        return {finding.name: finding for finding in self.findings if finding.verdict != "not run"}
