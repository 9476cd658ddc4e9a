"""The report as one self-contained HTML page."""

import base64
from dataclasses import dataclass, field, replace
from importlib import resources

import jinja2
from matplotlib.figure import Figure

from hgprdd_stan.advice import for_caller
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.canvas import figure_bytes
from hgprdd_stan.output.figures.draw import draw
from hgprdd_stan.output.reports.checks import ReportedChecks
from hgprdd_stan.output.reports.facts import diagnostics_sheet, settings_sheets
from hgprdd_stan.output.reports.parameters import parameters_sheet
from hgprdd_stan.output.reports.sheet import Sheet, as_html
from hgprdd_stan.output.reports.show import View
from hgprdd_stan.output.reports.tables import (
    along_boundary_sheet,
    borrowing_sheets,
    locality_sheets,
    methods_sheets,
)
from hgprdd_stan.results.averages import cutoff_shares
from hgprdd_stan.results.boundary import columns_along, default_grid
from hgprdd_stan.results.columns import frame
from hgprdd_stan.results.text import printable
from hgprdd_stan.results.wording import title
from hgprdd_stan.version import __version__

_PIXELS_AN_INCH = 125
_BOUNDARY_POINTS = 12


@dataclass(frozen=True)
class Picture:
    source: str
    description: str
    width: int


@dataclass(frozen=True)
class Section:
    name: str
    parts: list[Sheet | Picture] = field(default_factory=list)


def html_page(result: Result, checks: ReportedChecks | None, rows: bool) -> str:
    view = View(result, result.settings.level)
    forest = _picture(draw(result, "forest"), "The effects with their intervals")
    curves = [_picture(draw(result, "curves", rows=rows), "The fitted curves with their bands")]
    if len(result.labels) > 1 and cutoff_shares(result) is not None:
        curves.insert(
            0, _picture(draw(result, "pooled", rows=rows), "The pooled curve of all the groups")
        )
    if rows and result.design is not None and result.design.takeup is not None:
        curves.append(_picture(draw(result, "takeup"), "Take-up on both sides of the cutoff"))
    traces = _picture(draw(result, "traces"), "Trace plots and posterior densities")
    effects = view.table("effects")
    sources = [*locality_sheets(result, effects), *borrowing_sheets(result, effects)]
    ranks = view.sheets("ranks") if len(result.labels) > 1 else []
    methods, references = methods_sheets(result)
    sections = [
        Section("Effects", [*view.all_sheets("effects", "stages"), forest, *sources]),
        *([_boundary_section(view, rows)] if result.record.boundary else []),
        *([_moderators_section(view)] if result.record.moderators else []),
        Section("Tests", [*view.all_sheets("tests", "heterogeneity"), *ranks]),
        Section("Curves", [*curves]),
        *([] if checks is None else [_checks_section(checks)]),
        Section("Methods", [replace(methods, title=""), references]),
        Section("Diagnostics", [parameters_sheet(result), diagnostics_sheet(result), traces]),
        Section("Settings", [*settings_sheets(result)]),
    ]
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if hasattr(value, "__html__") else printable(str(value)),
    )
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=title(result),
        notes=list(map(for_caller, result.record.notes)),
        warnings=list(map(for_caller, result.warnings)),
        sections=sections,
        sheet_html=lambda sheet: as_html(
            replace(sheet, title="") if sheet.title == title(result) else sheet
        ),
        version=__version__,
    )


def _boundary_section(view: View, rows: bool) -> Section:
    result = view.result
    table = frame(columns_along(result, default_grid(result, _BOUNDARY_POINTS), view.level))
    parts: list[Sheet | Picture] = [
        _picture(draw(result, "map", rows=rows), "A map of the boundary, coloured by the effect"),
        _picture(draw(result, "boundary"), "The effect along the boundary with its bands"),
        along_boundary_sheet(result, table, view.level),
    ]
    return Section("Boundary", parts)


def _moderators_section(view: View) -> Section:
    picture = _picture(
        draw(view.result, "moderators"), "The effect as a function of each moderator"
    )
    return Section("Moderators", [*view.sheets("moderators"), picture])


def _checks_section(checks: ReportedChecks) -> Section:
    section = Section("Checks", [checks.summary_sheet()])
    for sheet, figure in checks.sheets_with_figures():
        section.parts.extend([sheet, _picture(figure, sheet.title)])
    return section


def _picture(figure: Figure, description: str) -> Picture:
    # An SVG embedded as an image cannot run scripts, and its ids cannot clash with another's.
    encoded = base64.b64encode(figure_bytes(figure, "svg", dpi=150, live_text=True)).decode()
    width = round(figure.get_figwidth() * _PIXELS_AN_INCH)
    return Picture(f"data:image/svg+xml;base64,{encoded}", description, width)
