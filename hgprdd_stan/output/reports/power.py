"""The table of power, as a sheet."""

import numpy as np
import pandas as pd

from hgprdd_stan.output.reports.sheet import Sheet

_FORMATS = {"effect": ".3g", "power": ".2f", "detectable": "#.3g", "power.simulated": ".2f"}


def power_sheet(table: pd.DataFrame, target: float, by_group: bool, spread: str | None) -> Sheet:
    """`by_group` says that each group was given an effect of its own."""
    shown = table.dropna(axis=1, how="all").set_index("term")
    sizes = [name for name in ("rows", "clusters", "groups") if name in shown]
    constant = [name for name in sizes if shown[name].nunique() == 1]
    size = ", ".join(
        f"{shown[name].iloc[0]:,} {name}" for name in constant if shown[name].max() > 1
    )
    size = " and ".join(size.rsplit(", ", 1))
    errors = shown.pop("power.simulated.mcse") if "power.simulated" in shown else None
    columns = {
        name: [_cell(value, _FORMATS.get(name, ",.0f")) for value in values]
        for name, values in shown.drop(columns=constant).items()
    }
    if errors is not None:
        pairs = zip(columns["power.simulated"], errors, strict=True)
        columns["power.simulated"] = [f"{value} ({error:.2f})" for value, error in pairs]
    rows = [["term", *map(str, columns)], *zip(shown.index, *columns.values(), strict=True)]
    title = "Power and minimum detectable effects" + f", with {size}" * bool(size)
    starts = np.flatnonzero(table.groupby("term").cumcount().diff() > 0) + 1
    notes = _notes(table, target, by_group, spread)
    return Sheet(title.replace(" rows", " observations"), rows, notes, rules=starts.tolist())


def _cell(value: float, style: str) -> str:
    return "unattainable" if np.isinf(value) else format(value, style).removesuffix(".")


def _notes(table: pd.DataFrame, target: float, by_group: bool, spread: str | None) -> list[str]:
    note = f"detectable is the minimum effect that is detected with a power of {target:g}."
    if table["power"].notna().any():
        note += (
            " rows.needed is the total number of observations needed for that power at the "
            "stated effect."
        )
    notes = [note]
    if "equal effects" in set(table["term"]):
        others = f"differ with a standard deviation of {spread}" if spread else "are equal"
        notes.append(
            f"{'In the column detectable, the' if by_group else 'The'} rows for the average and "
            f"the groups assume that every group has an effect, and that these effects {others}. "
            'The row "equal effects" refers to the test of that hypothesis, and its effect sizes '
            "are standard deviations of the effects between groups."
        )
    if "power.simulated" in table:
        notes.append("Monte Carlo standard errors are in parentheses.")
    return notes
