"""Reads pandas, Polars and Arrow tables, and mappings of arrays. Rows are matched by position."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from hgprdd_stan.data.reading.arrow_files import open_arrow
from hgprdd_stan.data.reading.names import find_columns
from hgprdd_stan.data.reading.source import Cells, PerCent, Source, sliced
from hgprdd_stan.errors import InputError


def open_table(data: Any, wanted: Sequence[str]) -> Source:
    if _is_a(data, "pandas", "DataFrame"):
        return _open_frame(data, wanted)
    if _is_a(data, "polars", "DataFrame") or _is_a(data, "polars", "LazyFrame"):
        names = data.collect_schema().names()
        needed = [names[k] for k in find_columns(names, wanted, []).values()]
        return open_arrow(data.lazy().select(needed).collect().to_arrow(), wanted)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return open_columns(data.dtype.names, [data[name] for name in data.dtype.names], wanted)
    if isinstance(data, Mapping):
        return open_columns(list(data), list(data.values()), wanted)
    is_table = hasattr(data, "__arrow_c_stream__") and hasattr(data, "columns")
    if is_table or isinstance(data, pa.RecordBatchReader):
        return open_arrow(data, wanted)
    raise InputError(
        "The data must be a file's path, a pandas, Polars or Arrow table, or a dict of arrays, "
        f"not {'None' if data is None else type(data).__name__}. Plain arrays can also be given "
        "as outcome=, running= and group=."
    )


def _is_a(value: Any, package: str, name: str) -> bool:
    return package in sys.modules and isinstance(value, getattr(sys.modules[package], name))


def _open_frame(frame: Any, wanted: Sequence[str]) -> Source:
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    notes: list[str] = []
    columns = {}
    for name, k in find_columns([*frame.columns, *levels], wanted, notes).items():
        level = k - frame.shape[1]
        values = frame.iloc[:, k] if level < 0 else frame.index.get_level_values(levels[level])
        columns[name] = as_cells(values, name)
    return Source(sliced(columns), lambda k: f"row {k + 1} (index {frame.index[k]})", notes=notes)


def open_columns(names: Sequence[Any], arrays: Sequence[Any], wanted: Sequence[str]) -> Source:
    notes: list[str] = []
    found = {name: arrays[k] for name, k in find_columns(names, wanted, notes).items()}
    columns = {name: as_cells(values, name) for name, values in found.items()}
    if len({len(cells) for cells in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(cells)}" for name, cells in columns.items())
        raise InputError(f"The arrays differ in length: {lengths}. Each needs one value per row.")
    series = [(name, values) for name, values in found.items() if _is_a(values, "pandas", "Series")]
    for name, values in series[1:]:
        if not values.index.equals(series[0][1].index):
            raise InputError(
                f"{series[0][0]} and {name} have different indexes, so their rows may not match. "
                "Put them in one DataFrame, or pass .to_numpy() to match them by position."
            )
    return Source(sliced(columns), notes=notes)


def as_cells(values: Any, name: str) -> Cells:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if _is_a(values, "polars", "Series"):
        return (values.cast(str) if str(values.dtype) == "Categorical" else values).to_arrow()
    if isinstance(values, list | tuple):
        return python_cells(values)
    categories = getattr(getattr(values, "dtype", None), "categories", None)
    if categories is not None and categories.inferred_type in ("mixed", "mixed-integer"):
        values = getattr(values, "array", values).rename_categories(str)  # Arrow needs one type
    if not isinstance(getattr(values, "dtype", None), np.dtype) and hasattr(values, "isna"):
        with suppress(pa.ArrowException, TypeError):
            return pa.array(values, from_pandas=True)
        values = np.asarray(values)
    return _numpy_cells(np.asanyarray(values), name)


def _numpy_cells(values: np.ndarray, name: str) -> Cells:
    if values.ndim == 2 and values.shape[1] == 1:
        values = (np.asarray(values) if isinstance(values, np.matrix) else values)[:, 0]
    if values.ndim != 1:
        raise InputError(f"{name} must have one value per row, but has the shape {values.shape}.")
    if values.dtype.kind in "OTc":
        return python_cells(values.tolist())
    if values.dtype.kind in "Mm":
        # Distant dates would overflow as microseconds.
        unit = "us" if np.datetime_data(values.dtype)[0] in ("ms", "us", "ns", "ps") else "s"
        values = values.astype(f"{values.dtype.kind}8[{unit}]")
    elif values.dtype.kind == "f" and values.dtype.itemsize > 8:
        values = values.astype(np.float64)
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    mask = np.ma.getmaskarray(values) if np.ma.is_masked(values) else None
    return pa.array(np.asarray(values), mask=mask)


def python_cells(values: Sequence[Any]) -> Cells:
    """An Arrow array if all the values have one type, or else a list, to avoid coercion."""
    kinds = set(map(type, values)) - {type(None)}
    if (len(kinds) == 1 and PerCent not in kinds) or kinds == {int, float}:
        with suppress(pa.ArrowException, OverflowError, TypeError):
            return pa.array(values, from_pandas=True)
    return [value.item() if isinstance(value, np.number | np.bool_) else value for value in values]
