"""Turns a user's correlation matrix into a setting that a manifest can hold."""

import csv
import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hgprdd_stan.base.text_files import read_text
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import label_text
from hgprdd_stan.settings.fields import number

_EXPECTED = "a square matrix of numbers, a data frame labelled by group, or a CSV file of one"


def correlation_setting(value: Any) -> dict[str, Any]:
    """The setting as `matrix` and `labels`, which is None if the matrix is in group order."""
    if isinstance(value, str | os.PathLike):
        return _from_file(Path(value))
    try:
        if hasattr(value, "columns") and hasattr(value, "index"):
            return _labelled(list(value.index), list(value.columns), value.to_numpy())
        if isinstance(value, Mapping):
            labels = value.get("labels")
            if labels is not None:
                return _labelled(labels, labels, value["matrix"])
            value = value["matrix"]
        return {"labels": None, "matrix": _square(value)}
    except (TypeError, KeyError):
        raise ValueError(_EXPECTED) from None


def _square(rows: Any) -> list[list[float]]:
    try:
        matrix = [[number(entry) for entry in row] for row in rows]
    except ValueError:
        matrix = []
    if not matrix or any(len(row) != len(matrix) for row in matrix):
        raise ValueError(_EXPECTED)
    return matrix


def _labelled(down: list[Any], across: list[Any], rows: Any) -> dict[str, Any]:
    labels = [label_text(label) for label in across]
    if [label_text(label) for label in down] != labels:
        raise InputError(
            "effect_correlation must have the same group labels, in the same order, "
            "on its rows and its columns."
        )
    return {"labels": labels, "matrix": _square(rows)}


def _from_file(path: Path) -> dict[str, Any]:
    text = read_text(path.expanduser())
    delimiter = max(",;\t", key=text.strip().partition("\n")[0].count)
    rows = list(csv.reader(io.StringIO(text, newline=None), delimiter=delimiter))
    rows = [row[:-1] if row[-1] == "" else row for row in rows if "".join(row).strip()]
    if len(rows) < 2 or any(len(row) != len(rows) for row in rows):
        raise InputError(
            f"{path} is not square. It must contain only the matrix, with the group labels across "
            "the top and down the first column."
        )
    matrix = [[_entry(path, row[0], cell) for cell in row[1:]] for row in rows[1:]]
    return _labelled([row[0] for row in rows[1:]], rows[0][1:], matrix)


def _entry(path: Path, label: str, cell: str) -> float:
    try:
        # No correlation has thousands, so a comma is a decimal mark.
        return number(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise InputError(
            f"{path} contains {cell!r} in row {label!r}. Write a number there."
        ) from None
