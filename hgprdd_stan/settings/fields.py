"""Declares a setting once, for Python keywords, command-line flags and TOML keys alike.

A converter takes a Python value or the text of a flag, and returns a value that JSON can hold
and that the same converter accepts again. It raises ValueError with what it expected.

After adding or changing a setting, run scripts/write_keywords.py.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import MISSING, field
from numbers import Integral
from typing import Any

Converter = Callable[[Any], Any]


# What a Python keyword may be, for `option(accepts=...)`.
LABELS = "str | Iterable[Any]"
NAMED_NUMBERS = "str | Mapping[str, ArrayLike]"


def option(
    convert: Converter,
    help: str,
    default: Any = None,
    metavar: str | None = None,
    *,
    accepts: str | None = None,
) -> Any:
    """A dataclass field. `default=MISSING` makes it required.

    `accepts` is the annotation of the Python keyword, where that is wider than the field's type.
    """
    metadata = {"convert": convert, "help": help, "metavar": metavar, "accepts": accepts}
    if default is MISSING:
        return field(metadata=metadata)
    return field(default=default, metadata=metadata)


def choice(help: str, *allowed: str, optional: bool = False) -> Any:
    """A field that takes one of a few words. The first is the default, unless it is optional."""

    def convert(value: Any) -> str:
        if not isinstance(value, str) or value not in allowed:
            raise ValueError("one of " + ", ".join(allowed))
        return value

    accepts = "Literal[" + ", ".join(f'"{word}"' for word in allowed) + "]"
    default = None if optional else allowed[0]
    return option(convert, help, default, "{" + ",".join(allowed) + "}", accepts=accepts)


def column(help: str, default: Any = None) -> Any:
    """A field that names a column. In Python, an array may stand in its place."""

    def convert(value: Any) -> str:
        if not isinstance(value, str):
            raise ValueError("the name of one column")
        return value

    return option(convert, help, default, "COLUMN", accepts="str | ArrayLike")


def switch(help: str) -> Any:
    """A field that is on or off. Its flag needs no value."""

    def convert(value: Any) -> bool:
        if str(value).lower() not in ("true", "false"):
            raise ValueError("true or false")
        return str(value).lower() == "true"

    return option(convert, help, False)


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError("text")
    return value


def number(value: Any) -> float:
    try:
        # NumPy would give a duration as its count of nanoseconds.
        is_duration = str(getattr(value, "dtype", "")).startswith("timedelta")
        parsed = math.nan if isinstance(value, bool) or is_duration else float(value)
    except (TypeError, ValueError):
        parsed = math.nan
    if not math.isfinite(parsed):
        raise ValueError("a finite number")
    return parsed


def whole_number(least: int, most: int) -> Converter:
    def convert(value: Any) -> int:
        if isinstance(value, str) and value.strip().isdecimal():
            value = int(value)
        if (
            isinstance(value, bool)
            or not isinstance(value, Integral)
            or not least <= int(value) <= most
        ):
            raise ValueError(f"a whole number from {least} to {most}")
        return int(value)

    return convert


def items(value: Any) -> list[Any]:
    """The elements of a sequence, or of text separated by commas."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return list(value) if isinstance(value, Iterable) else [value]
