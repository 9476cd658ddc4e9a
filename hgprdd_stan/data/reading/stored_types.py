"""Converts Arrow's and pandas' logical types to the plain types that the readers accept."""

import json
import re
from contextlib import suppress
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgprdd_stan.data.reading.column import Context, plain
from hgprdd_stan.data.reading.source import Cells, Extension

DAY = 86400
_FIRST_DAY, _LAST_DAY = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")


def is_dated(kind: pa.DataType) -> bool:
    return bool(pa.types.is_date(kind) or pa.types.is_timestamp(kind))


def timestamps(counts: Any, seconds: float, epoch: str = "1970-01-01") -> pa.Array:
    """Timestamps from counts of `seconds` since `epoch`. Counts that are not finite are missing."""
    whole = np.asarray(counts, np.float64) * seconds
    absent = ~np.isfinite(whole)
    # Counts that would overflow become a date that is still far enough out to be refused.
    fraction, whole = np.modf(np.where(absent, 0, whole).clip(-9e12, 9e12))
    microseconds = whole.astype(np.int64) * 10**6 + np.rint(fraction * 1e6).astype(np.int64)
    return pa.array(np.datetime64(epoch, "us") + microseconds, mask=absent)


def without_extension(cells: Cells, extension: Extension | None, as_labels: bool) -> Cells:
    """Cells in a plain type. `extension` is the type they were saved as, if it was not restored."""
    if isinstance(cells, list):
        return cells
    if pa.types.is_run_end_encoded(cells.type):
        cells = pc.run_end_decode(cells)
    if pa.types.is_dictionary(cells.type):
        levels = plain(without_extension(cells.dictionary, extension, as_labels))
        return pa.DictionaryArray.from_arrays(cells.indices, levels)
    if isinstance(cells.type, pa.BaseExtensionType):
        parameters = getattr(cells.type, "__arrow_ext_serialize__", bytes)()
        extension, cells = (cells.type.extension_name, parameters), cells.storage
    match extension:
        case "pandas.period", parameters:
            return _periods(cells, json.loads(parameters)["freq"], as_labels)
        case "pandas.interval", parameters:
            import pandas as pd

            ends = (end.to_pandas() for end in cells.flatten())
            intervals = pd.IntervalIndex.from_arrays(*ends, json.loads(parameters)["closed"])
            return pa.array(pd.Categorical(intervals).rename_categories(str))
        case "arrow.uuid", _:
            return pa.array([cell and str(UUID(bytes=cell)) for cell in cells.to_pylist()], "str")
        case "arrow.bool8", _:
            return cells.cast(pa.bool_())
    return cells


def _periods(ordinals: pa.Array, frequency: str, as_labels: bool) -> pa.Array:
    """Periods as labels, such as 2010Q1, or as the dates on which they begin."""
    import pandas as pd

    frequency = re.sub("^A", "Y", frequency)  # as pandas named years before 2.2
    periods = pd.PeriodIndex.from_ordinals(ordinals.fill_null(0).to_numpy(), freq=frequency)
    values = periods.astype(str) if as_labels else periods.to_timestamp()
    return pa.array(values.to_numpy(), mask=ordinals.is_null().to_numpy(zero_copy_only=False))


def usable_dates(cells: Cells, context: Context, first_row: int) -> Cells:
    """Stored dates, with those listed as missing removed. Years outside 1 to 9999 are refused."""
    if isinstance(cells, list) or not is_dated(getattr(cells.type, "value_type", cells.type)):
        return cells
    if not is_dated((dates := plain(cells)).type):  # lists of dates
        return cells
    days = dates.to_numpy(zero_copy_only=False).astype("datetime64[D]")
    local_days = days
    if context.own_missing and getattr(dates.type, "tz", None):
        local_days = pc.local_timestamp(dates).to_numpy(zero_copy_only=False).astype(days.dtype)
    listed = np.zeros(len(days), bool)
    for code in context.own_missing:
        if re.fullmatch(r"-?\d+-\d\d-\d\d", code):
            with suppress(ValueError):
                listed |= local_days == np.datetime64(code)
    outside = ((days < _FIRST_DAY) | (days > _LAST_DAY)) & ~listed
    if outside.any():
        row = int(np.argmax(outside))
        context.refuse(
            local_days[row],
            first_row + row,
            "which is outside the years 1 to 9999. Correct it, or list it under --missing.",
        )
    return cells.take(pa.array(np.arange(len(days)), mask=listed)) if listed.any() else cells
