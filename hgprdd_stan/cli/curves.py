"""hgprdd curves"""

import argparse

from hgprdd_stan.cli.archive_input import add_archive, add_format, emit, open_archive
from hgprdd_stan.settings.fields import items


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_archive(parser)
    add_format(parser)
    parser.add_argument(
        "--at",
        metavar="VALUES",
        help="values of the running variable, separated by commas (default: a grid)",
    )


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.output.reports.tables import curves_sheet, render

    fit = open_archive(arguments)
    level = fit._level(arguments.level)
    table = fit.curves(None if arguments.at is None else items(arguments.at), level=level)
    emit(render(table, curves_sheet(fit._result, table, level), arguments.format), arguments.format)
    return 0
