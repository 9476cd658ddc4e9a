"""hgprdd compare"""

import argparse
from pathlib import Path

from hgprdd_stan.cli.flags import add_settings, given_settings
from hgprdd_stan.cli.printing import emit
from hgprdd_stan.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", help="the data file")
    parser.add_argument(
        "--estimators",
        metavar="NAMES",
        help="the estimators to run, such as HGPR,RDHonest (default: the paper's six and "
        "HGPR-robust)",
    )
    parser.add_argument("--table", metavar="FILE", help="also write the table to a .csv file")
    parser.add_argument("--figure", metavar="FILE", help="draw a .png, .pdf or .svg figure")
    parser.add_argument("--overwrite", action="store_true", help="replace those files")
    add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.api.comparison import compare
    from hgprdd_stan.output.destination import FIGURE_SUFFIXES, check_file, write_file
    from hgprdd_stan.output.figures.canvas import save_figure
    from hgprdd_stan.output.reports.records import as_csv

    table = arguments.table and check_file(arguments.table, [".csv"], arguments.overwrite)
    figure = arguments.figure and check_file(arguments.figure, FIGURE_SUFFIXES, arguments.overwrite)
    if table and table.resolve() == Path(arguments.data).expanduser().resolve():
        raise InputError(f"{table} is the data file. Use another name.")
    comparison = compare(
        arguments.data,
        estimators=arguments.estimators,
        **given_settings(arguments),
    )
    emit(comparison)
    if table:
        write_file(table, f"{as_csv(comparison.table)}\n".encode())
    if figure:
        save_figure(comparison.plot(), figure, dpi=150)
    return 0
