"""R's .rds and .RData files."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from hgprdd_stan.data.reading.in_memory import open_columns
from hgprdd_stan.data.reading.names import find_columns, header_merit
from hgprdd_stan.data.reading.source import Source, optional_reader
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import DataSettings

R_STARTS = (b"X\n\0\0\0", b"RDX2\n", b"RDX3\n")
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


@dataclass
class _Frame:
    names: list[str]  # with their repeats, which `columns` has lost
    columns: dict[str, Any]


@dataclass
class _Labelled:
    values: Any
    labels: dict[float, str]


def open_r(file: Any, wanted: Sequence[str], settings: DataSettings) -> Source:
    rdata = optional_reader("rdata", "R's files")
    content = Path(file).read_bytes() if isinstance(file, str) else file.getvalue()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes that add nothing, such as a tibble's
        parsed = rdata.parser.parse_data(content)
        found = rdata.conversion.convert(
            parsed, _CONSTRUCTORS, default_encoding=settings.encoding or None
        )
    objects = found.values() if isinstance(found, dict) else [found]
    frames = [frame for frame in objects if isinstance(frame, _Frame)]
    fitting = [frame for frame in frames if header_merit(frame.names, wanted)[0] == len(wanted)]
    if not frames or len(fitting) > 1:
        raise InputError(
            f"The R file holds {len(fitting)} data frames with these columns. Save one with "
            "saveRDS(as.data.frame(x), file)."
        )
    frame = (fitting or frames)[0]
    columns = [frame.columns.get(name) for name in frame.names]
    arrays = [column.values if isinstance(column, _Labelled) else column for column in columns]
    source = open_columns(frame.names, arrays, wanted)
    for name, k in find_columns(frame.names, wanted, []).items():
        if isinstance(column := columns[k], _Labelled):
            source.value_labels[name] = column.labels
    return source


def _frame(columns: Any, attributes: Any) -> _Frame:
    return _Frame([str(name) for name in attributes["names"]], dict(columns))


def _factor(codes: Any, attributes: Any) -> pa.Array:
    positions = pa.array(np.ma.filled(codes, 1) - 1, mask=np.ma.getmaskarray(codes))
    levels = pa.array(attributes["levels"].tolist(), pa.string())
    return pa.DictionaryArray.from_arrays(positions, levels)


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(np.float64), np.nan)


def _microseconds(values: Any, seconds: int, kind: pa.DataType) -> pa.Array:
    counts = np.rint(_floats(values) * (seconds * 1e6))
    absent = ~np.isfinite(counts)
    return pa.array(np.where(absent, 0, counts).astype(np.int64), mask=absent).cast(kind)


def _date(days: Any, attributes: Any) -> pa.Array:
    return _microseconds(days, _SECONDS["days"], pa.timestamp("us"))


def _time(seconds: Any, attributes: Any) -> pa.Array:
    zone = str(attributes.get("tzone", [""])[0]) or "UTC"
    return _microseconds(seconds, 1, pa.timestamp("us", zone))


def _duration(values: Any, attributes: Any) -> pa.Array:
    return _microseconds(values, _SECONDS[str(attributes["units"][0])], pa.duration("us"))


def _integer64(values: Any, attributes: Any) -> pa.Array:
    # The bit64 package keeps integers in the bits of doubles.
    integers = np.asarray(values, np.float64).view(np.int64)
    return pa.array(integers, mask=integers == np.iinfo(np.int64).min)


def _labelled(values: Any, attributes: Any) -> Any:
    codes = attributes.get("labels")
    if codes is None or values.dtype.kind not in "if":
        return values
    values = _floats(values)
    low, high = attributes.get("na_range", (np.inf, np.inf))
    absent = np.isin(values, attributes.get("na_values", ())) | ((values >= low) & (values <= high))
    names = map(str, codes[codes.dims[0]].values)
    labels = dict(zip(_floats(codes.values).tolist(), names, strict=True))
    return _Labelled(np.where(absent, np.nan, values), labels)


_CONSTRUCTORS = {
    "data.frame": _frame,
    "factor": _factor,
    "Date": _date,
    "POSIXct": _time,
    "difftime": _duration,
    "integer64": _integer64,
    "haven_labelled": _labelled,
}
