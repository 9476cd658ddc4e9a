"""hgprdd fit"""

import argparse
from pathlib import Path

from hgprdd_stan.cli.flags import add_settings, given_settings
from hgprdd_stan.cli.printing import emit
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings import Settings
from hgprdd_stan.workflows.analysis_file import Analysis


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="a CSV, Parquet, Stata, SPSS, Excel or R file")
    add_settings(parser)
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="where to write the archive")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing archive")
    row_level = parser.add_mutually_exclusive_group()
    row_level.add_argument(
        "--no-rows", action="store_true", help="leave observation-level data out of the archive"
    )
    row_level.add_argument(
        "--pointwise",
        action="store_true",
        help="also archive each observation's log-likelihood and posterior predictive draws",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> int:
    if arguments.out is None and (arguments.no_rows or arguments.pointwise):
        raise InputError("--no-rows and --pointwise apply to an archive. Give --out too.")
    analysis = Analysis(
        data=arguments.data,
        settings=Settings.from_options(given_settings(arguments)),
        out=arguments.out,
        overwrite=arguments.overwrite,
        rows=not arguments.no_rows,
        pointwise=arguments.pointwise,
    )
    return run_analysis(analysis, arguments.quiet)


def run_analysis(analysis: Analysis, quiet: bool) -> int:
    from hgprdd_stan.results.text import summary_text

    analysis.check_out()
    result = analysis.run(progress=False if quiet else None)
    try:
        analysis.save(result)
    finally:
        # Printed even if the disk is full, so that the fit is not lost.
        emit(summary_text(result))
    return 0
