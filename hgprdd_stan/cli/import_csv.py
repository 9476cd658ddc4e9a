"""hgprdd import-csv"""

import argparse
import glob
from pathlib import Path

from hgprdd_stan.cli.printing import emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("export", help="the folder that `hgprdd export` wrote")
    parser.add_argument(
        "files", nargs="+", metavar="csv", help="Stan CSV files, one for each chain"
    )
    parser.add_argument("--out", required=True, metavar="FOLDER", help="the archive to write")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing archive")
    parser.add_argument(
        "--no-rows", action="store_true", help="leave observation-level data out of the archive"
    )


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.api.exchange import import_stan_csv
    from hgprdd_stan.output.archive.destination import check_destination

    check_destination(arguments.out, arguments.overwrite)
    fit = import_stan_csv(arguments.export, [p for name in arguments.files for p in _expand(name)])
    fit.save(arguments.out, overwrite=arguments.overwrite, rows=not arguments.no_rows)
    emit(fit)
    return 0


def _expand(name: str) -> list[str]:
    """Expand a pattern such as *.csv, which Windows shells do not."""
    return [name] if Path(name).exists() else sorted(glob.glob(name)) or [name]  # noqa: PTH207
