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
        "Jumps at false cutoffs, each on one side's rows",
        "No jump was found at a false cutoff",
        "The outcome jumps where it should not, or the curves fit badly",
    ),
    "balance": Wording(
        "Jumps in pre-treatment columns",
        "No jump was found in a pre-treatment column",
        "The units on the two sides of the cutoff differ",
    ),
    "donut": Wording(
        "The effect without the rows nearest the cutoff",
        "The effects moved no more than chance allows",
        "The effects rest on the rows nearest the cutoff",
    ),
    "window": Wording(
        "The effect in other windows",
        "The effects moved no more than chance allows",
        "The effects depend on the window, so the curves may not fit near the cutoff",
    ),
    "priors": Wording(
        "The effect under other priors",
        "No limit of an interval moved by more than one standard error",
        "An interval moves by more than one standard error",
    ),
    "roughness": Wording(
        "The effect when the robust model allows for less roughness, or more",
        "The effects moved no more than chance allows",
        "The effects depend on the roughness allowed for",
    ),
    "alone": Wording(
        "Each group's effect in the joint fit, and in a fit to its observations alone",
        "No group's estimate differs from that of its fit alone by more than chance allows",
        "A group's own observations contradict what it borrows from the other groups",
    ),
    "manipulation": Wording(
        "The jump in the density of the running variable, treated minus control (rddensity)",
        "No jump was found in the density of the running variable",
        "The density of the running variable jumps, as it would if units chose their side",
    ),
}
_OF_KINKS = {
    "placebo": Wording(
        "Changes in slope at false cutoffs, each on one side's rows",
        "No change in slope was found at a false cutoff",
        "The outcome has a kink where it should not, or the curves fit badly",
    ),
    "balance": Wording(
        "Changes in the slopes of pre-treatment columns",
        "No change in slope was found in a pre-treatment column",
        "A pre-treatment column has a kink at the cutoff",
    ),
}

_OF_BOUNDARIES = {
    "placebo": Wording(
        "Jumps at placebo boundaries, each fitted to one side's observations",
        "No jump was found at a placebo boundary, on average or along it",
        "The outcome jumps where it should not, or the curves fit badly",
    ),
    "balance": Wording(
        "Jumps in pre-treatment columns along the boundary",
        "No jump was found in a pre-treatment column, on average or along the boundary",
        "The units on the two sides of the boundary differ",
    ),
}


@dataclass(frozen=True)
class Finding:
    name: str
    verdict: str  # "held", "flagged" or "not run"
    detail: str
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    sheet: Sheet = field(default_factory=lambda: Sheet("", []))
    # What the figure needs beside the table: each variant's unit or window, or the design.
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
    detail = wording.held + ("" if name == "manipulation" else f" ({tried} tried)")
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
    """A change that chance allows may still matter to the reader."""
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
    """One row a refit: the average effect, and the group that fares worst."""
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
        name = "(all rows)" if pd.isna(row["group"]) else row["group"]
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
