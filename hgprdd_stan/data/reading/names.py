"""Finds the wanted columns among a table's names, and the header among a sheet's rows."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.settings.data import label_text

MOST_COLUMNS = 200_000
_NAMES_SHOWN = 12
_NAMES_COMPARED = 10_000  # finding the nearest name is slow


class AbsentColumnError(InputError):
    name: str
    known: list[str]


def folded(text: str) -> str:
    """Text normalised for comparison, ignoring case, spaces and the encoding of accents."""
    return re.sub(r"[\s\u200b\ufeff]+", "", unicodedata.normalize("NFKC", text).casefold())


def _loose(name: Any) -> str:
    # NumPy writes "# " before its header.
    return folded(label_text(name)).removeprefix("#")


def check_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"The table has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. Save only "
            "those that the fit needs, with one row per observation."
        )


def find_columns(names: Sequence[Any], wanted: Sequence[str], notes: list[str]) -> dict[str, int]:
    """The position of each wanted column. An exact match is preferred to one in another case."""
    check_width(len(names))
    texts = [label_text(name) for name in names]
    positions: dict[str, int] = {}
    for name in wanted:
        found = [k for k, text in enumerate(texts) if text == name.strip()] or [
            k for k, text in enumerate(texts) if _loose(text) == _loose(name)
        ]
        if not found:
            raise _absent(name, [text for text in texts if text])
        if len(found) > 1:
            twins = " and ".join(f"{texts[k]!r} (column {k + 1})" for k in found[:2])
            raise InputError(
                f"The name {name!r} matches more than one column: {twins}. Rename one."
            )
        for other, position in positions.items():
            if position == found[0]:
                raise InputError(
                    f"{other!r} and {name!r} both refer to the column {texts[position]!r}. Check "
                    "the names."
                )
        positions[name] = found[0]
        if texts[found[0]] != name.strip():
            notes.append(f"The column {texts[found[0]]!r} was used for {name!r}.")
    return positions


def _absent(name: str, known: list[str]) -> AbsentColumnError:
    compared = known[:_NAMES_COMPARED]
    nearest = suggestion(name, compared) or suggestion(name.swapcase(), compared)
    shown = ", ".join(repr(text[:40]) for text in known[:_NAMES_SHOWN]) or "unnamed"
    more = f" and {len(known) - _NAMES_SHOWN} more" if len(known) > _NAMES_SHOWN else ""
    error = AbsentColumnError(
        f"There is no column {name!r}.{nearest} The columns are {shown}{more}."
    )
    error.name, error.known = name, known
    return error


def header_merit(row: Sequence[Any], wanted: Sequence[str]) -> tuple[int, int]:
    """A row's score as a header: the wanted names in it and, unless it has all, its filled cells.

    The first row with the highest score is the header, so titles above it are skipped.
    """
    if len(row) > MOST_COLUMNS:
        return 0, len(row)
    cells = [_loose(cell) for cell in row]
    found = sum(_loose(name) in cells for name in wanted)
    return found, 0 if found == len(wanted) else sum(map(bool, cells))


def titles_note(rows: Sequence[Sequence[Any]]) -> list[str]:
    """A note on the rows above the header."""
    count = sum(any(label_text(cell) for cell in row) for row in rows)
    return [f"Rows above the header that were skipped: {count}."] if count else []
