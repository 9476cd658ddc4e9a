"""A fit's results in any of the output formats."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from hgprdd_stan.advice import for_caller
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.reports.records import as_csv, as_json
from hgprdd_stan.output.reports.sheet import Sheet, readable
from hgprdd_stan.output.reports.tables import (
    averages_sheets,
    effects_sheet,
    heterogeneity_sheet,
    interval_note,
    moderators_sheet,
    ranks_sheet,
    region_sheet,
    stages_sheet,
    tests_sheet,
)
from hgprdd_stan.results.averages import averages_table
from hgprdd_stan.results.heterogeneity import has_heterogeneity, heterogeneity_table
from hgprdd_stan.results.moderators import moderators_table
from hgprdd_stan.results.ranks import ranks_table
from hgprdd_stan.results.region import credible_region, tests_table
from hgprdd_stan.results.stages import stages_table
from hgprdd_stan.results.summaries import effects_table
from hgprdd_stan.results.text import summary_text
from hgprdd_stan.results.wording import default_model_advice, sampling

_BATCH_MEANS = "The covariance of the ellipsoid is estimated by batch means."
_PLAIN_TABLES = {
    "moderators": moderators_table,
    "stages": stages_table,
    "heterogeneity": heterogeneity_table,
    "ranks": ranks_table,
}


@dataclass(frozen=True)
class View:
    """A fit with the options for displaying it."""

    result: Result
    level: float
    simultaneous: bool = False
    covariance: str = "sample"
    contains: Any = None  # a vector of effects to test for membership of the ellipsoid

    def table_names(self) -> list[str]:
        """The names of the tables that are shown by default."""
        applies = {
            "effects": True,
            "stages": "first_stage" in self.result.posterior,
            "moderators": self.result.record.moderators is not None,
            "tests": True,
            "heterogeneity": has_heterogeneity(self.result),
        }
        return [name for name, shown in applies.items() if shown]

    def all_sheets(self, *names: str) -> list[Sheet]:
        """The sheets of the named tables that the fit has, or by default of all its tables."""
        shown = [name for name in self.table_names() if name in (names or [name])]
        return [sheet for name in shown for sheet in self.sheets(name)]

    def table(self, name: str) -> pd.DataFrame:
        if name == "effects":
            return effects_table(self.result, self.level, self.simultaneous)
        if name in _PLAIN_TABLES:
            return _PLAIN_TABLES[name](self.result, self.level)
        if name == "tests":
            return tests_table(self.result, self.level, self.covariance)
        region = credible_region(self.result, self.level, self.covariance)
        row = {
            "level": self.level,
            "critical.value": region.critical_value,
            "volume": region.volume,
            "log.volume": region.log_volume,
        }
        if self.contains is not None:
            row["distance"] = region.distance(self.contains)
            row["contains"] = region.contains(self.contains)
        return pd.DataFrame([row])

    def sheets(self, name: str) -> list[Sheet]:
        result, table = self.result, self.table(name)
        if name == "effects":
            sheet = effects_sheet(result, table, self.level, self.simultaneous)
            averages = averages_sheets(result, self.level)
            return [*averages, sheet] if result.record.boundary else [sheet, *averages]
        if name == "stages":
            return [stages_sheet(result, table, self.level)]
        if name == "heterogeneity":
            return [heterogeneity_sheet(table, self.level)]
        if name == "ranks":
            return [ranks_sheet(table, self.level)]
        if name == "moderators":
            return [moderators_sheet(result, table, self.level)]
        sheet = tests_sheet(result, table, self.level) if name == "tests" else region_sheet(table)
        batched = [_BATCH_MEANS] * (self.covariance != "sample")
        return [replace(sheet, notes=[*sheet.notes, *batched])]


def show(view: View, form: str, table: str | None = None) -> str:
    """One table, or without `table` all the results that the format can hold."""
    if form == "csv":
        return as_csv(view.table(table or "effects"))
    if form == "json":
        return as_json(_everything(view) if table is None else view.table(table))
    if form == "text" and table is None:
        return _summary(view)
    return readable(view.all_sheets() if table is None else view.sheets(table), form)


def _everything(view: View) -> dict[str, Any]:
    return {
        "level": view.level,
        "simultaneous": view.simultaneous,
        "covariance": view.covariance,
        **{name: view.table(name) for name in (*view.table_names(), "region")},
        "averages": averages_table(view.result, view.level, with_robust=True),
        "warnings": view.result.warnings,
        "settings": view.result.settings.to_options(),
        "record": view.result.record.to_dict(),
    }


def _summary(view: View) -> str:
    result = view.result
    notes = [interval_note(result, view.level, True)] * view.simultaneous
    notes += [_BATCH_MEANS] * (view.covariance != "sample")
    return summary_text(result, view.level, view.simultaneous, view.covariance, notes)


def notebook_html(result: Result) -> str:
    sheets = View(result, result.settings.level).all_sheets()
    said = [note for note in result.record.notes if for_caller(note) not in sheets[0].notes]
    closing = Sheet("", [], [*said, sampling(result), *default_model_advice(result)])
    return readable([*warnings_sheets(result), *sheets, closing], "html")


def warnings_sheets(result: Result) -> list[Sheet]:
    return [Sheet("Warnings", [], result.warnings)] * bool(result.warnings)
