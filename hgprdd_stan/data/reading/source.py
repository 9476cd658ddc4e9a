"""What every format's reader hands over: the wanted columns, in chunks of rows."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import pyarrow as pa

from hgprdd_stan.errors import InputError

CHUNK_ROWS = 1 << 17

# An Arrow array, or a list of Python values where the cells differ in type.
Cells = Any
Chunk = dict[str, Cells]
Place = Callable[[int], str]


def row_number(position: int) -> str:
    return f"row {position + 1}"


@dataclass
class Source:
    chunks: Iterator[Chunk]
    place: Place = row_number  # where the user finds the row at a position
    value_labels: dict[str, dict[float, str]] = field(default_factory=dict)
    factors: set[str] = field(default_factory=set)  # categorical, though not stored as such
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    points_may_group: bool = False  # whether 1.234 may well mean 1234 in such a file
    guessed_encoding: bool = False


def sliced(columns: Mapping[str, Cells]) -> Iterator[Chunk]:
    """Chunks of columns that are in memory already."""
    rows = len(next(iter(columns.values())))
    for start in range(0, rows, CHUNK_ROWS):
        parts = {name: cells[start : start + CHUNK_ROWS] for name, cells in columns.items()}
        yield {
            name: cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
            for name, cells in parts.items()
        }


def optional_reader(module: str, files: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {files} needs the package {module}. In the folder of hgprdd-stan, run "
            'pip install ".[formats]", or save the data as CSV or Parquet.'
        ) from None
