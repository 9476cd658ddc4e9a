"""Writes a report in the format given by the file's extension."""

from pathlib import Path

from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.destination import FilePath, check_file, write_file
from hgprdd_stan.output.reports.checks import ReportedChecks
from hgprdd_stan.output.reports.sheet import readable
from hgprdd_stan.output.reports.show import View, warnings_sheets
from hgprdd_stan.output.reports.tables import methods_sheets

REPORT_FORMATS = {".html": "html", ".md": "markdown", ".tex": "latex"}


def write_report(
    result: Result, path: FilePath, checks: ReportedChecks | None, rows: bool, overwrite: bool
) -> Path:
    file = check_file(path, REPORT_FORMATS, overwrite)
    form = REPORT_FORMATS[file.suffix.lower()]
    if form == "html":
        from hgprdd_stan.output.reports.page import html_page

        text = html_page(result, checks, rows)
    else:
        view = View(result, result.settings.level)
        sheets = [*warnings_sheets(result), *view.all_sheets()]
        sheets += [] if checks is None else checks.sheets()
        text = readable([*sheets, *methods_sheets(result)], form)
    write_file(file, f"{text}\n".encode())
    return file
