"""The common output of every format's reader: the wanted columns, in chunks of rows."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa

from hgprdd_stan.settings.data import label_text

CHUNK_ROWS = 1 << 17

# An Arrow array, or a list of Python values where the cells differ in type.
Cells = Any
Chunk = dict[str, Cells]
Place = Callable[[int], str]
# The name of a logical type, such as pandas.period, and its parameters as JSON.
Extension = tuple[str, bytes]


class PerCent(str):
    """A number that a workbook shows in per cent, as text with a decimal point."""


@dataclass
class Source:
    chunks: Iterator[Chunk]
    place: Place = lambda position: f"row {position + 1}"  # where the user finds a row
    value_labels: dict[str, dict[str, str]] = field(default_factory=dict)  # by each code's text
    factors: set[str] = field(default_factory=set)  # categorical, though not stored as such
    extensions: dict[str, Extension] = field(default_factory=dict)  # that Arrow did not restore
    units: dict[str, str] = field(default_factory=dict)  # of durations that are not in days
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    marks: set[str] = field(default_factory=set)  # the decimal marks established by its columns
    points_may_group: bool = False  # whether 1.234 could plausibly mean 1234 in such a file
    guessed_encoding: bool = False

    def add_value_labels(self, name: str, labels: Any) -> None:
        self.value_labels[name] = {
            label_text(code): str(text) for code, text in dict(labels).items()
        }


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string())


def file_bytes(file: Any, count: int | None = None) -> bytes:
    """The first bytes, or all, of a path or of a file that was unpacked into memory."""
    if not isinstance(file, str):
        return bytes(file.getvalue()[:count])
    with Path(file).open("rb") as stream:
        return stream.read(count)


def sliced(columns: Mapping[str, Cells]) -> Iterator[Chunk]:
    """Chunks of columns that are in memory already."""
    rows = len(next(iter(columns.values())))
    for start in range(0, rows, CHUNK_ROWS):
        parts = {name: cells[start : start + CHUNK_ROWS] for name, cells in columns.items()}
        yield {
            name: cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
            for name, cells in parts.items()
        }
