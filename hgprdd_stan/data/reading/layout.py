"""Detects a text file's delimiter and header from its first lines."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import StringIO
from itertools import islice, pairwise
from typing import Any

from hgprdd_stan.data.reading.names import check_width, find_columns, header_merit, titles_note
from hgprdd_stan.data.reading.text_file import TextFile
from hgprdd_stan.errors import InputError

_DELIMITERS = ",;\t| "
_SAMPLE_CHARACTERS = 1 << 18
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header_end: int  # the number of the header's last line
    width: int  # cells in a row of data
    named_width: int  # cells up to the last one with a name
    positions: dict[str, int]
    quotes_text: bool  # as R does, so that a bare NA is missing and "NA" is Namibia


@contextmanager
def records(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[Any]:
    """Python's CSV reader, without its limit on the length of a cell."""
    if delimiter == " ":
        lines = (line.strip(" \n") + "\n" for line in lines)
    limit = csv.field_size_limit(1 << 30)
    try:
        yield csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    finally:
        csv.field_size_limit(limit)


def find_layout(
    file: TextFile, wanted: Sequence[str], delimiter: str | None, notes: list[str]
) -> Layout:
    text = file.lines(_SAMPLE_CHARACTERS)
    _check_text(text, file)
    lines = StringIO(text).readlines()  # splitlines would also split at form feeds
    best: Any = None
    for mark in delimiter or _DELIMITERS:
        with records(lines, mark) as reader:
            rows = [(row, reader.line_num) for row in islice(reader, _SAMPLE_ROWS)]
        for k, (row, _) in enumerate(rows):
            found, filled = header_merit(row, wanted)
            # Spaces split any title into many cells, so they count only if they yield a wanted
            # name.
            merit = (found, filled if mark != " " or found else 0)
            if best is None or merit > best[0]:
                best = (merit, mark, rows, k)
            if found == len(wanted):
                break
        if best[0][0] == len(wanted):
            break
    _, mark, rows, k = best
    names, header_end = rows[k]
    try:
        positions = find_columns(names, wanted, notes)
    except InputError as error:
        hint = " The file is not UTF-8: if the names look wrong, set --encoding."
        error.args = (f"{error}{hint if file.guessed else ''}",)
        raise
    notes += titles_note([row for row, _ in rows[:k]])
    body = [row for row, _ in rows[k + 1 :] if any(cell.strip() for cell in row)]
    check_width(max(map(len, body), default=0))
    shift = _has_row_names(names, body, lines[header_end:])
    named = max(k for k, name in enumerate(names) if name.strip()) + 1 + shift
    if body and all(len(row) == len(names) + shift for row in body[:5]):
        named = len(names) + shift  # a column that all the rows have needs no name
    quoted_header = re.fullmatch(rf'("[^"]*"[{re.escape(mark)}\n])+', lines[header_end - 1])
    return Layout(
        delimiter=mark,
        header_end=header_end,
        width=max(named, len(body[0]) if body else 0),
        named_width=named,
        positions={name: position + shift for name, position in positions.items()},
        quotes_text=bool(quoted_header) and '"' in "".join(lines[header_end:]),
    )


def _check_text(text: str, file: TextFile) -> None:
    if not text.strip():
        raise InputError(f"{file.path} is empty. Export the data again.")
    start = text[:4096]
    if len(re.findall("[\x01-\x08\x0e-\x19]", start)) > len(start) / 50 or "\0" * 8 in start[:64]:
        kind = "a binary file of a kind that is not supported"
    elif re.match(r'\s*(<[?!a-zA-Z][^,;\t]*>\s*[<\n]|\[?\s*\{\s*")', start):
        kind = "JSON, HTML or XML"
    else:
        return
    raise InputError(f"{file.path} is {kind}. Save the table as CSV or Parquet.")


def _has_row_names(names: list[str], body: list[list[str]], lines: list[str]) -> bool:
    """Whether each row begins with a name that has no cell in the header, as R writes them."""
    rows = body[:-1] or body  # the sample may end within a row
    if not rows or any(len(row) != len(names) + 1 for row in rows):
        return False
    firsts = [row[0] for row in rows]
    if not any(row[-1].strip() for row in rows):
        if lines[0].startswith('"1"') and firsts[1:3] == ["2", "3"]:
            raise InputError(
                "The rows have one more cell than the header, and it is unclear whether that is "
                "a row name at the start or an empty cell at the end. Add a name for it to the "
                "header."
            )
        return False  # a delimiter ends each row
    if lines[0].startswith('"'):
        return len(set(firsts)) == len(firsts)
    # Unquoted row names must be increasing integers, to rule out a decimal comma.
    return all(map(str.isdecimal, firsts)) and all(int(a) < int(b) for a, b in pairwise(firsts))
