"""Reads a column of numbers, whether stored as numbers or as text."""

import math
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.reading.column import Context, Growing, Numbers, plain, present_text, widened
from hgprdd_stan.data.reading.source import Cells, PerCent, is_text
from hgprdd_stan.data.reading.spelling import TRUTH_WORDS, Spelled, read_number
from hgprdd_stan.settings.data import label_text

EXACT_BELOW = 2**53
_MARK_NAMES = {".": "point", ",": "comma"}
_CELL_BY_CELL = 128
_STORED = "stored"  # the unit of a number that is stored as one, among cells of text
NOT_A_NUMBER = (
    "which is not a number. Correct it, or list it under --missing if it denotes a missing value."
)


class NumberReader:
    """Reads numbers. The meaning of 1,234 is decided from the whole column, not by row order."""

    def __init__(self, context: Context, remedy: str = NOT_A_NUMBER) -> None:
        self._context = context
        self._remedy = remedy
        self._missing = context.missing
        self._values = Growing(np.float64)
        self._single = False
        self._mark = {"point": ".", "comma": ",", None: ""}[context.settings.decimal]
        self._mark_proof = f"decimal is {context.settings.decimal}"
        self._open_rows = {mark: Growing(np.int64) for mark in _MARK_NAMES}
        # The first cell of its kind, and its row.
        self._open_cell: dict[str, tuple[str, int]] = {}
        self._unit_cell: dict[str, tuple[str, int]] = {}
        self._word_cell: tuple[str, int] | None = None
        self._long_cells: dict[int, Cells] = {}

    def add(self, cells: Cells) -> None:
        cells, start = plain(cells), len(self._values)
        if isinstance(cells, list):
            self._values.add([self._value(cell, row) for row, cell in enumerate(cells, start)])
        elif is_text(cells.type):
            self._add_text(present_text(cells, self._missing))
        else:
            self._values.add(self._stored(cells).cast(pa.float64()).to_numpy(zero_copy_only=False))
        is_long = np.abs(self._values.array()[start:]) >= EXACT_BELOW
        if self._context.settings.subset and is_long.any():
            self._long_cells[start] = cells

    def _stored(self, cells: pa.Array) -> pa.Array:
        kind, types = cells.type, pa.types
        if types.is_duration(kind):
            self._context.source.units[self._context.name] = "days"
            return pa.array(cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "D"))
        numeric = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
        if not any(test(kind) for test in (*numeric, types.is_null)):
            raise pa.ArrowInvalid(f"it is of the type {kind}")
        self._single |= types.is_float32(kind)
        return widened(cells)

    def _add_text(self, text: pa.Array) -> None:
        """Parse text with Arrow, bisecting to find the cells that must be parsed individually."""
        values = self._truth_values(text) if self._word_cell else self._plain_values(text)
        if values is not None:
            if "" not in self._unit_cell and (filled := np.flatnonzero(np.abs(values) > 0)).size:
                first = int(filled[0])
                self._unit_cell[""] = (text[first].as_py(), len(self._values) + first)
            self._values.add(values)
        elif len(text) <= _CELL_BY_CELL:
            self.add(text.to_pylist())
        else:
            self._add_text(text[: len(text) // 2])
            self._add_text(text[len(text) // 2 :])

    def _plain_values(self, text: pa.Array) -> Floats | None:
        if self._mark != "." and pc.match_substring(text, ".").true_count:
            return None
        if self._mark == ",":
            text = pc.replace_substring(text, ",", ".")
        try:
            return text.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            return None

    def _truth_values(self, text: pa.Array) -> Floats | None:
        meanings = TRUTH_WORDS | {"0": 0.0, "1": 1.0}
        found = pc.index_in(pc.ascii_lower(text), pa.array(list(meanings), text.type))
        if found.null_count > text.null_count:
            return None
        return pa.array(list(meanings.values())).take(found).to_numpy(zero_copy_only=False)

    def _value(self, cell: Any, row: int) -> float:
        if (text := label_text(cell)) in self._missing:
            return math.nan
        if isinstance(cell, Real | Decimal):
            spelled = Spelled(float(cell), unit=_STORED)
        elif isinstance(cell, PerCent):
            spelled = Spelled(float(text[:-1]), unit="%")
        elif text.lower() in TRUTH_WORDS:
            self._word_cell = self._word_cell or (text, row)
            return TRUTH_WORDS[text.lower()]
        else:
            spelled = read_number(text) or self._context.refuse(text, row, self._remedy)
        self._learn(spelled, text, row)
        return spelled.value

    def _learn(self, spelled: Spelled, text: str, row: int) -> None:
        if abs(spelled.value) > 0:
            self._unit_cell.setdefault(spelled.unit, (text, row))
        if spelled.open_mark:
            self._open_rows[spelled.open_mark].add([row])
            self._open_cell.setdefault(spelled.open_mark, (text, row))
        elif spelled.mark and not self._mark:
            self._mark = spelled.mark
            self._mark_proof = f"{self._context.source.place(row)} contains {text!r}"
            self._context.source.marks.add(spelled.mark)
        elif spelled.mark not in ("", self._mark):
            self._context.refuse(
                text,
                row,
                f"which needs a decimal {_MARK_NAMES[spelled.mark]}, but {self._mark_proof}. "
                "Use one decimal mark throughout.",
            )

    def finish(self) -> Numbers:
        values = self._values.array()
        self._settle_open_marks(values)
        self._check_units()
        for code in self._context.own_missing:
            if (spelled := read_number(code)) is not None:
                values[values == spelled.value] = np.nan
        if self._word_cell and not np.isin(values[~np.isnan(values)], (0, 1)).all():
            self._context.refuse(*self._word_cell, self._remedy)
        if unit := self._context.source.units.get(self._context.name, ""):
            self._context.note(f"is measured in {unit}.")
        return Numbers(values, self._single, unit=unit, long_cells=self._long_cells)

    def _settle_open_marks(self, values: Floats) -> None:
        context = self._context
        decimal = self._mark or (
            "".join(context.source.marks) if len(context.source.marks) == 1 else ""
        )
        if not decimal and "," not in self._open_cell and not context.source.points_may_group:
            decimal = "."
        for mark, (text, row) in self._open_cell.items():
            if not decimal:
                context.refuse(
                    text,
                    row,
                    f"and it is unclear whether that {_MARK_NAMES[mark]} marks decimals or "
                    "thousands. Give --decimal point or --decimal comma.",
                )
            if mark != decimal:
                rows = self._open_rows[mark].array()
                values[rows] = np.rint(values[rows] * 1000)
                # A column's own cells are conclusive, whereas other columns are only suggestive.
                remarks = context.source.notes if self._mark else context.source.warnings
                remarks.append(
                    f"In {context.name!r}, {text!r} was read as {values[row]:.0f}, since the "
                    f"decimal mark is a {_MARK_NAMES[decimal]}"
                    + ("." if self._mark else " in other columns. If that is wrong, set --decimal.")
                )

    def _check_units(self) -> None:
        context = self._context
        if "%" not in self._unit_cell:  # 0.3 may be 30%, but a currency has one scale
            self._unit_cell.pop(_STORED, None)
        if len(self._unit_cell) > 1:
            (text, row), second, *_ = self._unit_cell.values()
            context.refuse(
                *second, f"but {text!r} in {context.source.place(row)}. Use one unit throughout."
            )
        if "%" in self._unit_cell:
            context.note("is in per cent: 5% was read as 5.")
