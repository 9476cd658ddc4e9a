"""The accepted spellings of numbers, of yes and no, and of missing values."""

import re
from string import ascii_lowercase
from typing import NamedTuple

# Stata and SAS, spreadsheets, pandas and databases.
SURELY_MISSING = frozenset(
    {"", ".", "..", *(f".{letter}" for letter in ascii_lowercase)}
    | {"#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#NULL!", "#REF!", "#NAME?"}
    | {"NaN", "nan", "NaT", "<NA>", "\\N"}
)
# These are missing among numbers, but may be real values among words: NA is also Namibia.
PERHAPS_MISSING = frozenset({"NA", "na", "N/A", "n/a", "n.a.", "NULL", "null", "None"})
MISSING = SURELY_MISSING | PERHAPS_MISSING
TRUTH_WORDS = {"true": 1, "t": 1, "yes": 1, "y": 1, "false": 0, "f": 0, "no": 0, "n": 0}

_PLAIN_CHARACTERS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"}
)
_PARTS = re.compile(
    r"(?P<sign>[+-]?)(?P<before>[$€£¥]?) ?(?P<late_sign>-?)(?P<digits>[0-9.,' ]*[0-9][.,]?)"
    r"(?P<power>[eE][+-]?[0-9]+)? ?(?P<after>[%$€£¥]?)"
)
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


def _digits_pattern(mark: str, other: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    return re.compile(rf"(?:\d*|{thousands}|{lakhs})(?:[{mark}]\d*)?")


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


class Spelled(NamedTuple):
    value: float
    mark: str = ""  # the decimal mark, if the spelling is unambiguous
    open_mark: str = ""  # a mark that was read as decimal but may separate thousands: 1,234
    unit: str = ""


def read_number(text: str) -> Spelled | None:
    text = text.translate(_PLAIN_CHARACTERS).strip()
    parts = _PARTS.fullmatch(text)
    if parts is None:
        return Spelled(float(text)) if _INFINITY.fullmatch(text) else None
    sign, digits, power = parts["sign"] + parts["late_sign"], parts["digits"], parts["power"] or ""
    possible = [mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits)]
    if not possible or len(sign) > 1:
        return None
    proven, open_mark = possible[0], ""
    if len(possible) == 2:
        present = "".join(mark for mark in possible if mark in digits)
        proven, open_mark = (present, "") if power else ("", present)
    whole, _, fraction = digits.partition(proven or open_mark or ".")
    value = float(f"{sign}{re.sub('[^0-9]', '', whole)}.{fraction}{power}")
    return Spelled(value, proven, open_mark, parts["before"] + parts["after"])
