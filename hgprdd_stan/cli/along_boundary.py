"""hgprdd along-boundary"""

import argparse

from hgprdd_stan.cli.archive_input import add_archive, add_format, add_scale, open_archive
from hgprdd_stan.cli.printing import emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_archive(parser)
    parser.add_argument(
        "--points",
        nargs="+",
        metavar="POINT",
        help="pairs of coordinates such as 0,12.5, or one file of points (default: a grid)",
    )
    add_scale(parser)
    add_format(parser)


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.output.reports.tables import along_boundary_sheet, render
    from hgprdd_stan.results.boundary import along_boundary_table
    from hgprdd_stan.results.summaries import checked_level

    result = open_archive(arguments)
    level = checked_level(result, arguments.level)
    table = along_boundary_table(result, _points(arguments.points), level)
    sheet = along_boundary_sheet(result, table, level)
    emit(render(table, sheet, arguments.format), arguments.format)
    return 0


def _points(words: list[str] | None) -> str | list[list[float]] | None:
    from hgprdd_stan.errors import InputError

    if words is None:
        return None
    try:
        return [[float(x), float(y)] for x, y in (word.split(",") for word in words)]
    except ValueError:
        if len(words) == 1:
            return words[0]
        raise InputError("--points takes pairs of numbers such as 0,12.5, or one file.") from None
