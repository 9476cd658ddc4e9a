"""Writes Parquet that every reader supports: flat, 32-bit integers, snappy and no index."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq


def write_parquet(pieces: Iterable[Mapping[str, Any]], file: BinaryIO) -> None:
    """Write each piece of the same columns as a row group. NumPy's NaN becomes null."""
    tables = (pa.table({name: _plain(piece[name]) for name in piece}) for piece in pieces)
    first = next(tables)
    # Dictionary encoding only wastes time on numbers that never repeat.
    repeating = [field.name for field in first.schema if not pa.types.is_floating(field.type)]
    with pq.ParquetWriter(
        file, first.schema, compression="snappy", use_dictionary=repeating, store_schema=False
    ) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def open_parquet(content: bytes) -> pq.ParquetFile:
    return pq.ParquetFile(pa.BufferReader(content))


def _plain(values: np.ndarray | pa.Array) -> pa.Array:
    array: pa.Array = values
    if isinstance(values, np.ndarray):
        array = pa.array(values, pa.string() if values.dtype == object else None, from_pandas=True)
    if pa.types.is_dictionary(array.type):
        array = array.cast(array.type.value_type)
    if pa.types.is_integer(array.type):
        return array.cast(pa.int32())
    if pa.types.is_large_string(array.type):
        return array.cast(pa.string())
    return array
