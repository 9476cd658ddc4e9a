"""hgprdd curves"""

import argparse

from hgprdd_stan.cli.archive_input import add_archive, add_format, open_archive
from hgprdd_stan.cli.printing import emit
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
    from hgprdd_stan.results.curves import curves_table
    from hgprdd_stan.results.summaries import checked_level

    result = open_archive(arguments)
    level = checked_level(result, arguments.level)
    table = curves_table(result, None if arguments.at is None else items(arguments.at), level)
    emit(render(table, curves_sheet(result, table, level), arguments.format), arguments.format)
    return 0
