"""An argument parser that never silently discards a repeated flag."""

import argparse
import re
from typing import Any

from hgprdd_stan.errors import InputError

# A flag with one of these metavars takes a list that is separated by commas.
_LISTS = {"CHECKS", "CODES", "COLUMNS", "LABELS", "LIST", "NAMES", "NUMBERS", "VALUES", "WIDTHS"}


class _Store(argparse.Action):
    """Concatenates the values of a repeated list flag, and refuses any other repeated flag."""

    given = False

    def __call__(
        self, parser: Any, namespace: Any, values: Any, option_string: str | None = None
    ) -> None:
        if self.given:
            values = self._joined(getattr(namespace, self.dest), values)
        self.given = True
        setattr(namespace, self.dest, True if self.nargs == 0 else values)

    def _joined(self, earlier: Any, later: Any) -> Any:
        if self.nargs in ("+", "*"):
            return earlier + later
        if self.dest == "group":  # joined, they could be taken for one name with a comma
            return [*([earlier] if isinstance(earlier, str) else earlier), later]
        if self.metavar in _LISTS:
            return f"{earlier},{later}"
        raise InputError(f"{self.option_strings[0]} is given twice. Give it once.")


class _Switch(_Store):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(nargs=0, default=False, **keywords)


class Parser(argparse.ArgumentParser):
    """A parser for a single command line, since its actions remember having been used."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.register("action", None, _Store)
        self.register("action", "store_true", _Switch)
        # argparse would take values such as -5,10 and -1e-3 for flags.
        self._negative_number_matcher = re.compile(r"^-\.?\d")
