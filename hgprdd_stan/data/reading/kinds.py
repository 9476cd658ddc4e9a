"""Chooses how to read a column, from its role and its first value."""

import re
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from hgprdd_stan.data.reading.column import Context, Labels, Numbers, plain, present_text
from hgprdd_stan.data.reading.dates import DateReader, looks_like_date
from hgprdd_stan.data.reading.identifiers import IdentifierReader
from hgprdd_stan.data.reading.labels import LabelReader
from hgprdd_stan.data.reading.numbers import NumberReader
from hgprdd_stan.data.reading.source import Cells, is_text
from hgprdd_stan.data.reading.spelling import TRUTH_WORDS, read_number
from hgprdd_stan.data.reading.stored_types import usable_dates, without_extension
from hgprdd_stan.settings.data import label_text

# A "number" reads the value labels yes and no as 1 and 0, whereas a "code" stays as stored. A
# "score" may be a date, and a "covariate" may be a label. "text" is a label with no limit on its
# distinct values.
Kind = Literal["number", "code", "score", "label", "text", "covariate", "identifier"]

_MIXED = (
    "so it mixes numbers and words. List it under --factors if its values are categories, or list "
    "the word under --missing."
)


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
        elif kind in ("number", "code"):
            self._reader = NumberReader(context)

    def add(self, cells: Cells) -> None:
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
            context.source.notes.append(f"The covariate {context.name!r} is measured in days.")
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
        named = {code: names[code] for code in codes if code in names}
        if not named:
            return column
        if self._kind == "covariate" and list(named) == codes:
            reader = LabelReader(context)
            reader.add(pa.array(column.values))
            return reader.finish()
        if self._kind in ("code", "score") and list(named) == codes:
            return column
        # Stata's numlabel writes "1. Yes".
        words = {code: re.sub(r"^[\W\d]+", "", name).lower() for code, name in named.items()}
        truth = {float(c): TRUTH_WORDS[word] for c, word in words.items() if word in TRUTH_WORDS}
        if self._kind == "number" and len(truth) == len(codes):
            yes = np.isin(column.values, [code for code in truth if truth[code]])
            context.note("was read by its value labels, with yes as 1 and no as 0.")
            return Numbers(np.where(np.isnan(column.values), np.nan, yes))
        if self._kind == "number" and list(truth.values()) == [1, 0]:
            other = next(code for code in codes if float(code) not in truth)
            row = int(np.argmax(column.values == float(other)))
            problem = "which is neither yes nor no. Recode it, or list it under --missing."
            context.refuse(names.get(other, other), row, problem)
        # Only 0 and 1, or the equal steps of a scale, are certainly meant as numbers.
        steps = np.diff([float(code) for code in codes])
        scale = list(named) == codes and len(codes) > 2 and not np.ptp(steps) and len(truth) < 2
        if not scale and codes != ["0", "1"]:
            last = reversed(list(named.items())[-3:])
            shown = ", ".join(f"{code} is labelled {name!r}" for code, name in last)
            context.warn(
                f"{shown}, but the codes were used as numbers. Check their direction, and list "
                "any that denotes a missing value under --missing."
            )
        return column
