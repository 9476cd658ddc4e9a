"""Parses the condition of `subset` into a tree. The text is never executed."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NoReturn

from hgprdd_stan.errors import InputError


@dataclass(frozen=True)
class Column:
    name: str


Operand = Column | float | int | str  # a number is an int only if a float may round it


@dataclass(frozen=True)
class Comparison:
    column: Column
    sign: str  # == != < <= > >=, "in", or with no values "missing" or "true"
    values: tuple[Operand, ...] = ()


@dataclass(frozen=True)
class Logic:
    word: str  # and, or, not
    parts: tuple["Condition", ...]


Condition = Comparison | Logic

_TOKEN = re.compile(
    r"""(?P<number>[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.]))
    | (?P<text>"[^"]*"|'[^']*') | (?P<quoted>`[^`]+`) | (?P<name>[^\W\d][\w.]*)
    | (?P<sign>[=!<>~]=|&&|\|\||%in%|\S)""",
    re.VERBOSE,
)
# As R and Stata spell them.
_SYNONYMS = {"&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "~": "not", "%in%": "in"}
_SYNONYMS |= {"=": "==", "~=": "!="}
_WORDS = ("and", "or", "not", "in", "is", "true", "false")
_MIRRORED = {"==": "==", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_MOST_NESTED = 50
_EXAMPLE = 'year >= 1950 and region != "South"'


def condition_setting(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(
            f"subset must be a condition written as text, such as '{_EXAMPLE}'. To use a mask, "
            "make it a column and give its name."
        )
    parse_condition(value)
    return value.strip()


def parse_condition(text: str) -> Condition:
    parser = _Parser(text)
    condition = parser.joined("or", 0)
    parser.expect("end", "and, or, or the end")
    return condition


def comparisons(condition: Condition) -> list[Comparison]:
    if isinstance(condition, Comparison):
        return [condition]
    return [one for part in condition.parts for one in comparisons(part)]


def _token(match: re.Match[str]) -> tuple[str, Any]:
    kind, spelled = match.lastgroup, match[0]
    if kind == "number":
        is_long = spelled.lstrip("+-").isdecimal() and 2**53 <= abs(float(spelled)) < 1e300
        return "value", int(spelled) if is_long else float(spelled)
    if kind in ("text", "quoted"):
        return "value", spelled[1:-1] if kind == "text" else Column(spelled[1:-1])
    if spelled.lower() in ("true", "false"):
        return "value", float(spelled.lower() == "true")
    if kind == "name" and spelled.lower() not in _WORDS:
        return "value", Column(spelled)
    return _SYNONYMS.get(spelled, spelled.lower()), None


class _Parser:
    """Comparisons bind most tightly, then not, then and, then or."""

    def __init__(self, text: str) -> None:
        matches = list(_TOKEN.finditer(text))
        self._text = text
        self._tokens = [*map(_token, matches), ("end", None)]
        self._starts = [*(match.start() for match in matches), len(text)]
        self._at = 0

    def joined(self, word: str, depth: int) -> Condition:
        parts: list[Condition] = []
        while not parts or self._take(word):
            parts.append(self.joined("and", depth) if word == "or" else self._term(depth))
        return parts[0] if len(parts) == 1 else Logic(word, tuple(parts))

    def expect(self, kind: str, wanted: str) -> Any:
        if not self._take(kind):
            self._refuse(wanted)
        return self._tokens[self._at - 1][1]

    def _take(self, *kinds: str) -> str | None:
        kind = self._tokens[self._at][0]
        self._at += kind in kinds
        return kind if kind in kinds else None

    def _take_name(self, name: str) -> bool:
        found = self._tokens[self._at][1] == Column(name)
        self._at += found
        return found

    def _term(self, depth: int) -> Condition:
        if depth > _MOST_NESTED:
            self._refuse("fewer brackets")
        if self._take("not"):
            return Logic("not", (self._term(depth + 1),))
        if self._take("("):
            inner = self.joined("or", depth + 1)
            self.expect(")", "a closing bracket")
            return inner
        operands, signs = [self._value()], []
        while sign := self._take(*_MIRRORED):
            signs.append(sign)
            operands.append(self._value())
        if not signs:
            return self._about(operands[0])
        pairs = zip(signs, pairwise(operands), strict=True)
        return Logic("and", tuple(self._comparison(sign, *pair) for sign, pair in pairs))

    def _value(self) -> Any:
        return self.expect("value", "a column, a number or quoted text")

    def _comparison(self, sign: str, left: Operand, right: Operand) -> Comparison:
        if isinstance(left, Column):
            return Comparison(left, sign, (right,))
        if not isinstance(right, Column):
            self._refuse(f"a column to compare with {right!r}", back=3)
        return Comparison(right, _MIRRORED[sign], (left,))

    def _about(self, column: Operand) -> Condition:
        if not isinstance(column, Column):
            self._refuse("a column", back=1)
        asks_missing, negated = self._take("is"), self._take("not")
        if asks_missing:
            if not self._take_name("missing"):
                self._refuse("the word missing")
            test = Comparison(column, "missing")
        elif negated or self._tokens[self._at][0] == "in":
            self.expect("in", "in")
            test = Comparison(column, "in", self._list())
        else:
            test = Comparison(column, "true")
        return Logic("not", (test,)) if negated else test

    def _list(self) -> tuple[Operand, ...]:
        self._take_name("c")
        opening = self._take("(", "[") or self._refuse("a list in brackets")
        values = [self._value()]
        while self._take(","):
            values.append(self._value())
        self.expect(")" if opening == "(" else "]", "a comma or a closing bracket")
        return tuple(values)

    def _refuse(self, wanted: str, back: int = 0) -> NoReturn:
        rest = self._text[self._starts[self._at - back] :]
        raise InputError(
            f"The subset cannot be read at {repr(rest[:30]) if rest else 'its end'}: it needs "
            f"{wanted} there. Write it like {_EXAMPLE}, with no arithmetic or functions, and put "
            "`backticks` around a column name that contains spaces or punctuation."
        )
