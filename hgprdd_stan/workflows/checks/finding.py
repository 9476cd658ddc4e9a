"""What one check found, in words and as a table."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hgprdd_stan.inference.diagnose import listed
from hgprdd_stan.output.reports.sheet import Sheet
from hgprdd_stan.results.text import number_format, p_value_text
from hgprdd_stan.workflows.checks.judge import CONSTANT

AS_FITTED = "as fitted"


@dataclass(frozen=True)
class Wording:
    title: str
    held: str
    flagged: str  # followed by the places


WORDING = {
    "placebo": Wording(
        "Jumps at placebo cutoffs, each estimated from one side of the true cutoff",
        "No jump was found at a placebo cutoff",
        "The outcome jumps at a placebo cutoff, or the curves fit poorly",
    ),
    "balance": Wording(
        "Jumps in pre-treatment variables",
        "No jump was found in a pre-treatment variable",
        "A pre-treatment variable jumps at the cutoff",
    ),
    "donut": Wording(
        "The effect without the observations nearest the cutoff (donut holes)",
        "The effects did not change significantly",
        "The effects depend on the observations nearest the cutoff",
    ),
    "window": Wording(
        "The effect in other windows",
        "The effects did not change significantly",
        "The effects depend on the window, so the curves may fit poorly near the cutoff",
    ),
    "priors": Wording(
        "The effect under other priors",
        "No interval limit moved by more than one standard error",
        "An interval limit moves by more than one standard error",
    ),
    "roughness": Wording(
        "The effect under other values of the robust model's roughness",
        "The effects did not change significantly",
        "The effects depend on the assumed roughness",
    ),
    "alone": Wording(
        "Each group's effect in the joint fit, and in a fit to its observations alone",
        "No group's joint estimate differs significantly from its separate estimate",
        "A group's joint estimate differs significantly from its separate estimate",
    ),
    "manipulation": Wording(
        "The jump in the density of the running variable, treated minus control (rddensity)",
        "No jump was found in the density of the running variable",
        "The density of the running variable jumps, which suggests sorting around the cutoff",
    ),
}
_OF_KINKS = {
    "placebo": Wording(
        "Changes in slope at placebo cutoffs, each estimated from one side of the true cutoff",
        "No change in slope was found at a placebo cutoff",
        "The outcome has a kink at a placebo cutoff, or the curves fit poorly",
    ),
    "balance": Wording(
        "Changes in the slopes of pre-treatment variables",
        "No change in slope was found in a pre-treatment variable",
        "A pre-treatment variable has a kink at the cutoff",
    ),
}

_OF_BOUNDARIES = {
    "placebo": Wording(
        "Jumps at placebo boundaries, each estimated from one side of the true boundary",
        "No jump was found at a placebo boundary, on average or along it",
        "The outcome jumps at a placebo boundary, or the curves fit poorly",
    ),
    "balance": Wording(
        "Jumps in pre-treatment variables along the boundary",
        "No jump was found in a pre-treatment variable, on average or along the boundary",
        "A pre-treatment variable jumps at the boundary",
    ),
}


@dataclass(frozen=True)
class Finding:
    name: str
    verdict: str  # "held", "flagged" or "not run"
    detail: str
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    sheet: Sheet = field(default_factory=lambda: Sheet("", []))
    # What the figure needs besides the table: each variant's unit or window, or the design.
    drawing: Any = None


def make_finding(
    name: str,
    table: pd.DataFrame,
    level: float,
    notes: list[str],
    skipped: int = 0,
    drawing: Any = None,
    kink: bool = False,
) -> Finding:
    special = _OF_KINKS if kink else _OF_BOUNDARIES if CONSTANT in table else {}
    wording, flagged = (WORDING | special)[name], table[table["flagged"]]
    tried = table.loc[table["variant"] != AS_FITTED, "variant"].nunique()
    detail = wording.held + ("" if name == "manipulation" else f" ({tried} tested)")
    if len(flagged):
        places = [_place(name, key, refit) for key, refit in flagged.groupby("variant", sort=False)]
        detail = f"{wording.flagged}: {listed(places)}"
    detail += "." + f" Skipped: {skipped}." * bool(skipped)
    if name in ("donut", "window", "roughness"):
        detail += _largest_move(table)
    rows = _density_rows(table, level) if name == "manipulation" else _variant_rows(table, level)
    verdict = "flagged" if len(flagged) else "held"
    return Finding(name, verdict, detail, table, Sheet(wording.title, rows, notes), drawing)


def _largest_move(table: pd.DataFrame) -> str:
    """A sentence on the largest change, which may matter even if it is not significant."""
    row = table.loc[table["difference"].abs().idxmax()]
    where = "" if pd.isna(row["group"]) else f" in {row['group']!r}"
    return f" The largest change is {row['difference']:+.3g}{where} ({row['variant']})."


def _place(name: str, variant: Any, flagged: pd.DataFrame) -> str:
    groups = [repr(label) for label in flagged["group"].dropna()]
    overall = len(groups) < len(flagged)
    where = "overall" if overall else f"in {listed(groups)}"
    if name == "manipulation":
        return where
    return str(variant) if overall else f"{variant} ({where})"


def _variant_rows(table: pd.DataFrame, level: float) -> list[list[str]]:
    """One row per refit: the average effect, and the group with the most extreme statistic."""
    measure = "p.adjusted" if "p.adjusted" in table else "shift"
    grouped = table["group"].notna().any()
    header = ["variant", "n", "average" if grouped else "estimate", _interval(level)]
    header += [CONSTANT] * (CONSTANT in table) + [measure]
    rows = [header + ["worst group", "its " + measure] * int(grouped) + ["flagged"]]
    for name, refit in table.groupby("variant", sort=False):
        overall, groups = refit.iloc[0], refit.iloc[1:]
        cells = [_measure(overall)]
        if CONSTANT in table:
            cells.insert(0, "" if pd.isna(overall[CONSTANT]) else p_value_text(overall[CONSTANT]))
        if grouped:
            worst = (
                groups.iloc[groups["statistic"].fillna(0).abs().argmax()] if len(groups) else None
            )
            cells += ["", ""] if worst is None else [worst["group"], _measure(worst)]
        cells.append("yes" if refit["flagged"].any() else "no")
        rows.append(
            [str(name), *_estimate(overall), *(cell * (name != AS_FITTED) for cell in cells)]
        )
    return rows


def _density_rows(table: pd.DataFrame, level: float) -> list[list[str]]:
    rows = [["group", "n", "estimate", _interval(level), "p.value", "p.adjusted", "flagged"]]
    for _, row in table.iterrows():
        name = "(all groups)" if pd.isna(row["group"]) else row["group"]
        cells = [p_value_text(row["p.value"]), _measure(row), "yes" if row["flagged"] else "no"]
        rows.append([name, *_estimate(row), *cells])
    return rows


def _interval(level: float) -> str:
    return f"{100 * level:g}% interval"


def _estimate(row: pd.Series) -> list[str]:
    style = number_format([10 * row["std.error"]])
    limits = f"[{row['conf.low']:{style}}, {row['conf.high']:{style}}]"
    return [f"{row['n']:,}", format(row["estimate"], style), limits]


def _measure(row: pd.Series) -> str:
    return p_value_text(row["p.adjusted"]) if "p.adjusted" in row else f"{row['statistic']:.2f}"
