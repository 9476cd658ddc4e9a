"""R's .rds and .RData files.

Only the wanted columns are converted, so a workspace may also contain functions and models.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from hgprdd_stan.data.reading.in_memory import as_cells
from hgprdd_stan.data.reading.names import find_columns, header_merit
from hgprdd_stan.data.reading.source import Source, file_bytes, sliced
from hgprdd_stan.data.reading.stored_types import DAY, timestamps
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import DataSettings

R_STARTS = (
    *(b"X\n\0\0\0", b"B\n\2\0\0\0", b"B\n\3\0\0\0"),
    *(start.replace(b"\n", end) for start in (b"A\n2\n", b"A\n3\n") for end in (b"\n", b"\r\n")),
    *(f"RD{form}{version}{end}".encode() for form in "XAB" for version in "23" for end in "\r\n"),
)
_VECTORS = ("LGL", "INT", "REAL", "STR")
_SAVE_ONE = "Save one data frame with saveRDS(as.data.frame(x), file)."


def open_r(file: Any, wanted: Sequence[str], settings: DataSettings) -> Source:
    from rdata.conversion import convert

    from hgprdd_stan.data.reading.r_parser import parse_r

    try:
        parsed = parse_r(file_bytes(file))
    except (NotImplementedError, RecursionError) as error:
        raise InputError(
            f"The R file holds an object that cannot be read here ({error}). {_SAVE_ONE}"
        ) from None
    encoding = settings.encoding or parsed.extra.encoding or "utf-8"

    def values(node: Any) -> Any:
        bare = replace(node, info=replace(node.info, object=False), attributes=None)
        return convert(bare, default_encoding=encoding)

    def attributes(node: Any) -> dict[str, Any]:
        pairs = _pairs(node.attributes)
        return {name: values(value) for name, value in pairs if value.info.type.name in _VECTORS}

    def frames(node: Any) -> Iterator[tuple[list[str], Any]]:
        about = attributes(node) if node.info.type.name == "VEC" else {}
        if "data.frame" in about.get("class", ()):
            yield list(map(str, about.get("names", ()))), node.value
        elif node is parsed.object:  # a workspace, or a list
            is_list = node.info.type.name == "VEC"
            for member in node.value if is_list else (value for _, value in _pairs(node)):
                yield from frames(member)

    found = list(frames(parsed.object))
    fitting = [frame for frame in found if header_merit(frame[0], wanted)[0] == len(wanted)]
    if not found or len(fitting) > 1:
        raise InputError(
            f"The R file holds {len(fitting)} data frames with these columns. {_SAVE_ONE}"
        )
    names, nodes = max(found, key=lambda frame: header_merit(frame[0], wanted))
    columns, source = {}, Source(iter(()))
    for name, k in find_columns(names, wanted, source.notes).items():
        about = attributes(nodes[k])
        if nodes[k].info.type.name not in _VECTORS or np.prod(about.get("dim", ())[1:]) > 1:
            raise InputError(
                f"The column {names[k]!r} is not a vector of numbers, dates or text. Convert it."
            )
        cells = values(nodes[k])
        kind = next((kind for kind in about.get("class", ()) if kind in _CONSTRUCTORS), None)
        columns[name] = as_cells(_CONSTRUCTORS[kind](cells, about) if kind else cells, name)
        if "difftime" in about.get("class", ()):
            source.units[name] = str(about["units"][0])
        if kind == "haven_labelled" and "labels" in about:
            words = attributes(dict(_pairs(nodes[k].attributes))["labels"]).get("names", ())
            source.add_value_labels(name, zip(about["labels"].tolist(), words, strict=True))
    return replace(source, chunks=sliced(columns))


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The names and values of a pairlist."""
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag and (node.tag.referenced_object or node.tag)
        value, node = node.value
        yield symbol.value.value.decode("latin1") if symbol else "", value


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(np.float64), np.nan)


def _factor(codes: Any, attributes: Any) -> pa.Array:
    positions = pa.array(_floats(codes) - 1, from_pandas=True).cast(pa.int32())
    levels = pa.array(attributes["levels"].tolist(), pa.string())
    return pa.DictionaryArray.from_arrays(positions, levels)


def _time(seconds: Any, attributes: Any) -> pa.Array:
    zone = str(attributes.get("tzone", [""])[0]) or "UTC"
    return timestamps(_floats(seconds), 1).cast(pa.timestamp("us", zone))


def _integer64(values: Any, attributes: Any) -> pa.Array:
    # The bit64 package keeps integers in the bits of doubles.
    integers = np.asarray(values, np.float64).view(np.int64)
    return pa.array(integers, mask=integers == np.iinfo(np.int64).min)


def _without_user_missing(values: Any, attributes: Any) -> Any:
    codes = attributes.get("na_values", ())
    if values.dtype.kind not in "if":
        return [None if value in codes else value for value in values.tolist()]
    values = _floats(values)
    low, high = attributes.get("na_range", (np.inf, np.inf))
    return np.where(np.isin(values, codes) | ((values >= low) & (values <= high)), np.nan, values)


_CONSTRUCTORS: dict[str, Any] = {
    "factor": _factor,
    "hgprdd_text": lambda *column: _factor(*column).dictionary_decode(),  # see r/R/rows.R
    "Date": lambda days, attributes: timestamps(_floats(days), DAY),
    "POSIXct": _time,
    "integer64": _integer64,
    "haven_labelled": _without_user_missing,
}
