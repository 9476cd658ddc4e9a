"""The settings that turn a table into a design."""

import codecs
import re
from dataclasses import MISSING, dataclass, replace
from datetime import datetime
from itertools import pairwise
from typing import Any, Self

from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.boundary import boundary_setting
from hgprdd_stan.settings.condition import condition_setting
from hgprdd_stan.settings.fields import LABELS, choice, column, items, number, option, switch, text

NO_ASSIGNMENT = (
    "With two running variables, say who is treated: give --rule both or --rule either for two "
    "scores, or --boundary or --side for coordinates."
)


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
    """One or two numbers, or an empty tuple if the value is not that."""
    try:
        widths = tuple(number(width) for width in items(value))
    except (TypeError, ValueError):
        return ()
    return widths if len(widths) <= 2 else ()


def _running(value: Any) -> str | tuple[str, ...]:
    if isinstance(value, str):
        return value
    names = tuple(items(value))
    if len(names) not in (1, 2) or not all(isinstance(name, str) for name in names):
        raise ValueError("the name of one column, or of two")
    return names if len(names) == 2 else str(names[0])


def _treated(value: Any) -> str | tuple[str, ...]:
    sides = tuple(items(value))
    if len(sides) not in (1, 2) or not all(str(side) in ("above", "below") for side in sides):
        raise ValueError("one of above, below")
    return tuple(map(str, sides)) if len(sides) == 2 else str(sides[0])


def _cutoffs(value: Any) -> float | str | tuple[float | str, ...]:
    if isinstance(value, list | tuple) and len(value) == 2:
        return tuple(map(_cutoff, value))
    return _cutoff(value)


def _cutoff(value: Any) -> float | str:
    if hasattr(value, "isoformat"):
        return str(value.isoformat())
    kind = str(getattr(value, "dtype", ""))
    if kind.startswith("datetime64"):
        return str(value)
    try:
        # Use the decimal that a float32 prints as, which is what the user meant.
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
    """Column names. Text is not split, since only the table shows if a name has a comma."""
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
        raise ValueError("finite numbers in increasing order")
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
    running: str | tuple[str, ...] = option(
        _running,
        "the running variable's column; or two scores, x and y, or longitude and latitude",
        MISSING,
        "COLUMNS",
        accepts="str | Sequence[str] | ArrayLike",
    )
    group: str | tuple[str, ...] | None = option(
        _names,
        "the group column, or several columns to cross (default: one group)",
        None,
        "COLUMNS",
        accepts="str | Sequence[str] | ArrayLike",
    )
    cutoff: float | str | tuple[float | str, ...] = option(
        _cutoffs,
        "the cutoff, or one for each score: a number, a date as YYYY-MM-DD, or a column",
        0.0,
        accepts="float | str | date | ArrayLike",
    )
    treated: str | tuple[str, ...] = option(
        _treated,
        "the side of the cutoff that is treated; or one for each score",
        "above",
        "{above,below}",
        accepts='Literal["above", "below"] | Sequence[str]',
    )
    at_cutoff: str = choice(
        "the side to which observations exactly at the cutoff belong", "treated", "control"
    )
    rule: str | None = choice(
        "with two scores, whether both or either must pass the cutoff for treatment",
        "both",
        "either",
        optional=True,
    )
    side: str | None = column("a column that is 1 on the treated side and 0 on the other")
    boundary: str | None = option(
        boundary_setting,
        "a line or polygon, as GeoJSON or a table of vertices; a polygon's inside is treated",
        None,
        "FILE",
        accepts="Any",
    )
    geographic: bool = switch("the coordinates are degrees, and distances are in km")
    window: str | float | tuple[float, float] | None = option(
        window_setting,
        "use only observations near the cutoff: a half-width, the distances LEFT,RIGHT, or ik "
        "for the Imbens-Kalyanaraman bandwidth (HGPR-CUT)",
        accepts="str | float | Sequence[float]",
    )
    donut: float | tuple[float, float] | None = option(
        _donut,
        "exclude observations near the cutoff: a half-width, or the distances LEFT,RIGHT",
        accepts="str | float | Sequence[float]",
    )
    subset: str | None = option(
        condition_setting,
        "a condition that selects observations, such as year >= 1950 and region != 'South'",
        None,
        "CONDITION",
    )
    family: str = choice(
        "the outcome's distribution; binomial has a logit link and poisson a log link",
        "gaussian",
        "binomial",
        "poisson",
    )
    trials: str | None = column("a column of the numbers of trials, for a binomial count")
    exposure: str | None = column("a column of the exposures, for a Poisson count")
    treatment: str | None = column(
        "the column of treatment received, in a fuzzy design: 0/1, a share or a dose"
    )
    covariates: tuple[str, ...] | None = option(
        _columns,
        "the covariate columns, separated by commas",
        None,
        "COLUMNS",
        accepts="str | Iterable[str] | ArrayLike",
    )
    moderators: tuple[str, ...] | None = option(
        _columns,
        "columns that the effect may depend on, measured on observations or on groups",
        None,
        "COLUMNS",
        accepts="str | Iterable[str]",
    )
    factors: tuple[str, ...] | None = option(
        _columns,
        "numeric covariates or moderators to treat as categorical",
        None,
        "COLUMNS",
        accepts="str | Iterable[str]",
    )
    fixed_effects: tuple[str, ...] | None = option(
        _columns,
        "categorical columns to absorb as fixed effects, with any number of levels",
        None,
        "COLUMNS",
        accepts="str | Iterable[str] | ArrayLike",
    )
    weights: str | None = column("a column of precision (inverse-variance) weights")
    sampling_weights: str | None = column("a column of survey sampling weights")
    cluster: str | tuple[str, ...] | None = option(
        _names,
        "one or two columns of clusters, within which errors may be dependent",
        None,
        "COLUMNS",
        accepts="str | Sequence[str] | ArrayLike",
    )
    coordinate: str | None = column(
        "a column of each group's position on a line, for the kernel prior on the effects"
    )
    breaks: tuple[float, ...] | None = option(
        _breaks,
        "values at which to cut a numeric group column; each starts a new group",
        None,
        "NUMBERS",
        accepts="str | ArrayLike",
    )
    break_labels: tuple[str, ...] | None = option(
        _distinct_texts,
        "names for the groups that the breaks make, one more than there are breaks",
        None,
        "LABELS",
        accepts=LABELS,
    )
    group_order: tuple[str, ...] | None = option(
        _distinct_texts, "all the group labels, in the order wanted", None, "LABELS", accepts=LABELS
    )
    missing: tuple[str, ...] | None = option(
        _missing,
        "further codes for a missing value, such as -99",
        None,
        "CODES",
        accepts="float | " + LABELS,
    )
    encoding: str | None = option(_encoding, "the file's encoding, such as cp1252", None, "NAME")
    delimiter: str | None = option(
        _delimiter, "the delimiter of a text file: a character, tab or space", None, "MARK"
    )
    decimal: str | None = option(_decimal, "the decimal mark in text", None, "{point,comma}")
    date_format: str | None = option(
        _date_format, "the format of dates, such as %d/%m/%Y", None, "PATTERN"
    )
    sheet: str | None = option(text, "the name of a workbook's sheet", None, "NAME")

    @property
    def scores(self) -> tuple[str, ...]:
        """The one or two columns of `running`."""
        return (self.running,) if isinstance(self.running, str) else self.running

    @property
    def has_boundary(self) -> bool:
        return len(self.scores) == 2

    @property
    def running_name(self) -> str:
        """What the model's running variable is called in results and messages."""
        return "distance to the boundary" if self.has_boundary else self.scores[0]

    @property
    def treated_above(self) -> bool:
        """Whether the model's running variable is above its cutoff on the treated side."""
        return self.has_boundary or self.treated == "above"

    def for_each_score(self) -> list[Self]:
        """The settings of each score, as if it were the only one."""
        cutoffs = self.cutoff if isinstance(self.cutoff, tuple) else (self.cutoff,) * 2
        sides = self.treated if isinstance(self.treated, tuple) else (self.treated,) * 2
        return [
            replace(self, running=name, cutoff=cutoff, treated=treated)
            for name, cutoff, treated in zip(self.scores, cutoffs, sides, strict=False)
        ]

    def paired(self) -> Self:
        """With two scores, text such as 85,7 is a pair. With one, a comma is part of a name."""
        running, cutoff = self.running, self.cutoff
        wants_two = self.rule or self.side or self.boundary or self.geographic
        if isinstance(running, str) and wants_two and running.count(",") == 1:
            running = tuple(items(running))
        if isinstance(running, tuple) and isinstance(cutoff, str) and cutoff.count(",") == 1:
            cutoff = tuple(map(_cutoff, items(cutoff)))
        return replace(self, running=running, cutoff=cutoff)

    @property
    def window_advice(self) -> str:
        """The words with which a message advises a narrower window."""
        return "--window" if self.window is None else "a narrower --window"

    def check(self) -> None:
        """Raise InputError if the settings contradict each other."""
        self._check_boundary()
        needs = {
            "breaks": "group",
            "break_labels": "breaks",
            "group_order": "group",
            "coordinate": "group",
        }
        for name, needed in needs.items():
            if getattr(self, name) is not None and getattr(self, needed) is None:
                raise InputError(
                    f"--{name.replace('_', '-')} applies only with --{needed}. Give both."
                )
        for name, family in (("trials", "binomial"), ("exposure", "poisson")):
            if getattr(self, name) is not None and self.family != family:
                raise InputError(f"--{name} applies only with --family {family}. Give both.")
        if self.weights is not None and self.sampling_weights is not None:
            raise InputError(
                "Give --weights or --sampling-weights, not both. With sampling weights, the "
                "precisions are estimated."
            )
        if self.breaks and self.break_labels and len(self.break_labels) != len(self.breaks) + 1:
            raise InputError(
                f"{len(self.breaks)} breaks make {len(self.breaks) + 1} groups, but "
                f"--break-labels names {len(self.break_labels)}."
            )
        for name in self.factors or ():
            if name not in (*(self.covariates or ()), *(self.moderators or ())):
                raise InputError(
                    f"{name!r} is listed under --factors. Add it to --covariates or --moderators "
                    "too."
                )

    def _check_boundary(self) -> None:
        on_map = [name for name in ("boundary", "geographic") if getattr(self, name)]
        pairs = [name for name in ("cutoff", "treated") if isinstance(getattr(self, name), tuple)]
        if not self.has_boundary:
            if needing := [*on_map, *["rule"] * bool(self.rule)]:
                raise InputError(
                    f"The setting {needing[0]} needs two columns as the running variables. Give "
                    "both, as in --running 'x,y'."
                )
            if pairs:
                raise InputError(
                    f"{pairs[0]} must be "
                    f"{'a finite number' if pairs[0] == 'cutoff' else 'one word'} with one running "
                    "variable. Two values need two columns as --running, and --rule both or "
                    "--rule either."
                )
            return
        if self.scores[0] == self.scores[1]:
            raise InputError("running names a column twice. Name two different columns.")
        if not (self.rule or self.side or self.boundary):
            raise InputError(NO_ASSIGNMENT)
        of_scores = {
            "rule": self.rule,
            "cutoff": self.cutoff != 0,
            "treated": self.treated != "above",
        }
        if on_map and (given := [name for name, value in of_scores.items() if value]):
            raise InputError(
                f"The setting {given[0]} applies to two scores, and {on_map[0]} to coordinates. "
                "Leave one out. On a map, --side says which side is treated."
            )
        if self.cutoff != 0 and not isinstance(self.cutoff, tuple):
            raise InputError("Give one cutoff for each of the two scores, as in --cutoff 50,50.")
