"""hgprdd table"""

import argparse

from hgprdd_stan.cli.archive_input import add_level, add_names, add_overwrite, open_several
from hgprdd_stan.cli.printing import emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "archives", nargs="+", metavar="archive", help="one archive for each column"
    )
    add_names(parser)
    add_level(parser)
    add_simultaneous(parser)
    form = parser.add_mutually_exclusive_group()
    form.add_argument(
        "--format",
        choices=("text", "json", "csv", "markdown", "latex", "html"),
        default="text",
        help="the output format (default: text)",
    )
    form.add_argument("--out", metavar="FILE", help="write a .txt, .csv, .md, .tex or .html file")
    add_overwrite(parser)


def add_simultaneous(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--simultaneous",
        action="store_true",
        help="give intervals that are simultaneous over all outcomes",
    )


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.api.tabulating import table
    from hgprdd_stan.fitted import Fit

    results = open_several(arguments.archives, arguments.names)
    fits = {name: Fit(result) for name, result in results.items()}
    made = table(fits, level=arguments.level, simultaneous=arguments.simultaneous)
    if arguments.out is None:
        emit(made.render(arguments.format), arguments.format)
    else:
        made.save(arguments.out, overwrite=arguments.overwrite)
    return 0
