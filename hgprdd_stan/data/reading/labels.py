"""Reads a column of labels, as they were typed."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from hgprdd_stan.data.reading.column import Context, Growing, Labels, plain, widened
from hgprdd_stan.data.reading.names import folded
from hgprdd_stan.data.reading.source import Cells
from hgprdd_stan.data.reading.spelling import (
    PERHAPS_MISSING,
    SURELY_MISSING,
    TRUTH_WORDS,
    read_number,
)
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import label_text

MOST_LABELS = 2000
KEPT_AS_LABEL = "is kept as a label. If it denotes a missing value, list it under --missing."
_INVISIBLE = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\0\u200b\ufeff"


class LabelReader:
    def __init__(self, context: Context, limited: bool = True) -> None:
        self._context = context
        self._limited = limited
        self._missing = SURELY_MISSING.union(context.own_missing)
        self._codes = Growing(np.int32)
        self._code_of: dict[str, int] = {}
        self._spellings: defaultdict[str, set[str]] = defaultdict(set)
        self._levels: dict[str, None] = {}  # a factor's own order

    def add(self, cells: Cells) -> None:
        if isinstance(cells, list):
            cells = pa.array([c if isinstance(c, str) else label_text(c) for c in cells], "string")
        if pa.types.is_nested(cells.type):
            raise pa.ArrowInvalid(f"it is of the type {cells.type}")
        is_factor = pa.types.is_dictionary(cells.type)
        cells = cells if is_factor else plain(cells).dictionary_encode()
        levels = plain(cells.dictionary)
        distinct = (widened(levels) if pa.types.is_floating(levels.type) else levels).to_pylist()
        self._levels |= dict.fromkeys(map(cleaned, distinct if is_factor else ()))
        positions = cells.indices.cast(pa.int32()).fill_null(len(distinct)).to_numpy()
        codes = np.full(len(distinct) + 1, -1, np.int32)
        for position in np.flatnonzero(np.bincount(positions)[: len(distinct)]):
            codes[position] = self._code(distinct[position])
        self._codes.add(codes[positions])

    def _code(self, cell: Any) -> int:
        label = cleaned(cell)
        if label in self._missing:
            return -1
        self._spellings[label].add(cell if isinstance(cell, str) else label)
        code = self._code_of.setdefault(label, len(self._code_of))
        if code >= MOST_LABELS and self._limited:
            examples = ", ".join(map(repr, list(self._code_of)[:3]))
            raise InputError(
                f"The column {self._context.name!r} has more than {MOST_LABELS:,} distinct values "
                f"({examples}, ...), which is the limit. It looks like an identifier or a "
                "measurement. Choose a coarser column, or cut a numeric group column with --breaks."
            )
        return code

    def finish(self) -> Labels:
        labels = self._in_order(self._without_missing(list(self._code_of)))
        point_out_spellings(self._context, chain(*map(self._spellings.__getitem__, labels)))
        positions = np.full(len(self._code_of) + 1, -1, np.int32)
        positions[[self._code_of[label] for label in labels]] = np.arange(len(labels))
        codes = positions[self._codes.array()]
        names = self._named(labels) if self._context.value_labels else tuple(labels)
        foreign = [name for name in names if not name.isascii()]
        if foreign and self._context.source.guessed_encoding:
            self._context.warn(
                f"{foreign[0]!r} was read as cp1252, because the file is not UTF-8. If it looks "
                "wrong, set --encoding."
            )
        return Labels(codes, names)

    def _without_missing(self, labels: list[str]) -> list[str]:
        doubtful = [label for label in labels if label in PERHAPS_MISSING]
        others = [label for label in labels if label not in PERHAPS_MISSING]
        if not doubtful or self._levels:
            return labels
        if all(_number(label) is not None or label.lower() in TRUTH_WORDS for label in others):
            return others
        self._context.warn(f"{min(doubtful)!r} {KEPT_AS_LABEL}")
        return labels

    def _in_order(self, labels: list[str]) -> list[str]:
        if self._levels.keys() >= set(labels):
            rank = {level: position for position, level in enumerate(self._levels)}
            return sorted(labels, key=rank.__getitem__)
        numbers = {label: _number(label) for label in labels}
        if None not in numbers.values():
            return sorted(labels, key=lambda label: (numbers[label], label))
        return sorted(labels, key=_natural)

    def _named(self, labels: list[str]) -> tuple[str, ...]:
        """The value labels of these codes. Codes that share a label remain distinct."""
        known = self._context.value_labels
        names = [cleaned(known.get(code)) or code for code in labels]
        return tuple(
            name if names.count(name) == 1 else f"{name} ({code})"
            for name, code in zip(names, labels, strict=True)
        )


def point_out_spellings(context: Context, spellings: Iterable[str]) -> None:
    typed, alike = defaultdict(set), defaultdict(set)
    for spelling in sorted(spellings):
        label = cleaned(spelling)
        typed[label].add(unicodedata.normalize("NFC", spelling))
        number = _number(label) if len(label) < 16 else None
        alike[folded(label).rstrip(".") if number is None else number].add(label)
    if padded := _listed(typed.values()):
        context.warn(f"labels that differ only in invisible spaces were merged: {padded}.")
    if twins := _listed(alike.values()):
        context.warn(
            "labels that differ only in case, spaces, zeros or a full stop were kept separate: "
            f"{twins}. If they mean the same, spell them identically."
        )


def cleaned(cell: Any) -> str:
    return unicodedata.normalize("NFC", label_text(cell)).strip(_INVISIBLE).replace("\xa0", " ")


def _number(label: str) -> float | None:
    spelled = read_number(label)
    return None if spelled is None else spelled.value


def _natural(label: str) -> tuple[list[Any], str]:
    """Sorts "Ward 2" before "ward 10", and an accented letter beside its plain one."""
    letters = unicodedata.normalize("NFKD", label.casefold())
    parts = re.split("([0-9]{1,30})", "".join(c for c in letters if not unicodedata.combining(c)))
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], label


def _listed(spellings: Iterable[set[str]]) -> str:
    sets = [names for names in spellings if len(names) > 1]
    shown = "; ".join(" and ".join(map(repr, sorted(names))) for names in sets[:3])
    return shown + (f"; and {len(sets) - 3} more" if len(sets) > 3 else "")
