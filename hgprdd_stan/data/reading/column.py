"""The types of parsed columns, and helpers shared by their readers."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.reading.source import Cells, Source
from hgprdd_stan.data.reading.spelling import MISSING
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import DataSettings


@dataclass
class Numbers:
    values: Floats  # NaN where missing
    single: bool = False  # stored as float32
    dates: bool = False  # days since 1970, in UTC if there is a zone
    zone: str | None = None  # a time zone, or dates.MIXED_OFFSETS where each value has its own
    unit: str = ""  # of a duration, as R names it
    # The chunks with numbers too large for float64 to hold exactly, keyed by their first row.
    long_cells: dict[int, Cells] = field(default_factory=dict)


@dataclass
class Labels:
    codes: Integers  # positions in `labels`, -1 where missing
    labels: tuple[str, ...]


@dataclass
class Context:
    """One column of one source."""

    name: str
    source: Source
    settings: DataSettings

    @property
    def own_missing(self) -> tuple[str, ...]:
        """The user's missing-value codes, including those given by their value labels."""
        given = self.settings.missing or ()
        named = (code for code, name in self.value_labels.items() if name in given)
        return (*given, *named)

    @property
    def missing(self) -> frozenset[str]:
        return MISSING.union(self.own_missing)

    @property
    def value_labels(self) -> dict[str, str]:
        return self.source.value_labels.get(self.name, {})

    def warn(self, message: str) -> None:
        self.source.warnings.append(f"In {self.name!r}, {message}")

    def note(self, message: str) -> None:
        self.source.notes.append(f"{self.name!r} {message}")

    def refuse(self, cell: Any, row: int, problem: str) -> NoReturn:
        shown = repr(str(cell)[:60])
        raise InputError(
            f"The column {self.name!r} contains {shown} in {self.source.place(row)}, {problem}"
        )


class Growing:
    """An array that grows in place. Joining chunks at the end would need twice the memory."""

    def __init__(self, dtype: type) -> None:
        self._dtype: np.dtype[Any] = np.dtype(dtype)
        self._bytes = bytearray()

    def __len__(self) -> int:
        return len(self._bytes) // self._dtype.itemsize

    def add(self, values: Any) -> None:
        self._bytes += np.ascontiguousarray(values, self._dtype).data

    def array(self) -> Any:
        return np.frombuffer(self._bytes, self._dtype)


def plain(cells: Cells) -> Cells:
    """Cells without dictionary encoding, in the types that Arrow computes with."""
    if isinstance(cells, list):
        return cells
    if pa.types.is_dictionary(cells.type):
        return plain(cells.dictionary).take(cells.indices)
    strings = (pa.string_view(), pa.binary(), pa.large_binary(), pa.binary_view())
    if cells.type in strings or pa.types.is_fixed_size_binary(cells.type):
        return cells.cast(pa.large_string())
    return cells


def present_text(cells: pa.Array, missing: Collection[str]) -> pa.Array:
    """Trimmed text, null where missing."""
    text = pc.utf8_trim_whitespace(cells)
    absent = pc.is_in(text, pa.array(list(missing), text.type))
    return pc.if_else(absent, None, text) if absent.true_count else text


def widened(cells: pa.Array) -> pa.Array:
    """Numbers as float64. A float32 becomes the decimal that it prints as, so 0.3 stays 0.3."""
    if pa.types.is_float16(cells.type):
        cells = pa.array(cells.to_numpy(zero_copy_only=False).astype(str))
    elif pa.types.is_float32(cells.type) or pa.types.is_decimal(cells.type):
        cells = cells.cast(pa.string())
    return cells.cast(pa.float64(), safe=False)
