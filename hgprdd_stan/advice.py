"""Writes the advice in a message in the caller's syntax.

Messages are written and archived with flags, as in "Use --model robust". A Python caller reads
them with keywords. r/R/advice.R does the same for R.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# The words that are a flag's value when they follow it. Any other word is part of the sentence.
WORD_VALUES = {
    "at-cutoff": "treated control",
    "covariate-pooling": "shared partial",
    "curve-pooling": "partial none",
    "decimal": "point comma",
    "effect-prior": "independent kernel student unpooled",
    "engine": "auto cmdstan embedded",
    "errors": "gaussian robust",
    "family": "gaussian binomial poisson",
    "likelihood": "auto compressed dense",
    "method": "nuts gibbs laplace",
    "model": "hgpr robust",
    "prior-preset": "scaled paper",
    "rule": "both either",
    "scale": "difference ratio",
    "treated": "above below",
    "window": "ik",
}
_SWITCHES = {
    "geographic": "geographic=True",
    "overwrite": "overwrite=True",
    "pointwise": "pointwise=True",
    "no-rows": "rows=False",
}

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_QUOTED = r"""'[^']*'|"[^"]*\""""
_PAIR = rf"\w+={_NUMBER}"
_ADVICE = re.compile(
    # Quoted text is the user's own, or a whole command, and stays as it is.
    rf"(?<!\w)(?:{_QUOTED}|`[^`]*`)|(?<![^\s(])--(?P<flag>[a-z]+(?:-[a-z]+)*)(?![\w=/-])"
    rf"(?: (?:(?P<pairs>{_PAIR}(?:,{_PAIR})*)|(?P<numbers>{_NUMBER}(?:,{_NUMBER})*)"
    rf"|(?P<quoted>{_QUOTED})|(?P<word>[a-z]+))(?![\w-]))?"
)
_from_command = ContextVar("from_command", default=False)


@contextmanager
def called_from_command() -> Iterator[None]:
    token = _from_command.set(True)
    try:
        yield
    finally:
        _from_command.reset(token)


def for_caller(message: str) -> str:
    return message if _from_command.get() else _ADVICE.sub(_as_keyword, message)


def _as_keyword(match: re.Match[str]) -> str:
    flag, word = match["flag"], match["word"]
    if flag is None:
        return match[0]
    if flag in _SWITCHES:
        return _SWITCHES[flag] + match[0].removeprefix(f"--{flag}")
    keyword = flag.replace("-", "_") + "="
    if match["pairs"]:
        pairs = (pair.split("=") for pair in match["pairs"].split(","))
        return keyword + "{" + ", ".join(f'"{name}": {value}' for name, value in pairs) + "}"
    if numbers := match["numbers"]:
        return keyword + (f"[{numbers.replace(',', ', ')}]" if "," in numbers else numbers)
    if word in WORD_VALUES.get(flag, "").split():
        return f'{keyword}"{word}"'
    return keyword + (match["quoted"] or match[0].removeprefix(f"--{flag}"))
