"""A fit as text for a terminal."""

import math
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.region import tests_table
from hgprdd_stan.results.summaries import effects_table

WIDTH = 100
HYPOTHESES = {
    "sharp_null": "No effect in any group",
    "homogeneity": "The same effect in all groups",
}


def number_format(errors: Any) -> str:
    """Shows the smallest standard error to three digits."""
    positive = np.asarray(errors, float)[np.asarray(errors) > 0]
    digits = 2 - math.floor(math.log10(positive.min())) if len(positive) else 3
    return f".{max(digits, 0)}f" if -7 < digits < 9 else ".3e"


def printable(label: str) -> str:
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in label)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The first column to the left, the others to the right."""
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


def estimate_rows(table: pd.DataFrame, level: float) -> list[list[str]]:
    """A header and the cells of a table of effects or contrasts."""
    style = number_format(table["std.error"])
    rows = [[str(table.columns[0]), "estimate", "std.error", f"{100 * level:g}% interval"]]
    for row in table.to_dict("records"):
        rows.append(
            [
                printable(row[rows[0][0]]) + (" *" if row.get("borrowed") else ""),
                format(row["estimate"], style),
                format(row["std.error"], style),
                f"[{row['conf.low']:{style}}, {row['conf.high']:{style}}]",
            ]
        )
    extras = {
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
            cells = [name, *(format(value, column_style) for value in table[name])]
            rows = [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
    return rows


def title(result: Result) -> str:
    settings = result.settings
    name = "HGPR" if settings.model == "hgpr" else "Robust HGPR"
    name += "-CUT" if settings.window == "ik" else ""
    effect = f"Complier effect of {settings.treatment}" if settings.treatment else "Effect"
    return f"{effect} on {settings.outcome} at the cutoff of {settings.running} ({name})"


def how_it_ran(result: Result) -> str:
    record = result.record
    chains, draws = result.posterior["mu"].shape
    engine, importance, basis = record.engine, record.importance, record.basis
    if record.method == "laplace" and importance:
        method = (
            f"Importance sampling (ESS {importance.effective_size:.0f}, "
            f"Pareto k {importance.pareto_k:.2f})"
        )
    elif engine:
        method = f"NUTS on the {engine['name']} engine"
    else:
        method = "Metropolis within Gibbs" if record.method == "gibbs" else "The closed form"
    likelihood = f"{record.likelihood} likelihood"
    if basis.nodes:
        likelihood += f" ({basis.nodes} nodes, check {'passed' if basis.passed else 'failed'})"
    return f"{method}, {chains} x {draws} draws, seed {result.settings.seed}; {likelihood}."


def rows_used(result: Result) -> str:
    groups = len(result.labels)
    used = f"{result.counts.sum():,} rows in {groups:,} group{'s' * (groups > 1)}."
    reasons = [f"{count:,} ({reason})" for reason, count in result.record.left_out.items()]
    return used + (f" Left out: {', '.join(reasons)}." if reasons else "")


def verdicts(result: Result, tests: pd.DataFrame) -> list[str]:
    lines = []
    for test in tests.to_dict("records")[: len(result.labels)]:
        line = (
            f"{HYPOTHESES[test['hypothesis']]}: {'rejected' if test['reject'] else 'not rejected'} "
            f"(statistic {test['statistic']:.1f}, critical value {test['critical.value']:.1f})"
        )
        if test["reject.contrasts"] and not test["reject"]:
            line += f", but rejected on the contrasts ({test['critical.value.contrasts']:.1f})"
        lines.append(line + ".")
    return lines


def summary_text(result: Result, simultaneous: bool = False, covariance: str = "sample") -> str:
    effects = effects_table(result, result.settings.level, simultaneous)
    tests = tests_table(result, result.settings.level, covariance)

    def wrapped(paragraphs: Sequence[str]) -> list[str]:
        return [line for text in paragraphs for line in textwrap.wrap(text, WIDTH)]

    lines = [*wrapped([title(result), rows_used(result)]), ""]
    lines += aligned(estimate_rows(effects, result.settings.level))
    if effects["borrowed"].any():
        lines.append("* rests on the other groups")
    lines += ["", *wrapped(verdicts(result, tests)), ""]
    return "\n".join(lines + wrapped([*result.record.notes, how_it_ran(result)]))
