"""hgprdd table"""

import argparse
import os
from pathlib import Path

from hgprdd_stan.cli.archive_input import add_level, add_overwrite, read_with_warnings
from hgprdd_stan.cli.printing import emit
from hgprdd_stan.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("archives", nargs="+", metavar="archive", help="one for each column")
    parser.add_argument(
        "--names", nargs="+", metavar="NAME", help="of the columns (default: the folders')"
    )
    add_level(parser)
    form = parser.add_mutually_exclusive_group()
    form.add_argument(
        "--format",
        choices=("text", "csv", "markdown", "latex", "html"),
        default="text",
        help="(default: text)",
    )
    form.add_argument("--out", metavar="FILE", help="write a .txt, .csv, .md, .tex or .html file")
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.api.tabulating import table
    from hgprdd_stan.fitted import Fit

    archives = arguments.archives
    names = arguments.names or _folder_names(archives)
    if not len(archives) == len(names) == len(set(names)):
        raise InputError(f"Give each of the {len(archives)} archives its own name with --names.")
    fits = {
        name: Fit(read_with_warnings(archive, f"{name}: "))
        for name, archive in zip(names, archives, strict=True)
    }
    made = table(fits, level=arguments.level)
    if arguments.out is None:
        emit(made.render(arguments.format), arguments.format)
    else:
        made.save(arguments.out, overwrite=arguments.overwrite)
    return 0


def _folder_names(archives: list[str]) -> list[str]:
    names = [Path(os.path.normpath(Path(archive).absolute())).name for archive in archives]
    return names if len(set(names)) == len(names) else archives
