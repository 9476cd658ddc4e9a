"""hgprdd install-cmdstan"""

import argparse
import os

from hgprdd_stan.cli.printing import emit
from hgprdd_stan.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--version", help="the version to install, such as 2.37.0 (default: the latest)"
    )
    parser.add_argument("--dir", metavar="FOLDER", help="where to put it (default: ~/.cmdstan)")
    parser.add_argument("--cores", type=int, default=1, metavar="N", help="cores for the build")
    parser.add_argument("--overwrite", action="store_true", help="rebuild an installed version")


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.engines.install import install_cmdstan

    if arguments.cores < 1:
        raise InputError(f"--cores must be 1 or more, not {arguments.cores}.")
    named = os.environ.get("CMDSTAN")  # read first, because the installer sets it
    path = install_cmdstan(arguments.version, arguments.dir, arguments.cores, arguments.overwrite)
    emit(f"CmdStan is in {path}.")
    if (named or arguments.dir or arguments.version) and named != str(path):
        emit(f"To make sure that it is used, set the environment variable CMDSTAN to {path}.")
    return 0
