"""Decodes a text file and returns it in whole lines."""

import codecs
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hgprdd_stan.errors import InputError

LONGEST_ROW = 20_000_000  # characters
# UTF-32's mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
# Bytes that are not UTF-8 arrive as surrogates, and are then decoded as cp1252.
_AS_CP1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


class TextFile:
    """A decoded text file, in which every kind of line ending becomes "\\n"."""

    def __init__(self, path: Path, open_bytes: Callable[[], Any], encoding: str | None) -> None:
        with open_bytes() as stream:
            start = stream.read(1024)
        self.path = path
        self.guessed = False
        marked = next((name for marks, name in _BYTE_ORDER_MARKS if start.startswith(marks)), None)
        self._encoding = marked or encoding or _unmarked_encoding(start)
        lenient = encoding is None and self._encoding.startswith("utf-8")
        errors = "surrogateescape" if lenient else "strict"
        self._stream = io.TextIOWrapper(open_bytes(), self._encoding, errors)
        self.close = self._stream.close

    def lines(self, characters: int = 0) -> str:
        """Read about this many characters, to the end of a line. Empty at the end of the file."""
        try:
            text, rest = self._stream.read(characters), self._stream.readline(LONGEST_ROW + 1)
        except UnicodeError as error:
            raise InputError(
                f"{self.path} is not valid {self._encoding}: {error}. Name its encoding with "
                "--encoding, or save it as UTF-8."
            ) from None
        if len(rest) > LONGEST_ROW:
            raise InputError(
                f"{self.path} has a line of more than {LONGEST_ROW:,} characters, which is the "
                "limit. Check that it is a table with one row per line, or save it as Parquet."
            )
        text += rest
        if not text.isascii():
            try:
                text.encode()
            except UnicodeEncodeError:
                self.guessed = True
                text = text.translate(_AS_CP1252)
        return text if not text or text.endswith("\n") else text + "\n"


def _unmarked_encoding(start: bytes) -> str:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
