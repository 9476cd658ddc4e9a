"""Reads a column of dates or times as days since 1970."""

import re
from contextlib import suppress
from datetime import date, datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.reading.column import Context, Growing, Numbers, plain, present_text
from hgprdd_stan.data.reading.source import Cells, is_text
from hgprdd_stan.data.reading.stored_types import is_dated
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import label_text

MIXED_OFFSETS = "offsets"
_ISO = "ISO8601"
_ISO_START = r"^\d{4}[-/]\d\d?(?:[-/]\d|$)"
_OFFSET = r":\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d(?::?\d\d)?)$"
_DAYS = (
    *(mark.join(order) for mark in "/.-" for order in (("%d", "%m", "%Y"), ("%m", "%d", "%Y"))),
    *(mark.join(("%d", month, "%Y")) for mark in (" ", "-", "") for month in ("%b", "%B")),
    *("%b %d, %Y", "%B %d, %Y", "%Y.%m.%d"),
)
_PATTERNS = tuple(day + time for day in _DAYS for time in ("", " %H:%M", " %H:%M:%S"))
_REMEDY = "Write dates as YYYY-MM-DD, or give a pattern such as --date-format '%d/%m/%Y'."


def days_since_1970(moments: Any) -> Floats:
    return (np.asarray(moments, "datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "D")


def looks_like_date(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, date)
    return bool(re.match(r"\d\d?([/.-])\d\d?\1\d\d(?:\d\d)?\b", cell) or _patterns_of(cell))


def _patterns_of(text: str) -> list[str]:
    if re.match(_ISO_START, text):
        return [_ISO]
    if re.fullmatch(r"[-+]?\d*\.?\d*", text):  # no pattern fits a number, and trying them is slow
        return []
    return [pattern for pattern in _PATTERNS if _fits(text, pattern)]


def _fits(text: str, pattern: str) -> bool:
    with suppress(ValueError):
        return bool(datetime.strptime(text, pattern))
    return False


class DateReader:
    """Reads dates with every pattern that fits, discarding patterns as later cells fail them."""

    def __init__(self, context: Context, first: Any) -> None:
        self._context = context
        given = context.settings.date_format
        patterns = [given] if given else _patterns_of(label_text(first))
        self._readings = {pattern: Growing(np.float64) for pattern in patterns or [_ISO]}
        self._first = label_text(first)
        self._zones: set[str | None] = set()
        self._rows = 0

    def add(self, cells: Cells) -> None:
        cells = plain(cells)
        if isinstance(cells, list) or not is_dated(cells.type):
            self._add_text(cells)
        else:
            self._zones.add(getattr(cells.type, "tz", None))
            for reading in self._readings.values():
                reading.add(days_since_1970(cells.to_numpy(zero_copy_only=False)))
        self._rows += len(cells)

    def _add_text(self, cells: Cells) -> None:
        if isinstance(cells, list) or not is_text(cells.type):
            values = cells if isinstance(cells, list) else cells.to_pylist()
            cells = pa.array([label_text(cell) for cell in values], pa.string())
        text = present_text(cells, self._context.missing)
        self._note_offsets(text)
        present = text.is_valid().to_numpy(zero_copy_only=False)
        failures = []
        for pattern, reading in list(self._readings.items()):
            days = _parsed(text, pattern)
            unread = np.flatnonzero(present & np.isnan(days))
            if unread.size:
                failures.append(int(unread[0]))
                del self._readings[pattern]
            else:
                reading.add(days)
        if not self._readings:
            row = max(failures)
            self._context.refuse(
                text[row].as_py(),
                self._rows + row,
                f"which cannot be read as a date in the same way as the other rows. {_REMEDY}",
            )

    def _note_offsets(self, text: pa.Array) -> None:
        offsets = pc.match_substring_regex(text, _OFFSET)
        for has_offset, zone in ((True, MIXED_OFFSETS), (False, None)):
            row = pc.index(offsets, has_offset).as_py()
            if row >= 0:
                self._zones.add(zone)
                if len(self._zones) > 1:
                    self._context.refuse(
                        text[row].as_py(),
                        self._rows + row,
                        "but only some of its times have an offset from UTC. Give an offset for "
                        "all of them or for none.",
                    )

    def finish(self) -> Numbers:
        (pattern, days), *others = ((key, part.array()) for key, part in self._readings.items())
        for other, other_days in others:
            if not np.array_equal(days, other_days, equal_nan=True):
                self._context.refuse(
                    self._first,
                    int(np.argmin(np.isnan(days))),
                    "and no row shows whether the day or the month comes first. Give "
                    f"--date-format {pattern!r} or {other!r}.",
                )
        name = self._context.name
        if len(self._zones) > 1:
            raise InputError(
                f"The parts of {name!r} have different time zones. Save them all in one zone."
            )
        if np.any(days >= days_since_1970("9999-01-01")):
            self._context.warn(
                "a date in the year 9999 was used. If it denotes a missing value, list it under "
                "--missing."
            )
        if pattern != _ISO:
            self._context.note(f"was read with the date format {pattern}.")
        return Numbers(days, dates=True, zone=next(iter(self._zones), None))


def _parsed(text: pa.Array, pattern: str) -> Floats:
    import pandas as pd

    # pandas would also take "today", and a bare year, for dates.
    dated = pc.match_substring_regex(text, _ISO_START if pattern == _ISO else r"\d")
    cells = pc.if_else(dated, text, pa.scalar(None, text.type)).to_numpy(zero_copy_only=False)
    moments = pd.to_datetime(cells, format=pattern, errors="coerce", utc=True)
    return days_since_1970(moments.tz_localize(None))
