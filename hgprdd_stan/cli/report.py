"""hgprdd report"""

import argparse

from hgprdd_stan.cli.archive_input import add_archive, add_overwrite, open_archive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_archive(parser, level=False)
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="an .html file, or .md or .tex for the tables"
    )
    parser.add_argument("--no-rows", action="store_true", help="draw the curves without the data")
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.fitted import Fit

    fit = Fit(open_archive(arguments))
    fit.report(arguments.out, rows=not arguments.no_rows, overwrite=arguments.overwrite)
    return 0
