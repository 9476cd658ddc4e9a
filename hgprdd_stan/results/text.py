"""A fit as text for a terminal."""

import math
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hgprdd_stan.advice import for_caller
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.averages import average_columns
from hgprdd_stan.results.boundary import columns_along, default_grid
from hgprdd_stan.results.columns import Columns, to_rows
from hgprdd_stan.results.heterogeneity import (
    exchangeability_caution,
    has_heterogeneity,
    heterogeneity_columns,
)
from hgprdd_stan.results.moderators import moderator_columns
from hgprdd_stan.results.region import joint_test_columns
from hgprdd_stan.results.summaries import effect_columns
from hgprdd_stan.results.wording import (
    ONE_SIDED,
    borrowing_range,
    default_model_advice,
    for_readers,
    moderators_meaning,
    sampling,
    title,
    what_was_fitted,
)

if TYPE_CHECKING:
    import pandas as pd

WIDTH = 100
HYPOTHESES = {
    "sharp_null": "No effect in any group",
    "homogeneity": "The same effect in all groups",
    "constant_along_boundary": "A constant effect along the boundary",
}


def number_format(errors: Any) -> str:
    """The format that shows the smallest standard error to three significant digits."""
    positive = np.asarray(errors, float)[np.asarray(errors) > 0]
    digits = 2 - math.floor(math.log10(positive.min())) if len(positive) else 3
    return f".{max(digits, 0)}f" if -7 < digits < 9 else ".3e"


def number_text(value: float, style: str) -> str:
    return "" if math.isnan(value) else format(value, style)


def interval_text(low: float, high: float, style: str) -> str:
    return f"[{low:{style}}, {high:{style}}]"


def printable(label: str) -> str:
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in label)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table, with the first column aligned left and the others right."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [gap + cell for gap, cell in zip(gaps, row, strict=True)]
        lines.append("  ".join([row[0] + gaps[0], *cells[1:]]).rstrip())
    return lines


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def estimate_rows(table: "Columns | pd.DataFrame", level: float) -> list[list[str]]:
    """A header and the cells of a table of effects or contrasts."""
    style = number_format(table["std.error"])
    rows = [[str(next(iter(table))), "estimate", "std.error", f"{100 * level:g}% interval"]]
    for row in to_rows(table):
        label = for_readers(row["average"]) if rows[0][0] == "average" else row[rows[0][0]]
        rows.append(
            [
                printable(label) + (" *" if row.get("borrowed") else ""),
                format(row["estimate"], style),
                format(row["std.error"], style),
                interval_text(row["conf.low"], row["conf.high"], style),
            ]
        )
    extras = {
        "control.mean": style,
        "first.stage": ".3f",
        "reduced.form": style,
        "n.control": ",d",
        "n.treated": ",d",
        "rhat": ".3f",
        "ess.bulk": ".0f",
        "prob.positive": ".3f",
    }
    for name, column_style in extras.items():
        if name in table:
            cells = [name, *(number_text(value, column_style) for value in table[name])]
            rows = [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
    return rows


def tail_text(result: Result, tail: float) -> str:
    if math.isnan(tail):
        return ""
    if not tail:
        return f"< {1 / result.posterior['mu'].size:.2g}"
    return format(tail, ".3f" if tail >= 0.01 else ".2g")


def p_value_text(p_value: float) -> str:
    return "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"


def borderline_text(result: Result) -> str:
    remedy = "; take more draws" * (result.record.joint_tests is None)
    return f"borderline, as Monte Carlo error could change it{remedy}"


def hypothesis_names(result: Result) -> dict[str, str]:
    """The tests that apply to this fit, in words."""
    names, several = dict(HYPOTHESES), len(result.labels) > 1
    if result.record.boundary:
        names["sharp_null"] = "No average effect" + " in any group" * several
        names["homogeneity"] = "The same average effect in all groups"
        names["constant_along_boundary"] += ", within groups" * several
    return {name: words for name, words in names.items() if several or name != "homogeneity"}


def verdicts(result: Result, tests: Columns) -> list[str]:
    def evidence(test: dict[str, Any]) -> str:
        if result.record.joint_tests is None:
            return f"tail probability {tail_text(result, test['tail.probability'])}"
        return f"p-value {p_value_text(test['p.value'])}"

    names = hypothesis_names(result)
    return [
        f"{names[test['hypothesis']]}: {test['verdict']} ({evidence(test)})."
        + f" The verdict is {borderline_text(result)}." * test["borderline"]
        for test in to_rows(tests)
        if test["hypothesis"] in names
    ]


def range_along_boundary(result: Result, level: float) -> list[str]:
    """Sentences on how the average is weighted, and on the extremes of the estimated effect."""
    weighting = "The average along the boundary is weighted by the density of the observations."
    try:
        table = columns_along(result, default_grid(result), level)
    except InputError:  # a ratio can be defined on average, and not at every point
        return [weighting]
    style, estimates = number_format(table["std.error"]), table["estimate"]
    low, high = (format(end(estimates), style) for end in (min, max))
    return [f"{weighting} The estimates at points of the boundary range from {low} to {high}."]


def heterogeneity_sentences(result: Result, level: float) -> list[str]:
    if not has_heterogeneity(result):
        return []
    table = heterogeneity_columns(result, level)
    style = number_format(table["std.error"][:2])
    sd, new, _ = (
        f"{row['estimate']:{style}} {interval_text(row['conf.low'], row['conf.high'], style)}"
        for row in to_rows(table)
    )
    return [
        f"Standard deviation of the effects between groups: {sd}.",
        f"Predicted effect in a new group: {new}.",
        *exchangeability_caution(result),
    ]


def summary_text(
    result: Result,
    level: float | None = None,
    simultaneous: bool = False,
    covariance: str = "sample",
    notes: Sequence[str] = (),
    width: int = WIDTH,
) -> str:
    level = level or result.settings.level
    effects = effect_columns(result, level, simultaneous)
    averages = average_columns(result, level, with_robust=True)

    def wrapped(*paragraphs: str) -> list[str]:
        texts = (printable(for_caller(text)) for text in paragraphs)
        return [line for text in texts for line in textwrap.wrap(text, width)]

    borrowed = wrapped(f"* {ONE_SIDED}") * bool(effects["borrowed"].any())
    moderators = []
    if result.record.moderators:
        slopes = moderator_columns(result, level, "moderator")
        moderators = aligned(estimate_rows(slopes, level)) + wrapped(moderators_meaning(result))
    tables = [
        aligned(estimate_rows(effects, level)) + borrowed,
        aligned(estimate_rows(averages, level)) if len(averages["average"]) else [],
    ]
    if result.record.boundary:
        tables = [tables[1] + wrapped(*range_along_boundary(result, level)), tables[0]]
    parts = [
        wrapped(title(result), *what_was_fitted(result)),
        *tables,
        moderators,
        wrapped(
            *verdicts(result, joint_test_columns(result, level, covariance)),
            *heterogeneity_sentences(result, level),
        ),
        wrapped(*notes, *borrowing_range(result), *result.record.notes, sampling(result)),
        wrapped(*default_model_advice(result)),
    ]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)
