"""Finds the rows that meet the condition of `subset`."""

import operator
import re
import unicodedata
from bisect import bisect_right
from collections.abc import Mapping
from datetime import datetime
from functools import reduce
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.durations import in_unit_of
from hgprdd_stan.data.groups import listed
from hgprdd_stan.data.moments import days_in_zone
from hgprdd_stan.data.reading.column import Labels, Numbers
from hgprdd_stan.data.reading.kinds import Kind
from hgprdd_stan.data.reading.numbers import EXACT_BELOW
from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.settings.condition import Column, Comparison, Condition, Operand, comparisons

_SIGNS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
# Three-valued logic, as in SQL and R: false is 0, true is 1, and a missing value lies between.
UNKNOWN = 0.5
_WHOLE = re.compile(r"([-+]?[0-9]+)(?:[.,]0*)?")

Columns = Mapping[str, Numbers | Labels]


def condition_columns(condition: Condition) -> dict[str, tuple[str, Kind]]:
    """The columns to read, by key. What a column is compared with says how to read it."""
    return {
        _key(column, test): (column.name, _kind(test))
        for test in comparisons(condition)
        for column in (test.column, *test.values)
        if isinstance(column, Column)
    }


def stands_as_value(name: str, condition: Condition) -> bool:
    """Whether a column's name may be a label that has lost its quotes."""
    return any(Column(name) in test.values for test in comparisons(condition))


def truth(condition: Condition, columns: Columns, notes: list[str]) -> Floats:
    """The condition's value in each row: 1, 0 or UNKNOWN."""
    if isinstance(condition, Comparison):
        return _compared(condition, columns, notes)
    parts = (truth(part, columns, notes) for part in condition.parts)
    if condition.word == "not":
        return 1 - next(parts)
    return reduce(np.minimum if condition.word == "and" else np.maximum, parts)


def _key(column: Column, test: Comparison) -> str:
    return f"subset {_kind(test)} {column.name}"


def _kind(test: Comparison) -> Kind:
    if not test.values:
        return "identifier" if test.sign == "missing" else "number"
    if all(isinstance(value, int | float) for value in test.values):
        return "code"
    if all(isinstance(value, Column) or _moment(value) for value in test.values):
        return "score"
    if not all(isinstance(value, str) for value in test.values):
        raise InputError(
            f"In the subset, the list for {test.column.name!r} mixes kinds of value. Give only "
            "numbers, or only quoted text."
        )
    if test.sign not in ("==", "!=", "in"):
        raise InputError(
            f"In the subset, {test.sign} cannot order the text {test.values[0]!r}. Write a number "
            "without quotes and a date as 'YYYY-MM-DD', or list the labels after in."
        )
    return "text"


def _moment(value: Operand) -> datetime | None:
    if not isinstance(value, str) or not re.match(r"\d{4}-\d\d-\d\d", value):
        return None
    try:
        return datetime.fromisoformat(value)
    except ValueError:
        return None


def _compared(test: Comparison, columns: Columns, notes: list[str]) -> Floats:
    name, column = test.column.name, columns[_key(test.column, test)]
    values: Any
    others: list[Any]
    if isinstance(column, Labels):
        values, absent = column.codes, column.codes < 0
        others = [_code(str(label), name, column) for label in test.values]
    else:
        values, absent = column.values, np.isnan(column.values)
        others = [_number(value, test, columns, notes) for value in test.values]
    if test.sign == "missing":
        return absent.astype(float)
    if test.sign == "true":
        if not (absent | (values == 0) | (values == 1)).all():
            raise InputError(
                f"In the subset, {name!r} stands alone but is not 0/1, true/false or yes/no. "
                f"Compare it with a value, as in {name} > 0."
            )
        return np.where(absent, UNKNOWN, values)
    compare = _SIGNS.get(test.sign, operator.eq)
    answers = np.zeros(len(values))
    for operand, other in zip(test.values, others, strict=True):
        answer = np.where(absent | np.isnan(other), UNKNOWN, compare(values, other))
        # Rounding preserves the order of large numbers, but can make neighbours equal.
        ties = np.flatnonzero((values == other) & (np.abs(values) >= EXACT_BELOW))
        if ties.size and not isinstance(operand, float):
            left, right = (_exact(side, ties, test, columns) for side in (test.column, operand))
            answer[ties] = list(map(compare, left, right))
        answers = np.maximum(answers, answer)
    return answers


def _exact(operand: Operand, rows: Integers, test: Comparison, columns: Columns) -> list[Any]:
    """The operand's values at `rows` with all their digits."""
    if not isinstance(operand, Column):
        return [operand] * len(rows)
    column = columns[_key(operand, test)]
    assert isinstance(column, Numbers)
    starts, found = list(column.long_cells), []
    for row in rows.tolist():
        start = starts[bisect_right(starts, row) - 1]
        cell = column.long_cells[start][row - start]
        cell = cell.as_py() if hasattr(cell, "as_py") else cell
        if isinstance(cell, float) or not (digits := _WHOLE.fullmatch(str(cell).strip())):
            raise InputError(
                f"The subset needs every digit of {operand.name!r}, but the column contains "
                f"{cell!r}, a rounded number that could stand for several values. Store it as "
                "integers or as text."
            )
        found.append(int(digits[1]))
    return found


def _code(label: str, name: str, column: Labels) -> int:
    label = unicodedata.normalize("NFC", label).strip()
    if label not in column.labels:
        # With !=, a misspelt label would silently keep every row.
        raise InputError(
            f"The subset names {label!r}, which is not a value of "
            f"{name!r}.{suggestion(label, column.labels[:2000])} Its values are "
            f"{listed(list(column.labels), 10) or 'none'}. To select missing values, write {name} "
            "is missing."
        )
    return column.labels.index(label)


def _number(value: Operand, test: Comparison, columns: Columns, notes: list[str]) -> Any:
    if isinstance(value, int | float):
        return float(value)
    name, column = test.column.name, columns[_key(test.column, test)]
    assert isinstance(column, Numbers)
    if isinstance(value, Column):
        other = columns[_key(value, test)]
        assert isinstance(other, Numbers)
        if (column.dates, column.zone is None) == (other.dates, other.zone is None):
            return in_unit_of(other, column)
    elif column.dates and (moment := _moment(value)):
        return days_in_zone(moment, "subset's date", name, column.zone, notes)
    raise InputError(
        f"The subset compares {name!r} with {getattr(value, 'name', value)!r}, but only one of "
        "them is a date, or has a time zone. Compare values of the same kind."
    )
