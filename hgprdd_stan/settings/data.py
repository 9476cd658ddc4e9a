"""The settings that turn a table into a design."""

import codecs
import re
from dataclasses import MISSING, dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any

from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.condition import condition_setting
from hgprdd_stan.settings.fields import LABELS, choice, column, items, number, option, text


def window_setting(value: Any) -> Any:
    """The word ik, a half-width, or the pair (LEFT, RIGHT). LEFT may carry a minus sign."""
    if isinstance(value, str) and value.strip().lower() == "ik":
        return "ik"
    widths = _widths(value)
    if not widths or widths[0] == 0 or widths[-1] <= 0:
        raise ValueError("ik, a positive half-width, or the distances LEFT,RIGHT from the cutoff")
    return widths[0] if len(widths) == 1 else widths


def _donut(value: Any) -> Any:
    widths = _widths(value)
    if not widths or widths[-1] < 0:
        raise ValueError("a half-width of 0 or more, or the distances LEFT,RIGHT from the cutoff")
    return widths[0] if len(widths) == 1 else widths


def _widths(value: Any) -> tuple[float, ...]:
    """One or two numbers, or else none."""
    try:
        widths = tuple(number(width) for width in items(value))
    except (TypeError, ValueError):
        return ()
    return widths if len(widths) <= 2 else ()


def _cutoff(value: Any) -> float | str:
    if hasattr(value, "isoformat"):
        return str(value.isoformat())
    kind = str(getattr(value, "dtype", ""))
    if kind.startswith("datetime64"):
        return str(value)
    try:
        # The decimal that a float32 prints is the one that its user meant.
        return number(str(value) if kind == "float32" else value)
    except ValueError:
        if not isinstance(value, str):
            raise ValueError("a finite number, a date or a column") from None
        return value


def _distinct_texts(value: Any) -> tuple[str, ...]:
    texts = tuple(label_text(item) for item in items(value))
    if not texts or "" in texts or len(set(texts)) < len(texts):
        raise ValueError("a list without blanks or repeats")
    return texts


def _columns(value: Any) -> tuple[str, ...] | None:
    return _distinct_texts(value) if items(value) else None


def _names(value: Any) -> str | tuple[str, ...] | None:
    """Text stays whole, since only the table can tell whether a comma is part of a name."""
    names = (value,) if isinstance(value, str) else tuple(map(text, items(value)))
    return names[0] if len(names) == 1 else names or None


def label_text(value: Any) -> str:
    """A value as a label: a whole number has no decimals, whatever type held it."""
    if value is None:
        return ""
    if isinstance(value, datetime) and value.tzinfo is None:
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    return str(value).strip()


def _breaks(value: Any) -> tuple[float, ...]:
    try:
        breaks = tuple(number(item) for item in items(value))
    except ValueError:
        breaks = ()
    if not breaks or any(low >= high for low, high in pairwise(breaks)):
        raise ValueError("finite numbers in rising order")
    return breaks


def _missing(value: Any) -> tuple[str, ...]:
    return tuple(label_text(item) for item in items(value))


def _encoding(value: Any) -> str:
    try:
        "".encode(codecs.lookup(text(value)).name)
    except LookupError:
        raise ValueError("the name of a text encoding, such as utf-8 or cp1252") from None
    return str(value)


def _delimiter(value: Any) -> str:
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(text(value), value)
    if len(character) != 1 or not character.isascii() or character in '"\r\n\0':
        raise ValueError("one character, tab or space")
    return str(character)


def _decimal(value: Any) -> str:
    mark = {".": "point", ",": "comma"}.get(text(value), value)
    if mark not in ("point", "comma"):
        raise ValueError("point or comma")
    return str(mark)


def _date_format(value: Any) -> str:
    if not re.search("%[Yy]", text(value)):
        raise ValueError("a pattern with a year, such as %d/%m/%Y")
    return str(value)


@dataclass(frozen=True, kw_only=True)
class DataSettings:
    outcome: str = column("the outcome column", MISSING)
    running: str = column("the running variable's column", MISSING)
    group: str | tuple[str, ...] | None = option(
        _names,
        "the group column, or several to cross (default: one group)",
        None,
        "COLUMNS",
        accepts="str | Sequence[str] | ArrayLike",
    )
    cutoff: float | str = option(
        _cutoff,
        "a number, a date as YYYY-MM-DD, or a column of each row's cutoff",
        0.0,
        accepts="float | str | date | ArrayLike",
    )
    treated: str = choice("the side of the cutoff that is treated", "above", "below")
    at_cutoff: str = choice("how rows exactly at the cutoff count", "treated", "control")
    window: str | float | tuple[float, float] | None = option(
        window_setting,
        "ik (HGPR-CUT), a half-width, or the distances LEFT,RIGHT from the cutoff",
        accepts="str | float | Sequence[float]",
    )
    donut: float | tuple[float, float] | None = option(
        _donut,
        "a hole at the cutoff: a half-width, or the distances LEFT,RIGHT",
        accepts="str | float | Sequence[float]",
    )
    subset: str | None = option(
        condition_setting,
        "a condition on the rows to use, as year >= 1950 and region != 'South'",
        None,
        "CONDITION",
    )
    family: str = choice(
        "the outcome's distribution; binomial and poisson pool on the logit and log scales",
        "gaussian",
        "binomial",
        "poisson",
    )
    trials: str | None = column("a column of the numbers of trials, for a binomial count")
    exposure: str | None = column("a column of the exposures, for a Poisson count")
    treatment: str | None = column("the take-up column of a fuzzy design: 0/1, a share or a dose")
    covariates: tuple[str, ...] | None = option(
        _columns,
        "columns, separated by commas",
        None,
        "COLUMNS",
        accepts="str | Iterable[str] | ArrayLike",
    )
    moderators: tuple[str, ...] | None = option(
        _columns,
        "columns that the effect may depend on, of the rows or of the groups",
        None,
        "COLUMNS",
        accepts="str | Iterable[str]",
    )
    factors: tuple[str, ...] | None = option(
        _columns,
        "those covariates or moderators whose numbers are codes of categories",
        None,
        "COLUMNS",
        accepts="str | Iterable[str]",
    )
    fixed_effects: tuple[str, ...] | None = option(
        _columns,
        "columns of categories, with any number of levels",
        None,
        "COLUMNS",
        accepts="str | Iterable[str] | ArrayLike",
    )
    weights: str | None = column("a column of precision weights")
    sampling_weights: str | None = column("a column of survey weights: whom each row stands for")
    cluster: str | tuple[str, ...] | None = option(
        _names,
        "a column of clusters, within which errors may be dependent, or two columns",
        None,
        "COLUMNS",
        accepts="str | Sequence[str] | ArrayLike",
    )
    coordinate: str | None = column(
        "a column that places each group on a line, for the kernel prior"
    )
    breaks: tuple[float, ...] | None = option(
        _breaks,
        "cut the group column; each break starts a new group",
        None,
        "NUMBERS",
        accepts="str | ArrayLike",
    )
    break_labels: tuple[str, ...] | None = option(
        _distinct_texts,
        "names of the cut groups, one more than the breaks",
        None,
        "LABELS",
        accepts=LABELS,
    )
    group_order: tuple[str, ...] | None = option(
        _distinct_texts, "all the group labels, in the order wanted", None, "LABELS", accepts=LABELS
    )
    missing: tuple[str, ...] | None = option(
        _missing,
        "further codes of a missing value, such as -99",
        None,
        "CODES",
        accepts="float | " + LABELS,
    )
    encoding: str | None = option(_encoding, "the file's encoding, such as cp1252", None, "NAME")
    delimiter: str | None = option(
        _delimiter, "what separates a text file's columns: a character, tab or space", None, "MARK"
    )
    decimal: str | None = option(_decimal, "the decimal mark in text", None, "{point,comma}")
    date_format: str | None = option(
        _date_format, "how dates are written, such as %d/%m/%Y", None, "PATTERN"
    )
    sheet: str | None = option(text, "the name of a workbook's sheet", None, "NAME")

    @property
    def window_advice(self) -> str:
        """How a message names a window as a remedy."""
        return "--window" if self.window is None else "a narrower window"

    def check(self) -> None:
        """Raise InputError if the settings contradict each other."""
        needs = {
            "breaks": "group",
            "break_labels": "breaks",
            "group_order": "group",
            "coordinate": "group",
        }
        for name, needed in needs.items():
            if getattr(self, name) is not None and getattr(self, needed) is None:
                raise InputError(f"{name} has no meaning without {needed}. Give --{needed} too.")
        for name, family in (("trials", "binomial"), ("exposure", "poisson")):
            if getattr(self, name) is not None and self.family != family:
                raise InputError(f"--{name} has no meaning without --family {family}. Give both.")
        if self.weights is not None and self.sampling_weights is not None:
            raise InputError(
                "Give --weights or --sampling-weights, not both. With sampling weights, the "
                "precisions are estimated."
            )
        if self.breaks and self.break_labels and len(self.break_labels) != len(self.breaks) + 1:
            raise InputError(
                f"{len(self.breaks)} breaks make {len(self.breaks) + 1} groups, but break_labels "
                f"names {len(self.break_labels)}."
            )
        for name in self.factors or ():
            if name not in (*(self.covariates or ()), *(self.moderators or ())):
                raise InputError(
                    f"{name!r} is among the factors. Add it to the covariates too, or to the "
                    "moderators."
                )
