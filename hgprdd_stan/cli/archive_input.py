"""Arguments and helpers shared by the commands that read an archive."""

import argparse
import os
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from hgprdd_stan.errors import FitWarning, InputError

if TYPE_CHECKING:
    from hgprdd_stan.inference.result import Result


def add_archive(parser: argparse.ArgumentParser, *, level: bool = True) -> None:
    parser.add_argument("archive", help="the archive's folder")
    if level:
        add_level(parser)


def add_level(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--level", help="probability of the intervals (default: the fit's)")


def add_scale(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scale",
        choices=("difference", "ratio", "odds_ratio"),
        default="difference",
        help="the scale of the effects (default: difference)",
    )


def add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format",
        choices=("text", "json", "csv", "markdown", "latex", "html"),
        default="text",
        help="the output format (default: text)",
    )


def add_names(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--names",
        nargs="+",
        metavar="NAME",
        help="names for the fits (default: their folders' names)",
    )


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")


def open_archive(arguments: argparse.Namespace) -> "Result":
    from hgprdd_stan.results.scales import on_scale

    return on_scale(_read(arguments.archive), getattr(arguments, "scale", "difference"))


def open_several(archives: list[str], names: list[str] | None) -> dict[str, "Result"]:
    if names is None:
        folders = [Path(os.path.normpath(Path(archive).absolute())).name for archive in archives]
        names = folders if len(set(folders)) == len(folders) else archives
    if not len(archives) == len(names) == len(set(names)):
        raise InputError(f"Give each of the {len(archives)} archives its own name with --names.")
    return {name: _read(path, f"{name}: ") for name, path in zip(names, archives, strict=True)}


def _read(archive: str, prefix: str = "") -> "Result":
    """Read an archive and repeat its warnings, which the reader may never have seen."""
    from hgprdd_stan.output.archive.read import read_archive

    result = read_archive(archive)
    for warning in result.warnings:
        warnings.warn(prefix + warning, FitWarning, stacklevel=2)
    return result


def by_group(pairs: list[str], flag: str) -> dict[str, str]:
    """Parse arguments of the form GROUP=NUMBER. A label may contain commas and equals signs."""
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
