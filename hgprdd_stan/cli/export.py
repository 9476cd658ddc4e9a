"""hgprdd export"""

import argparse

from hgprdd_stan.cli.flags import add_settings, given_settings
from hgprdd_stan.cli.printing import emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", help="the data file")
    parser.add_argument("--out", required=True, metavar="FOLDER", help="the folder to write")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier export")
    add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.api.exchange import export_stan

    folder = export_stan(
        arguments.data, arguments.out, overwrite=arguments.overwrite, **given_settings(arguments)
    )
    emit((folder / "README.txt").read_text(encoding="utf-8").rstrip("\n"))
    return 0
