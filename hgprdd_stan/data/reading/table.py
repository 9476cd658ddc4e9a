"""Reads the wanted columns of a file or table."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from hgprdd_stan.data.reading.column import Context, Labels, Numbers
from hgprdd_stan.data.reading.files import open_file, read_errors
from hgprdd_stan.data.reading.in_memory import open_table
from hgprdd_stan.data.reading.kinds import ColumnReader, Kind
from hgprdd_stan.data.reading.source import Place
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import DataSettings


@dataclass
class Table:
    columns: dict[str, Numbers | Labels]
    place: Place
    notes: list[str]
    warnings: list[str]


def read_table(data: Any, wanted: Mapping[str, tuple[str, Kind]], settings: DataSettings) -> Table:
    """Read the columns in `wanted`, which maps arbitrary keys to a column's name and kind."""
    names = list(dict.fromkeys(name for name, _ in wanted.values()))
    path = Path(data).expanduser() if isinstance(data, str | os.PathLike) else None
    with read_errors(path):
        source = open_table(data, names) if path is None else open_file(path, names, settings)
    readers = {
        key: ColumnReader(Context(name, source, settings), kind)
        for key, (name, kind) in wanted.items()
    }
    rows = 0
    while True:
        with read_errors(path):
            chunk = next(source.chunks, None)
        if chunk is None:
            break
        rows += len(chunk[names[0]])
        for key, reader in readers.items():
            try:
                reader.add(chunk[name := wanted[key][0]])
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OverflowError) as error:
                raise InputError(
                    f"The column {name!r} cannot be read: {error}. Convert it to numbers or text."
                ) from error
    if not rows:
        raise InputError(f"{path or 'The table'} has column names but no rows.")
    columns = {key: readers.pop(key).finish() for key in wanted}
    return Table(columns, source.place, source.notes, source.warnings)
