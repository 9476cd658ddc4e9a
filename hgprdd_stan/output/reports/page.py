"""The report as one HTML page that loads nothing from elsewhere."""

import base64
from dataclasses import dataclass, field
from importlib import resources
from typing import TYPE_CHECKING

import jinja2
from matplotlib.figure import Figure

from hgprdd_stan.output.figures.canvas import figure_bytes
from hgprdd_stan.output.reports.facts import diagnostics_sheet, settings_sheets
from hgprdd_stan.output.reports.sheet import Sheet
from hgprdd_stan.output.reports.show import View
from hgprdd_stan.results.text import printable, title
from hgprdd_stan.version import __version__

if TYPE_CHECKING:
    from hgprdd_stan.fitted import Fit
    from hgprdd_stan.workflows.checks.outcome import Checks

_PIXELS_AN_INCH = 125


@dataclass(frozen=True)
class Picture:
    source: str
    description: str
    width: int


@dataclass(frozen=True)
class Section:
    name: str
    parts: list[Sheet | Picture] = field(default_factory=list)


def html_page(fit: "Fit", checks: "Checks | None", rows: bool) -> str:
    result = fit._result
    view = View(fit, result.settings.level)
    forest = _picture(fit.plot("forest"), "The effects with their intervals")
    curves = _picture(fit.plot("curves", rows=rows), "The fitted curves with their bands")
    traces = _picture(fit.plot("traces"), "Traces and densities of the draws")
    sections = [
        Section("Effects", [*view.sheets("effects"), forest]),
        Section("Tests", [*view.sheets("tests")]),
        Section("Curves", [curves]),
        *([] if checks is None else [_checks_section(checks)]),
        Section("Diagnostics", [diagnostics_sheet(result), traces]),
        Section("Settings", [*settings_sheets(result)]),
    ]
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(str(value)),
    )
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=title(result),
        notes=result.record.notes,
        warnings=fit.warnings,
        sections=sections,
        version=__version__,
    )


def _checks_section(checks: "Checks") -> Section:
    section = Section("Checks", [checks._summary_sheet()])
    for finding in checks._ran():
        section.parts.append(finding.sheet)
        section.parts.append(_picture(checks.plot(finding.name), finding.sheet.title))
    return section


def _picture(figure: Figure, description: str) -> Picture:
    # As an image, an SVG can neither run scripts nor clash with the ids of another.
    encoded = base64.b64encode(figure_bytes(figure, "svg", dpi=150, live_text=True)).decode()
    width = round(figure.get_figwidth() * _PIXELS_AN_INCH)
    return Picture(f"data:image/svg+xml;base64,{encoded}", description, width)
