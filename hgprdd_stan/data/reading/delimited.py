"""Reads CSV and other delimited text in blocks.

Arrow reads the blocks in which every line is one complete row. Python's reader handles the others,
and checks each of their lines.
"""

import csv
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from hgprdd_stan.data.reading.layout import Layout, find_layout, records
from hgprdd_stan.data.reading.source import Chunk, Source
from hgprdd_stan.data.reading.text_file import LONGEST_ROW, TextFile
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import DataSettings

BLOCK_CHARACTERS = 1 << 21
_MOST_LINES_A_ROW = 100_000


def open_delimited(
    path: Path, open_bytes: Callable[[], Any], wanted: Sequence[str], settings: DataSettings
) -> Source:
    notes: list[str] = []
    with closing(TextFile(path, open_bytes, settings.encoding)) as file:
        layout = find_layout(file, wanted, settings.delimiter, notes)
    blocks = _Blocks(layout)

    def chunks() -> Iterator[Chunk]:
        with closing(TextFile(path, open_bytes, settings.encoding)) as file:
            yield from blocks.read(file)
            source.guessed_encoding = file.guessed

    source = Source(chunks(), blocks.place, notes=notes, points_may_group=layout.delimiter in ";\t")
    return source


class _Blocks:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._rows = 0
        self._lines = layout.header_end
        # For each block, its first row and the lines of its rows.
        self._first_rows: list[int] = []
        self._row_lines: list[Any] = []

    def place(self, row: int) -> str:
        block = bisect_right(self._first_rows, row) - 1
        return f"line {self._row_lines[block][row - self._first_rows[block]]}"

    def read(self, file: TextFile) -> Iterator[Chunk]:
        for _ in range(self._layout.header_end):
            file.lines()
        while text := file.lines(BLOCK_CHARACTERS):
            if self._layout.quotes_text and "NA" in text:
                text = _without_bare_na(text, self._layout.delimiter)
            chunk, lines = self._regular(text) or self._irregular(text, file)
            self._first_rows.append(self._rows)
            self._row_lines.append(lines)
            self._rows += len(lines)
            yield chunk

    def _regular(self, text: str) -> tuple[Chunk, range] | None:
        layout = self._layout
        mark = layout.delimiter
        if '"' in text:
            last_line = text[text.rfind("\n", 0, -1) + 1 :]
            if last_line.count('"') % 2 or (mark != " " and f'{mark} "' in text):
                return None
        if mark == " " and ("  " in text or " \n" in text or "\n " in "\n" + text):
            return None
        spare = range(layout.named_width, layout.width)
        columns = [str(k) for k in (*layout.positions.values(), *spare)]
        content = text.encode()
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(content),
                arrow_csv.ReadOptions(
                    column_names=[str(k) for k in range(layout.width)],
                    block_size=len(content) + 1,
                    use_threads=False,
                ),
                arrow_csv.ParseOptions(delimiter=mark, newlines_in_values=True),
                arrow_csv.ConvertOptions(
                    include_columns=columns, column_types=dict.fromkeys(columns, pa.string())
                ),
            )
        except pa.ArrowInvalid:
            return None
        spilled = any(table[str(k)].unique().to_pylist() != [""] for k in spare)
        if spilled or table.num_rows != content.count(b"\n"):
            return None
        lines = range(self._lines + 1, self._lines + 1 + table.num_rows)
        self._lines += table.num_rows
        return {name: table[str(k)].combine_chunks() for name, k in layout.positions.items()}, lines

    def _irregular(self, text: str, file: TextFile) -> tuple[Chunk, Any]:
        layout = self._layout
        lines = StringIO(text).readlines()
        own_lines = len(lines)

        def feed() -> Iterator[str]:
            yield from lines[:own_lines]
            characters = 0
            while line := file.lines():  # a quoted cell runs on past the block
                lines.append(line)
                characters += len(line)
                if characters > LONGEST_ROW or len(lines) > own_lines + _MOST_LINES_A_ROW:
                    raise _open_quote(lines[done], self._lines + done + 1)
                yield line

        cells: dict[str, list[str]] = {name: [] for name in layout.positions}
        numbers, done = [], 0
        with records(feed(), layout.delimiter) as reader:
            while done < own_lines:
                row = next(reader)
                number = self._lines + done + 1
                if reader.line_num > done + 1:
                    self._check_quotes(lines[done : reader.line_num], number)
                if "".join(row).strip(" \t\n\x1a`"):
                    self._check_width(row, lines[done], number)
                    numbers.append(number)
                    for name, k in layout.positions.items():
                        cells[name].append(row[k])
                done = reader.line_num
        self._lines += done
        return {name: pa.array(c, pa.string()) for name, c in cells.items()}, np.array(numbers)

    def _check_width(self, row: list[str], line: str, number: int) -> None:
        width = self._layout.named_width
        if len(row) < width:
            remedy = "Complete the row, or remove it if it is a note."
        elif "".join(row[width:]).strip():
            remedy = f"Put cells that contain {self._layout.delimiter!r} in double quotes."
        else:
            return
        raise InputError(
            f"Line {number} has {len(row)} cells where the header has {width}: "
            f"{line.strip()[:80]!r}. {remedy}"
        )

    def _check_quotes(self, lines: list[str], number: int) -> None:
        """Refuse a row of several lines if a stray quote has swallowed other rows."""
        mark = self._layout.delimiter
        with suppress(csv.Error), records(lines, mark, strict=True) as reader:
            list(reader)
            if any(line.count(mark) != self._layout.width - 1 for line in lines):
                return
        raise _open_quote(lines[0], number)


def _open_quote(line: str, number: int) -> InputError:
    return InputError(
        f"Line {number} opens a double quote that is not closed before the next rows: "
        f"{line.strip()[:80]!r}. Close the quote, or remove it."
    )


def _without_bare_na(text: str, mark: str) -> str:
    text = "\n" + text
    for before, after in ((mark, mark), (mark, mark), (mark, "\n"), ("\n", mark)):
        text = text.replace(f"{before}NA{after}", f"{before}.{after}")
    return text[1:]
