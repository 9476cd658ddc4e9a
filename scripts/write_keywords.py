"""Writes the settings into the signatures and docstrings of the public functions.

    python scripts/write_keywords.py [--check]

Run it after changing a field in hgprdd_stan/settings/. Editors read the source, so keywords that
were made at run time would be hidden from them.
"""

import argparse
import re
import sys
import textwrap
from dataclasses import MISSING, Field, fields
from inspect import formatannotation
from pathlib import Path

from hgprdd_stan.settings import Settings
from hgprdd_stan.settings.model import DEFAULT_MODEL
from hgprdd_stan.workflows.exchange.export import SAMPLER_SETTINGS

API = Path(__file__).parents[1] / "hgprdd_stan" / "api"
# Each module, and the settings that its function does not take.
MODULES = {"fitting": (), "comparison": (), "prior": (), "exchange": SAMPLER_SETTINGS}
SIGNATURE = r"(# Settings, written by scripts/write_keywords\.py:\n).*?(    \*\*unknown)"
DOCSTRING = r'(Keyword Args:\n).*?(    """)'
WIDTH = 100


def parameter(field: Field) -> str:
    accepts = field.metadata["accepts"] or formatannotation(field.type).removesuffix(" | None")
    default = None if field.default is MISSING else field.default
    shown = f'"{default}"' if isinstance(default, str) else repr(default)
    if default is DEFAULT_MODEL:
        shown = "DEFAULT_MODEL"
    line = f"    {field.name}: {accepts} | None = {shown},"
    return line + "  # fmt: skip  # noqa: E501" * (len(line) > WIDTH) + "\n"


def description(field: Field) -> str:
    text = f"{field.name}: {field.metadata['help']}{' (required)' * (field.default is MISSING)}."
    return textwrap.fill(text, WIDTH, initial_indent=" " * 8, subsequent_indent=" " * 12) + "\n"


def with_settings(source: str, settings: list[Field]) -> str:
    for pattern, write in ((SIGNATURE, parameter), (DOCSTRING, description)):
        before, start, end, after = re.split(pattern, source, flags=re.DOTALL)
        source = "".join([before, start, *map(write, settings), end, after])
    return source


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing; fail if out of date")
    check = parser.parse_args().check
    for module, left_out in MODULES.items():
        path = API / f"{module}.py"
        old = path.read_text(encoding="utf-8")
        new = with_settings(
            old, [field for field in fields(Settings) if field.name not in left_out]
        )
        if new != old and check:
            print(f"{path} is out of date. Run python scripts/write_keywords.py.", file=sys.stderr)
            return 1
        if new != old:
            path.write_text(new, encoding="utf-8", newline="\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
