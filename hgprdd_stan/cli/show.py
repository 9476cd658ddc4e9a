"""hgprdd show"""

import argparse
from typing import Any

from hgprdd_stan.cli.archive_input import add_archive, add_format, add_scale, by_group, open_archive
from hgprdd_stan.cli.printing import emit
from hgprdd_stan.errors import InputError


def add_table_arguments(parser: argparse.ArgumentParser) -> None:
    add_archive(parser)
    add_format(parser)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_table_arguments(parser)
    add_scale(parser)
    parser.add_argument(
        "--table",
        choices=("effects", "stages", "moderators", "tests", "region", "heterogeneity", "ranks"),
        help="print only this table; region is the credible ellipsoid with its volume",
    )
    parser.add_argument(
        "--simultaneous",
        action="store_true",
        help="give simultaneous intervals for all the effects",
    )
    parser.add_argument(
        "--covariance",
        choices=("sample", "batch_means"),
        default="sample",
        help="the estimator of the ellipsoid's covariance (default: sample)",
    )
    parser.add_argument(
        "--contains",
        nargs="+",
        metavar="EFFECT",
        help="report whether the ellipsoid contains these effects: numbers in the table's "
        "order, or GROUP=NUMBER for each group",
    )


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.output.reports.show import View, show
    from hgprdd_stan.results.summaries import checked_level

    table = arguments.table or (arguments.contains and "region")
    if arguments.contains and table != "region":
        raise InputError("--contains applies only to the table region. Leave out --table.")
    if arguments.simultaneous and table not in (None, "effects"):
        raise InputError("--simultaneous changes only the table of effects. Leave it out.")
    if arguments.scale != "difference" and table not in (None, "effects", "tests", "ranks"):
        raise InputError(f"The table {table} is given only for differences. Leave out --scale.")
    result = open_archive(arguments)
    view = View(
        result,
        checked_level(result, arguments.level),
        arguments.simultaneous,
        arguments.covariance,
        _effects(arguments.contains),
    )
    emit(show(view, arguments.format, table), arguments.format)
    return 0


def print_table(arguments: argparse.Namespace, table: str) -> int:
    """Print one table, for the commands that are shorthand for `show --table`."""
    from hgprdd_stan.output.reports.show import View, show
    from hgprdd_stan.results.summaries import checked_level

    result = open_archive(arguments)
    view = View(result, checked_level(result, arguments.level))
    emit(show(view, arguments.format, table), arguments.format)
    return 0


def _effects(words: list[str] | None) -> Any:
    if words is None:
        return None
    if any("=" in word for word in words):
        return by_group(words, "--contains")
    return ",".join(words).split(",")
