"""Lets the user give arrays in place of column names."""

from typing import Any

import numpy as np

from hgprdd_stan.errors import InputError

_ROLES = (
    "outcome",
    "running",
    "group",
    "cutoff",
    "side",
    "treatment",
    "weights",
    "sampling_weights",
    "cluster",
    "coordinate",
)
# The roles with several columns, and the prefix for columns that have no name.
_SEVERAL = {"covariates": "x", "fixed_effects": "factor"}
_LONGEST_LIST = 20  # with a table, a longer list is treated as a column


def name_arrays(data: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Turn arrays among the options into a table and column names. Rows match by position."""
    arrays = {role: options[role] for role in _ROLES if _is_array(options.get(role))}
    if data is not None:
        # The settings know whether each role takes a list, and refuse it if not.
        arrays = {role: value for role, value in arrays.items() if not _is_list(role, value)}
    several = {
        role: columns
        for role, prefix in _SEVERAL.items()
        if (columns := _columns(options.get(role), prefix))
    }
    for role in ("running", "cluster"):
        if len(ways := _columns(arrays.get(role), role)) > 1:
            several[role] = ways
            del arrays[role]
    two_scores = "running" in several or (data is not None and "running" not in arrays)
    if two_scores and len(arrays.get("cutoff", ())) == 2:
        options = options | {"cutoff": tuple(arrays.pop("cutoff"))}
    if not arrays and not several:
        return data, options
    if data is not None:
        raise InputError(
            f"{next(iter(arrays | several))} is an array, but a table was given too. Name "
            "the table's columns, or pass only arrays."
        )
    named = {role: role for role in arrays} | {role: tuple(part) for role, part in several.items()}
    for role, columns in several.items():
        if shared := columns.keys() & arrays.keys():
            raise InputError(
                f"One of the {role} is named {min(shared)!r}, as another array is. Rename it."
            )
        arrays |= columns
    return arrays, options | named


def _is_array(value: Any) -> bool:
    scalar = isinstance(value, str | bytes) or getattr(value, "ndim", 1) == 0
    return hasattr(value, "__len__") and not scalar


def _is_list(role: str, value: Any) -> bool:
    """Whether the value is a list of names or values for a setting, rather than a column."""
    if hasattr(value, "columns") or isinstance(value, dict):
        return False
    if all(isinstance(name, str) for name in value) and _few_names(value):
        return role in ("group", "cluster") or len(value) <= _LONGEST_LIST
    is_short = isinstance(value, list | tuple) and len(value) <= _LONGEST_LIST
    return is_short and not any(map(_is_array, value))


def _columns(value: Any, prefix: str) -> dict[str, Any]:
    """The columns of a table, mapping, matrix or list of arrays; none if `value` holds names."""
    if not _is_array(value) or not len(value):
        return {}
    if isinstance(value, dict):
        return {str(name): column for name, column in value.items()}
    if hasattr(value, "columns"):
        names = list(getattr(value, "column_names", value.columns))
        if len({str(name) for name in names}) < len(names):
            raise InputError("Two columns have the same name. Rename one.")
        return {str(name): value[name] for name in names}
    first = next(iter(value))
    if isinstance(first, str) and (isinstance(value, list | tuple | set) or _few_names(value)):
        return {}
    if not _is_array(first):
        return {f"{prefix}1": value}
    columns = value.T if isinstance(value, np.ndarray) else value
    return {f"{prefix}{position}": column for position, column in enumerate(columns, start=1)}


def _few_names(value: Any) -> bool:
    """Whether an array of text, such as `frame.columns[3:]`, lists names and not a factor."""
    return len(set(value)) == len(value)
