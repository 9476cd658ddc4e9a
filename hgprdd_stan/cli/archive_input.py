"""What the commands that read an archive have in common."""

import argparse
import re
import sys
import warnings
from typing import TYPE_CHECKING

from hgprdd_stan.errors import FitWarning, InputError

if TYPE_CHECKING:
    from hgprdd_stan.inference.result import Result


def add_archive(parser: argparse.ArgumentParser, *, level: bool = True) -> None:
    # argparse would take values such as -5,10 for flags.
    parser._negative_number_matcher = re.compile(r"^-\.?\d")
    parser.add_argument("archive", help="the archive's folder")
    if level:
        parser.add_argument("--level", help="probability of the intervals (default: the fit's)")


def add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format",
        choices=("text", "json", "csv", "markdown", "latex"),
        default="text",
        help="(default: text)",
    )


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")


def open_archive(arguments: argparse.Namespace) -> "Result":
    """Repeats the fit's warnings, since whoever reads an archive may never have seen them."""
    from hgprdd_stan.output.archive.read import read_archive

    result = read_archive(arguments.archive)
    for warning in result.warnings:
        warnings.warn(warning, FitWarning, stacklevel=2)
    return result


def by_group(pairs: list[str], flag: str) -> dict[str, str]:
    """From words such as GROUP=NUMBER. A label may itself hold commas and equals signs."""
    numbers = {}
    for pair in pairs:
        label, sign, number = pair.rpartition("=")
        if not sign:
            raise InputError(f"{flag} takes GROUP=NUMBER for each group, not {pair!r}.")
        if re.search(r"=[-+.\d]+,", label):
            raise InputError(f"Separate the groups of {flag} with spaces, not commas: {pair!r}.")
        if label.strip() in numbers:
            raise InputError(f"{flag} names {label!r} twice. Name each group once.")
        numbers[label.strip()] = number
    return numbers


def emit(text: str, form: str) -> None:
    """Formats for other programs are UTF-8, whatever the encoding of the terminal."""
    stream = getattr(sys.stdout, "buffer", None)
    if stream is None:
        print(text)
        return
    encoding = sys.stdout.encoding if form == "text" else "utf-8"
    sys.stdout.flush()
    stream.write(f"{text}\n".encode(encoding, "backslashreplace"))
    stream.flush()
