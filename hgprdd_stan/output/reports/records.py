"""Tables in full precision for other programs: CSV and JSON."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

# A spreadsheet evaluates a cell that begins like this as a formula, even if it is quoted.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"-\d+(\.\d+)?")


def as_csv(table: pd.DataFrame) -> str:
    rows = [table.columns, *table.astype(object).itertuples(index=False, name=None)]
    text = "\n".join(map(_line, rows))
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    return text if text.isascii() else "\ufeff" + text


def _line(row: Iterable[Any]) -> str:
    # Before Python 3.13 the writer quotes only the line breaks that occur in its terminator.
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\r\n").writerow(map(_cell, row))
    return buffer.getvalue().removesuffix("\r\n")


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        runs = _FORMULA.match(value) and not _PLAIN_NUMBER.fullmatch(value)
        return "'" * bool(runs) + value
    if isinstance(value, bool | np.bool_):
        return str(value).upper()  # which R, pandas and spreadsheets all read
    return "" if pd.isna(value) else value


def as_json(content: Any) -> str:
    return json.dumps(_plain(content), indent=1, ensure_ascii=False, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None  # strict JSON has no such numbers
    return value.isoformat() if isinstance(value, pd.Timestamp) else value
