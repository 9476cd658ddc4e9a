"""The Stan programs, with their includes written out."""

import re
from functools import cache
from pathlib import Path
from textwrap import indent

_INCLUDE = re.compile(r"^( *)#include (\S+)\n", re.MULTILINE)


@cache
def program_source(name: str) -> str:
    """The self-contained text of "compressed" or "dense"."""
    package = Path(__file__).parents[1]
    # A wheel carries the programs inside the package; a checkout has them beside it.
    folder = package / "stan" if (package / "stan").is_dir() else package.parent / "stan"

    def read(file: str) -> str:
        text = (folder / file).read_text(encoding="utf-8")
        return _INCLUDE.sub(lambda line: indent(read(line[2]), line[1]) + "\n", text)

    return read(f"{name}.stan")
