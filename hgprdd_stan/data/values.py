"""Checks on the values of single columns."""

from functools import partial

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats
from hgprdd_stan.data.reading.source import Place
from hgprdd_stan.errors import InputError

# Squares of larger values overflow.
_LARGEST = 1e150
_USUAL_CODES = frozenset(sign * (10**nines - 1) for sign in (-1, 1) for nines in range(2, 10))


def refuse_values(name: str, values: Floats, wrong: Flags, problem: str, place: Place) -> None:
    if count := np.count_nonzero(wrong):
        row = int(np.argmax(wrong))
        more = f" ({count:,} rows have this problem)" if count > 1 else ""
        raise InputError(
            f"The column {name!r} contains {values[row]:.15g} in {place(row)}{more}, {problem}"
        )


def check_values(role: str, name: str, values: Floats, place: Place) -> None:
    """Refuse values that are invalid for the role. Missing values are allowed."""
    refuse = partial(refuse_values, name, values, place=place)
    refuse(np.isinf(values), "which is infinite. Correct it, or make it a missing value.")
    refuse(
        (values > _LARGEST) | (values < -_LARGEST),
        "which is too large to compute with. Rescale the column, or list it under --missing.",
    )
    if role.endswith("weights"):
        refuse(values < 0, "but a weight cannot be negative. Correct it.")
    if role == "side":
        refuse(
            (values != 0) & (values != 1) & ~np.isnan(values),
            "but a side is 1 if treated and 0 if not. Recode it.",
        )
    if role in ("trials", "exposure"):
        refuse(values < 0, f"but {role} cannot be negative. Correct it.")


def code_warnings(name: str, values: Floats) -> list[str]:
    """A warning for a value such as -99 that lies far from all the others."""
    found = []
    for extreme in {float(values.min()), float(values.max())} & _USUAL_CODES:
        others = values != extreme
        low = values.min(where=others, initial=np.inf)
        high = values.max(where=others, initial=-np.inf)
        if low < high and max(low - extreme, extreme - high) > high - low:
            found.append(
                f"In {name!r}, {extreme:.0f} was used as a number, though all other values lie "
                f"from {low:.6g} to {high:.6g}. If it denotes a missing value, list it under "
                "--missing."
            )
    return found
