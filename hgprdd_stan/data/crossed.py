"""Groups that cross several columns. A label such as "North / female" keeps its parts."""

import math
import re
from collections.abc import Sequence
from itertools import islice, product

import numpy as np

from hgprdd_stan.data.reading.column import Labels
from hgprdd_stan.data.reading.labels import MOST_LABELS
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.fields import items

SEPARATOR = " / "
_LISTED = 10
# A slash that starts a word is doubled, so that it cannot be mistaken for the separator.
_WORD_START = r"(?<![^ ])"


def readings(group: str | Sequence[str] | None) -> list[tuple[str, ...]]:
    """The column names that the setting may mean: as given, or else split at commas."""
    whole = (group,) if isinstance(group, str) else tuple(group or ())
    return list(dict.fromkeys([whole, tuple(part for name in whole for part in items(name))]))


def cross(columns: Sequence[Labels]) -> Labels:
    """The combinations that occur, with the first column changing most slowly."""
    codes = np.zeros(len(columns[0].codes), np.int32)
    parts: list[tuple[str, ...]] = [()]
    for column in columns:
        size = len(column.labels)
        codes = codes * size + column.codes
        occurs = np.zeros(len(parts) * size, bool)
        occurs[codes] = True
        if occurs.sum() > MOST_LABELS:
            raise InputError(
                f"The group columns make more than {MOST_LABELS:,} groups. Give fewer columns, or "
                "coarser ones."
            )
        parts = [(*parts[k // size], column.labels[k % size]) for k in np.flatnonzero(occurs)]
        codes = (np.cumsum(occurs, dtype=np.int32) - 1)[codes]
    escaped = ([re.sub(_WORD_START + "/", "//", part) for part in row] for row in parts)
    return Labels(codes, tuple(map(SEPARATOR.join, escaped)))


def labels_by_column(
    group: str | Sequence[str] | None, labels: Sequence[str]
) -> dict[str, list[str]]:
    """Each column's part of each label. Empty unless several columns were crossed."""
    rows = [label.split(SEPARATOR) for label in labels]
    for names in readings(group):
        if len(names) > 1 and all(len(row) == len(names) for row in rows):
            return {
                name: [re.sub(_WORD_START + "//", "/", row[k]) for row in rows]
                for k, name in enumerate(names)
            }
    return {}


def empty_cell_notes(group: str | Sequence[str] | None, labels: Sequence[str]) -> list[str]:
    columns = labels_by_column(group, labels).values()
    levels, present = [dict.fromkeys(column) for column in columns], set(zip(*columns, strict=True))
    cells = math.prod(map(len, levels))
    if not columns or not (count := cells - len(present)):
        return []
    empty = islice((cell for cell in product(*levels) if cell not in present), _LISTED)
    names = ", ".join(repr(SEPARATOR.join(cell)) for cell in empty)
    more = f" and {count - _LISTED:,} more" * (count > _LISTED)
    return [
        f"Empty cells ({count:,} of {cells:,}) are omitted from all tables and averages: "
        f"{names}{more}."
    ]
