"""Parquet, Feather and other streams of Arrow batches."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from hgprdd_stan.data.reading.column import plain
from hgprdd_stan.data.reading.names import find_columns
from hgprdd_stan.data.reading.source import CHUNK_ROWS, Chunk, Extension, Source, sliced
from hgprdd_stan.settings.data import DataSettings


def open_parquet(file: Any, wanted: Sequence[str], settings: DataSettings) -> Source:
    from pyarrow import parquet

    # Without a buffer, a row group's columns are read whole however large they are. As
    # nanoseconds, Spark's INT96 times would overflow outside the years 1677 to 2262.
    reader = parquet.ParquetFile(
        file, buffer_size=1 << 20, pre_buffer=False, coerce_int96_timestamp_unit="us"
    )
    return _open_batches(
        reader.schema_arrow,
        lambda names: reader.iter_batches(CHUNK_ROWS, columns=names, use_threads=False),
        wanted,
    )


def open_feather(file: Any, wanted: Sequence[str], settings: DataSettings) -> Source:
    from pyarrow import feather, ipc

    stream = pa.OSFile(file) if isinstance(file, str) else pa.BufferReader(file.getvalue())
    start = stream.read(4)
    stream.seek(0)
    if start != b"ARRO":
        table = feather.read_table(stream) if start == b"FEA1" else ipc.open_stream(stream)
        return open_arrow(table, wanted)
    schema = ipc.open_file(stream).schema

    def batches(names: list[str]) -> Iterator[pa.RecordBatch]:
        positions = sorted(map(schema.get_field_index, names))
        reader = ipc.open_file(stream, options=ipc.IpcReadOptions(included_fields=positions))
        return map(reader.get_batch, range(reader.num_record_batches))

    return _open_batches(schema, batches, wanted)


def open_arrow(table: Any, wanted: Sequence[str]) -> Source:
    """Open any object that implements Arrow's stream interface."""
    reader = pa.RecordBatchReader.from_stream(table)
    return _open_batches(reader.schema, lambda names: reader, wanted)


def _open_batches(
    schema: pa.Schema,
    batches: Callable[[list[str]], Iterable[pa.RecordBatch]],
    wanted: Sequence[str],
) -> Source:
    notes: list[str] = []
    fields = {name: schema[k] for name, k in find_columns(schema.names, wanted, notes).items()}
    # Unlike a factor's levels, Polars's categories are only in order of first appearance.
    unordered = {
        name
        for name, field in fields.items()
        if any(key.startswith(b"_PL_CATEGORICAL") for key in field.metadata or ())
    }
    # Numeric categories, and periods written by fastparquet, are stored as plain numbers. Only
    # pandas's metadata identify them.
    record = {c.get("field_name"): c for c in (schema.pandas_metadata or {}).get("columns", ())}
    origins = {name: record.get(field.name, {}) for name, field in fields.items()}

    def chunks() -> Iterator[Chunk]:
        for batch in batches([field.name for field in fields.values()]):
            cells = {name: batch[field.name] for name, field in fields.items()}
            yield from sliced(cells | {name: plain(cells[name]) for name in unordered})

    factors = unordered | {n for n in fields if origins[n].get("pandas_type") == "categorical"}
    extensions = {n: found for n in fields if (found := _extension(fields[n], origins[n]))}
    return Source(chunks(), factors=factors, extensions=extensions, notes=notes)


def _extension(field: pa.Field, origin: dict[str, Any]) -> Extension | None:
    """A field's pandas type, which Arrow restores only if pandas has registered it."""
    metadata = field.metadata or {}
    if name := metadata.get(b"ARROW:extension:name"):
        return name.decode(), metadata.get(b"ARROW:extension:metadata", b"")
    period = re.fullmatch(r"period\[(.+)]", origin.get("numpy_type", ""))
    if period and field.type == pa.int64():
        return "pandas.period", json.dumps({"freq": period[1]}).encode()
    return None
