"""Turns covariates into a matrix, with factors as dummies."""

from collections.abc import Mapping

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.groups import label_counts
from hgprdd_stan.data.reading.column import Labels, Numbers
from hgprdd_stan.errors import InputError

MOST_COLUMNS = 50
MOST_MODERATORS = 12  # each adds eleven regressors
_MOST_CODES = 20


def covariate_matrix(
    columns: Mapping[str, Numbers | Labels], notes: list[str], role: str = "covariate"
) -> tuple[Floats, tuple[str, ...]]:
    """The matrix and its columns' names. A factor's first level is its reference."""
    levels = {
        name: np.flatnonzero(label_counts(column)).tolist()
        for name, column in columns.items()
        if isinstance(column, Labels)
    }
    # A factor of one level keeps its dummy, which is then reported as constant.
    dummies = {name: present[1:] or present for name, present in levels.items()}
    widths = {name: len(dummies[name]) if name in dummies else 1 for name in columns}
    _check_size(widths, role)
    first = next(iter(columns.values()))
    rows = len(first.values if isinstance(first, Numbers) else first.codes)
    matrix = np.empty((rows, sum(widths.values())))
    names: list[str] = []
    for name, column in columns.items():
        if isinstance(column, Numbers):
            matrix[:, len(names)] = column.values
            names.append(name)
            notes += _codes_note(name, column, role)
            continue
        for level in dummies[name]:
            matrix[:, len(names)] = column.codes == level
            names.append(f"{name}={column.labels[level]}")
        notes.append(
            f"The {role} {name!r} is categorical, with {column.labels[levels[name][0]]!r} as "
            f"the reference among its {len(levels[name])} levels."
        )
    return matrix, tuple(names)


def factor_levels(columns: Mapping[str, Numbers | Labels]) -> dict[str, list[str]]:
    """The levels that occur in each factor, its reference first."""
    return {
        name: [column.labels[code] for code in np.flatnonzero(label_counts(column))]
        for name, column in columns.items()
        if isinstance(column, Labels)
    }


def _codes_note(name: str, column: Numbers, role: str) -> list[str]:
    """A note if a numeric column looks like category codes. With two values it is harmless."""
    # The first rows rule out most columns without sorting them whole.
    if column.dates or len(np.unique(column.values[:1000])) > _MOST_CODES:
        return []
    values = np.unique(column.values)
    if not 2 < len(values) <= min(_MOST_CODES, len(column.values) / 3) or (values % 1).any():
        return []
    return [
        f"The {role} {name!r} was used as a number, and has only {len(values)} values, from "
        f"{values[0]:.0f} to {values[-1]:.0f}. If they are codes of categories, list it under "
        "--factors too."
    ]


def _check_size(widths: dict[str, int], role: str) -> None:
    if sum(widths.values()) <= (most := MOST_COLUMNS if role == "covariate" else MOST_MODERATORS):
        return
    widest = max(widths, key=widths.__getitem__)
    detail = (
        f", {widths[widest]} of them for the levels of {widest!r}" if widths[widest] > 1 else ""
    )
    instead = "--fixed-effects" if role == "covariate" else "--group"
    raise InputError(
        f"The {role}s make {sum(widths.values())} columns{detail}. The limit is {most}: use fewer "
        f"{role}s, or give columns with many levels as {instead}."
    )
