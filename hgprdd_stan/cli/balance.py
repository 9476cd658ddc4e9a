"""hgprdd balance"""

import argparse

from hgprdd_stan.cli.archive_input import add_archive, add_format, open_archive
from hgprdd_stan.cli.printing import emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_archive(parser, level=False)
    add_format(parser)
    parser.add_argument(
        "--balance", metavar="COLUMNS", help="pre-treatment columns (default: the fit's covariates)"
    )
    parser.add_argument(
        "--data",
        metavar="FILE",
        help="the data that were fitted (default: the archive's observations)",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.output.reports.tables import render
    from hgprdd_stan.workflows.checks.run import run_checks

    choices, progress = {"balance": arguments.balance}, False if arguments.quiet else None
    result = open_archive(arguments)
    findings = run_checks(result, "balance", arguments.data, choices, "laplace", progress)
    table = findings.balance_table()
    emit(render(table, findings.findings[0].sheet, arguments.format), arguments.format)
    return 0
