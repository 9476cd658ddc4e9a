"""hgprdd check"""

import argparse

from hgprdd_stan.cli.archive_input import (
    add_archive,
    add_format,
    add_overwrite,
    open_archive,
)
from hgprdd_stan.cli.printing import emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_archive(parser, level=False)
    add_format(parser)
    lists = {
        "--only": (
            "CHECKS",
            "run only some of placebo, balance, donut, window, priors, roughness, alone and "
            "manipulation",
        ),
        "--data": ("FILE", "the data that were fitted (default: the archive's observations)"),
        "--placebos": ("VALUES", "placebo cutoffs, as values of the running variable"),
        "--balance": ("COLUMNS", "pre-treatment columns (default: the fit's covariates)"),
        "--donuts": ("WIDTHS", "half-widths of the intervals around the cutoff to exclude"),
        "--windows": ("WIDTHS", "half-widths of the windows to try, which may include ik"),
        "--report": ("FILE", "also write the fit's report, including the checks"),
    }
    for flag, (metavar, text) in lists.items():
        parser.add_argument(flag, metavar=metavar, help=text)
    parser.add_argument(
        "--method",
        choices=("laplace", "nuts", "gibbs"),
        default="laplace",
        help="the sampling method for the refits (default: laplace)",
    )
    parser.add_argument(
        "--no-rows",
        action="store_true",
        help="omit the data from the report's figures of the curves",
    )
    add_overwrite(parser)
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.output.destination import check_file
    from hgprdd_stan.output.reports.write import REPORT_FORMATS, write_report
    from hgprdd_stan.workflows.checks.run import run_checks

    if arguments.report is not None:
        check_file(arguments.report, REPORT_FORMATS, arguments.overwrite)
    result = open_archive(arguments)
    choices = {
        "placebo": arguments.placebos,
        "balance": arguments.balance,
        "donut": arguments.donuts,
        "window": arguments.windows,
    }
    progress = False if arguments.quiet else None
    findings = run_checks(
        result, arguments.only, arguments.data, choices, arguments.method, progress
    )
    try:
        if arguments.report is not None:
            rows = not arguments.no_rows
            write_report(result, arguments.report, findings, rows, arguments.overwrite)
    finally:
        # Printed even if the disk is full, so that the refits are not lost.
        emit(findings.render(arguments.format), arguments.format)
    return 0
