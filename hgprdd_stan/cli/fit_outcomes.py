"""hgprdd fit-outcomes"""

import argparse
from pathlib import Path
from urllib.parse import quote

from hgprdd_stan.cli.archive_input import add_format
from hgprdd_stan.cli.flags import add_settings, given_settings
from hgprdd_stan.cli.printing import emit
from hgprdd_stan.cli.table import add_simultaneous
from hgprdd_stan.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="a CSV, Parquet, Stata, SPSS, Excel or R file")
    parser.add_argument(
        "--outcomes",
        required=True,
        metavar="COLUMNS",
        help="the outcome columns, separated by commas",
    )
    add_settings(parser, without="outcome")
    add_simultaneous(parser)
    add_format(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FOLDER",
        help="write an archive for each outcome in this folder",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace existing archives")
    parser.add_argument(
        "--no-rows", action="store_true", help="leave observation-level data out of the archives"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.api.outcomes import fit_outcomes
    from hgprdd_stan.output.archive.destination import check_destination
    from hgprdd_stan.workflows.outcomes import outcome_names

    names = outcome_names(arguments.outcomes)
    folders = {} if arguments.out is None else _folders(arguments.out, names)
    for folder in folders.values():
        check_destination(folder, arguments.overwrite)
    table = fit_outcomes(
        arguments.data,
        names,
        simultaneous=arguments.simultaneous,
        progress=False if arguments.quiet else None,
        **given_settings(arguments),
    )
    try:
        for name, folder in folders.items():
            table.fits[name].save(folder, overwrite=arguments.overwrite, rows=not arguments.no_rows)
    finally:
        # Printed even if the disk is full, so that the fits are not lost.
        emit(table.render(arguments.format), arguments.format)
    return 0


def _folders(out: Path, names: list[str]) -> dict[str, Path]:
    """Each outcome's folder. Characters that a file name cannot contain are percent-encoded."""
    if len({name.casefold() for name in names}) < len(names):
        raise InputError(
            "Two outcomes differ only in case, so their folders could be the same. Rename one."
        )
    safe = {name: quote(name, safe=" ") for name in names}
    return {
        name: out / (text.replace(".", "%2E") if text.startswith(".") else text)
        for name, text in safe.items()
    }
