"""Writes a report in the format that its name asks for."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hgprdd_stan.errors import InputError
from hgprdd_stan.output.destination import FilePath, check_file, write_file
from hgprdd_stan.output.reports.sheet import Sheet, readable
from hgprdd_stan.output.reports.show import View

if TYPE_CHECKING:
    from hgprdd_stan.fitted import Fit

REPORT_FORMATS = {".html": "html", ".md": "markdown", ".tex": "latex"}


def write_report(fit: "Fit", path: FilePath, checks: Any, rows: bool, overwrite: bool) -> Path:
    file = check_file(path, REPORT_FORMATS, overwrite)
    if checks is not None and not (
        hasattr(checks, "_belong_to") and checks._belong_to(fit._result)
    ):
        raise InputError("checks must be what check() returned for this same fit. Run it again.")
    form = REPORT_FORMATS[file.suffix.lower()]
    if form == "html":
        from hgprdd_stan.output.reports.page import html_page

        text = html_page(fit, checks, rows)
    else:
        view = View(fit, fit._result.settings.level)
        sheets = [Sheet("Warnings", [], fit.warnings)] * bool(fit.warnings)
        sheets += [*view.sheets("effects"), *view.sheets("tests")]
        text = readable(sheets + ([] if checks is None else checks._sheets()), form)
    write_file(file, f"{text}\n".encode())
    return file
