"""A table of several fits, with one column for each."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.reports.records import as_csv, as_json
from hgprdd_stan.output.reports.sheet import Sheet, readable
from hgprdd_stan.results.averages import control_means, cutoff_shares
from hgprdd_stan.results.moderators import moderators_table
from hgprdd_stan.results.several import PRINTED_TERMS, stacked_effects
from hgprdd_stan.results.stages import stages_table
from hgprdd_stan.results.summaries import is_ratio
from hgprdd_stan.results.text import interval_text, number_format
from hgprdd_stan.results.wording import (
    ONE_SIDED,
    errors_kind,
    group_columns,
    model_name,
    specification,
)

TABLE_FORMATS = {".txt": "text", ".md": "markdown", ".tex": "latex", ".html": "html", ".csv": "csv"}
_NUMBERS = ("estimate", "std.error", "conf.low", "conf.high")
_EXTRAS = ("control.mean", "n.effective", "bandwidth")
_ALWAYS_SHOWN = ("Window", "Covariates")
_ABSENT = {"Roughness": "n/a", "Effective clusters": "n/a"}  # most other rows say "none"
_ABSENT |= dict.fromkeys(["Control mean", "Effective observations", "Equivalent bandwidth"], "n/a")
_ABSENT |= {"Design": "jump", "Effect prior": "independent"}
# CSV files keep the headings on the left, which programs may compare.
_FOR_READERS = {
    "Rows": "Observations",
    "Control rows": "Control observations",
    "Treated rows": "Treated observations",
    "Rows left out": "Observations excluded",
    **PRINTED_TERMS,
}
_LONGEST_CELL = 24  # a longer list goes into the notes


def render_table(results: Mapping[str, Result], level: float, simultaneous: bool, form: str) -> str:
    if form == "json":
        return as_json(long_table(results, level, simultaneous))
    effects = _terms(results, level, simultaneous)
    facts = _facts(results.values(), exact=form == "csv")
    if form != "csv":
        return readable([_sheet(results, effects, facts, level, simultaneous)], form)
    rows: list[list[Any]] = [
        [term, number, *map(fits[number].get, results)]
        for term, fits in effects.set_index("fit").groupby("term", sort=False)
        for number in _NUMBERS
    ]
    rows += [[heading, "", *cells] for heading, cells in facts.items()]
    return as_csv(pd.DataFrame(rows, columns=["term", "statistic", *results], dtype=object))


def long_table(results: Mapping[str, Result], level: float, simultaneous: bool) -> pd.DataFrame:
    effects = stacked_effects(results, level, simultaneous)
    extras = [name for name in _EXTRAS if name in effects]
    return effects[["fit", "term", "group", *_NUMBERS, *extras]]


def _terms(results: Mapping[str, Result], level: float, simultaneous: bool) -> pd.DataFrame:
    """The estimates in four parts: groups, averages, moderators and a fuzzy design's stages.

    Rows with the same `units` share a number format within a fit.
    """
    effects = stacked_effects(results, level, simultaneous)
    parts = [effects.assign(part=effects["average"].astype(int), units="effect")]
    for name, result in results.items():
        if result.record.moderators:
            table = moderators_table(result, level)
            table["term"] = "Moderator " + table["term"]
            parts.append(table.assign(fit=name, part=2, units="moderator", borrowed=False))
        if "first_stage" in result.posterior and cutoff_shares(result) is not None:
            table = stages_table(result, level)[-3:-1]  # of the average, or of the only group
            terms = ["First stage", "Reduced form"]
            parts.append(table.assign(fit=name, term=terms, part=3, units=terms, borrowed=False))
    return pd.concat(parts, ignore_index=True)


def _sheet(
    results: Mapping[str, Result],
    effects: pd.DataFrame,
    facts: dict[str, list[str]],
    level: float,
    simultaneous: bool,
) -> Sheet:
    styles = effects.groupby(["fit", "units"])["std.error"].transform(number_format)
    effects = effects.assign(style=styles)
    rows, rules = [["", *results]], []
    for _, part in effects.groupby("part"):
        for term, fits in part.groupby("term", sort=False):
            found = {row["fit"]: _cells(row, row["style"]) for row in fits.to_dict("records")}
            cells = [found.get(name, ("", "")) for name in results]
            rows += map(
                list, zip((_FOR_READERS.get(str(term), str(term)), ""), *cells, strict=True)
            )
        rules.append(len(rows))
    notes = [_estimates_note(results, level)]
    if any(result.settings.deriv for result in results.values()):
        notes.append(
            "A kink is the treated side's slope minus the control side's. In a fuzzy design the "
            "effect is the ratio of two kinks."
        )
    if (effects["units"] == "moderator").any():
        notes.append(
            "A moderator's estimate is the change in the effect for a one-unit increase in it, "
            "or relative to its reference level."
        )
    if simultaneous:
        notes.append(
            "The intervals for the groups' effects are simultaneous over all groups and columns. "
            "Those for each average are simultaneous over the columns."
        )
    if any(len(result.labels) > 1 for result in results.values()) and (
        "Control mean" in facts or "Equivalent bandwidth" in facts or effects["part"].max() == 3
    ):
        notes.append("The statistics below the effects refer to the average at the cutoff.")
    unnumbered = len(notes) - 1
    if effects["borrowed"].any():
        notes.append(f"† {ONE_SIDED}")
    for heading, texts in facts.items():
        long = list(dict.fromkeys(text for text in texts if len(text) > _LONGEST_CELL))
        marks = {text: f"note {k}" for k, text in enumerate(long, start=len(notes) - unnumbered)}
        notes += [f"{mark.capitalize()}: {text}." for text, mark in marks.items()]
        rows.append(
            [_FOR_READERS.get(heading, heading), *(marks.get(text, text) for text in texts)]
        )
    return Sheet("Effects at the cutoff", rows, notes, rules=rules)


def _cells(row: Mapping[Any, Any], style: str) -> tuple[str, str]:
    # A dagger replaces the other tables' asterisk, which here would suggest significance.
    estimate = f"{row['estimate']:{style}} ({row['std.error']:{style}})" + "†" * row["borrowed"]
    return estimate, interval_text(row["conf.low"], row["conf.high"], style)


def _estimates_note(results: Mapping[str, Result], level: float) -> str:
    note = (
        f"Posterior means, with standard deviations in parentheses and {100 * level:g}% credible "
        "intervals below."
    )
    if any(map(is_ratio, results.values())):
        note += (
            " For fuzzy designs, medians and half the width of the central 68% interval are shown."
        )
    return note


def _facts(results: Iterable[Result], exact: bool) -> dict[str, list[str]]:
    """The rows below the estimates. A row that applies to none of the fits is omitted."""
    columns = [_facts_of(result) for result in results]
    return {
        heading: [
            _fact(column[heading], exact) or _ABSENT.get(heading, "none") for column in columns
        ]
        for heading in columns[0]
        if heading in _ALWAYS_SHOWN or any(column[heading] for column in columns)
    }


def _fact(value: Any, exact: bool) -> str:
    if isinstance(value, int):
        return str(value) if exact else f"{value:,}"
    if isinstance(value, float):
        return (
            repr(value) if exact else format(value, ",.0f" if 1e3 <= abs(value) < 1e12 else ".4g")
        )
    return value or ""


def _cutoff(result: Result) -> str:
    settings, boundary = result.settings, result.axis.boundary
    if boundary is None:
        return _number(settings.cutoff) + ", treated below" * (settings.treated == "below")
    if boundary.kind == "scores":
        return ", ".join(_number(one.cutoff) for one in settings.for_each_score())
    return "estimated boundary" if boundary.kind == "estimated" else "boundary"


def _facts_of(result: Result) -> dict[str, Any]:
    settings, errors, smoothness = result.settings, result.record.errors, result.record.smoothness
    effective = errors and errors.effective_clusters
    control, treated = result.counts.sum(axis=0).tolist()
    means = control_means(result, shares) if (shares := cutoff_shares(result)) is not None else {}
    local = result.record.locality
    count = local and local.n_effective[-1]
    return {
        "Control mean": float(means["control.mean"][0]) if means else None,
        "Outcome": settings.outcome,
        "Design": "kink" * settings.deriv,
        "Take-up": settings.treatment,
        "Running variable": ", ".join(settings.scores),
        "Cutoff": _cutoff(result),
        "Groups": group_columns(result),
        "Model": model_name(result),
        "Roughness": smoothness and _number(smoothness.roughness or "given"),
        "Errors": errors_kind(result),
        "Window": _reach(result.axis.window),
        "Donut": _reach(settings.donut),
        **specification(result),
        "Rows": control + treated,
        "Control rows": control,
        "Treated rows": treated,
        "Effective observations": count and round(count),
        "Equivalent bandwidth": local and local.bandwidth[-1],
        "Rows left out": sum(result.record.left_out.values()),
        "Clusters": errors and errors.clusters,
        "Clusters, second column": errors and errors.second_clusters,
        "Effective clusters": effective and round(effective),
    }


def _number(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def _reach(widths: Any) -> str:
    if widths is None:
        return ""
    below, above = (widths, widths) if isinstance(widths, float) else map(abs, widths)
    return f"{above:.4g} each side" if below == above else f"{below:.4g} below, {above:.4g} above"
