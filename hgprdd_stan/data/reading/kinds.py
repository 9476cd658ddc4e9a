"""Chooses how to read a column, from what it is wanted for and from its first value."""

from typing import Any, Literal

import numpy as np
import pyarrow as pa

from hgprdd_stan.data.reading.column import Context, Labels, Numbers, is_text, plain, present_text
from hgprdd_stan.data.reading.dates import DateReader, looks_like_date
from hgprdd_stan.data.reading.identifiers import IdentifierReader
from hgprdd_stan.data.reading.labels import LabelReader
from hgprdd_stan.data.reading.numbers import NumberReader
from hgprdd_stan.data.reading.source import Cells
from hgprdd_stan.data.reading.spelling import TRUTH_WORDS, read_number
from hgprdd_stan.data.reading.stored_types import usable_dates, without_extension
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import label_text

# A score is a number or a date, a flag a number or yes/no, and a covariate is a number or a label.
# Text is a label with no limit on the number of values.
Kind = Literal["number", "score", "flag", "label", "text", "covariate", "identifier"]

_MIXED = (
    "so it mixes numbers and words. List it under factors if its values are categories, or list "
    "the word under missing."
)
_NOT_A_FLAG = "which is not a number, true/false or yes/no. Recode it."


class ColumnReader:
    def __init__(self, context: Context, kind: Kind) -> None:
        self._context = context
        self._kind = kind
        self._reader: NumberReader | DateReader | LabelReader | IdentifierReader | None = None
        self._waiting: list[Cells] = []  # chunks before the first value
        self._rows = 0
        if kind in ("label", "text"):
            self._reader = LabelReader(context, limited=kind == "label")
        elif kind == "identifier":
            self._reader = IdentifierReader(context)
        elif kind == "flag":
            self._reader = NumberReader(context, _NOT_A_FLAG)
        elif kind == "number":
            self._reader = NumberReader(context)

    def add(self, cells: Cells) -> None:
        try:
            self._add(cells)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OverflowError) as error:
            raise InputError(
                f"The column {self._context.name!r} cannot be read: {error}. Convert it to "
                "numbers or text."
            ) from error

    def _add(self, cells: Cells) -> None:
        extension = self._context.source.extensions.get(self._context.name)
        cells = without_extension(cells, extension, as_labels=self._names_levels(cells))
        cells = usable_dates(cells, self._context, self._rows)
        self._rows += len(cells)
        self._waiting.append(cells)
        if self._reader is None and (first := self._first_value(plain(cells))) is not None:
            self._reader = self._choose(cells, first)
        while self._reader is not None and self._waiting:
            self._reader.add(self._waiting.pop(0))

    def _names_levels(self, cells: Cells) -> bool:
        if self._kind != "covariate":
            return self._kind in ("label", "text")
        coded = not isinstance(cells, list) and pa.types.is_dictionary(cells.type)
        return coded or self._context.name in self._context.source.factors

    def _first_value(self, cells: Cells) -> Any:
        missing = self._context.missing
        if not isinstance(cells, list):
            text = present_text(cells, missing) if is_text(cells.type) else cells
            cells = (cell.as_py() for cell in text.drop_null())
        return next((cell for cell in cells if label_text(cell) not in missing), None)

    def _choose(self, cells: Cells, first: Any) -> NumberReader | DateReader | LabelReader:
        context = self._context
        if self._kind == "score":
            dated = context.settings.date_format or looks_like_date(first)
            return DateReader(context, first) if dated else NumberReader(context)
        if self._names_levels(cells) or (isinstance(first, str) and context.value_labels):
            self._kind = "label"
            return LabelReader(context)
        # Without a day it may be a school year, such as 2010-11.
        if looks_like_date(first) and len(str(first)) > len("2010-11"):
            context.source.notes.append(f"The covariate {context.name!r} is counted in days.")
            return DateReader(context, first)
        if isinstance(first, str) and read_number(first) is None:
            return LabelReader(context)
        return NumberReader(context, _MIXED)

    def finish(self) -> Numbers | Labels:
        if self._reader is None:
            return Numbers(np.full(sum(map(len, self._waiting)), np.nan))
        column = self._reader.finish()
        if isinstance(column, Numbers):
            return self._with_value_labels(column) if self._context.value_labels else column
        if self._kind == "covariate":
            for code, label in enumerate(column.labels):
                if read_number(label) is not None:
                    self._context.refuse(label, int(np.argmax(column.codes == code)), _MIXED)
        return column

    def _with_value_labels(self, column: Numbers) -> Numbers | Labels:
        context, names = self._context, self._context.value_labels
        codes = list(map(label_text, np.unique(column.values[~np.isnan(column.values)]).tolist()))
        named = [code for code in codes if code in names]
        if not named:
            return column
        if named != codes:
            context.source.warnings.append(
                f"In {context.name!r}, the value {named[-1]} is labelled {names[named[-1]]!r} "
                "but was used as a number. If it means no value, list it under missing."
            )
        elif self._kind == "covariate":
            reader = LabelReader(context)
            reader.add(pa.array(column.values))
            return reader.finish()
        elif self._kind == "flag" and all(names[code].lower() in TRUTH_WORDS for code in codes):
            values = np.full(len(column.values), np.nan)
            for code in codes:
                values[column.values == float(code)] = TRUTH_WORDS[names[code].lower()]
            return Numbers(values)
        return column
