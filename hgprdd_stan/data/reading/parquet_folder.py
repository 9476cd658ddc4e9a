"""Reads a folder of Parquet parts, as written by Spark, Arrow and DuckDB.

Each part is read separately. Arrow's datasets would impose the first part's types on all, fill a
column that a part lacks with missing values, and read the partition `01` as 1.
"""

import os
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NoReturn
from urllib.parse import unquote

import pyarrow as pa

from hgprdd_stan.data.reading.arrow_files import open_parquet
from hgprdd_stan.data.reading.names import find_columns
from hgprdd_stan.data.reading.source import Chunk, Source, file_bytes
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import DataSettings

_LITTER = ("Thumbs.db", "desktop.ini")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
# These folders also keep the parts of earlier versions, and only the log says which are current.
_TABLE_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}


def parquet_parts(folder: Path) -> list[Path]:
    """The files that hold the rows, with part-2 before part-10."""

    def fail(error: OSError) -> NoReturn:
        raise error

    parts = []
    for parent, folders, files in os.walk(folder, onerror=fail, followlinks=True):
        for log in _TABLE_LOGS.keys() & folders:
            raise InputError(
                f"{parent} is a {_TABLE_LOGS[log]} table, whose folder also holds deleted rows. "
                "Save its current rows as Parquet."
            )
        folders[:] = [name for name in folders if "=" in name or not name.startswith(("_", "."))]
        kept = (name for name in files if not name.startswith(("_", ".")) and name not in _LITTER)
        parts += [Path(parent, name) for name in kept]
    if other := next((part for part in parts if file_bytes(str(part), 4) != b"PAR1"), None):
        raise InputError(
            f"{folder} is a folder, and {other.relative_to(folder)} in it is not Parquet. Give "
            "one file, or a folder that contains only Parquet parts."
        )
    if not parts:
        raise InputError(f"{folder} is a folder with no Parquet parts. Give one file.")
    return sorted(parts, key=lambda part: re.sub(r"\d+", lambda n: n[0].zfill(20), part.as_posix()))


def open_parquet_folder(folder: Path, wanted: Sequence[str], settings: DataSettings) -> Source:
    parts = parquet_parts(folder)
    first_rows: list[int] = []

    def chunks() -> Iterator[Chunk]:
        rows = 0
        for part in parts:
            first_rows.append(rows)
            try:
                for chunk in _part_chunks(part, folder, wanted, settings, source):
                    rows += len(chunk[wanted[0]])
                    yield chunk
            except (InputError, pa.ArrowInvalid) as error:
                error.args = (f"{part} cannot be read: {error}",)
                raise error if isinstance(error, InputError) else InputError(*error.args) from None

    def place(row: int) -> str:
        k = bisect_right(first_rows, row) - 1
        return f"row {row - first_rows[k] + 1} of {parts[k].relative_to(folder).as_posix()}"

    source = Source(chunks(), place, notes=[f"Parquet parts that were read: {len(parts):,}."])
    return source


def _part_chunks(
    part: Path, folder: Path, wanted: Sequence[str], settings: DataSettings, whole: Source
) -> Iterator[Chunk]:
    from pyarrow import parquet

    stored = parquet.read_schema(part).names
    pairs = (name.split("=", 1) for name in part.relative_to(folder).parent.parts if "=" in name)
    keys = {unquote(key): unquote(value) for key, value in pairs if unquote(key) not in stored}
    names = [*stored, *keys]
    found = find_columns(names, wanted, whole.notes)
    constants = {name: keys[names[k]] for name, k in found.items() if k >= len(stored)}
    # Even if all the wanted columns are partition keys, a stored column must count the rows.
    inside = [name for name in wanted if name not in constants] or stored[:1]
    source = open_parquet(str(part), inside, settings)
    whole.factors |= source.factors
    whole.extensions = source.extensions
    for chunk in source.chunks:
        rows = len(chunk[inside[0]])
        yield chunk | {
            name: pa.repeat("" if value == _NO_VALUE else value, rows)
            for name, value in constants.items()
        }
