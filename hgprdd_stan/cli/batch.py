"""hgprdd batch"""

import argparse

from hgprdd_stan.cli.printing import emit
from hgprdd_stan.cli.worker_flags import add_worker_flags
from hgprdd_stan.errors import InputError

_SHOWN = ["analysis", "group", "estimate", "std.error", "conf.low", "conf.high"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a TOML file with a heading [[analysis]] for each analysis")
    add_worker_flags(parser)
    parser.add_argument(
        "--overwrite", action="store_true", help="replace archives whose data or settings changed"
    )


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.workflows.batch import execute, read_batch

    batch = read_batch(arguments.file)
    table, errors = execute(
        batch, arguments.workers, arguments.scheduler, arguments.overwrite, progress=True
    )
    if len(errors) < len(batch.analyses):
        done = table.loc[table["failure"] == "", _SHOWN]
        emit(done.to_string(index=False, float_format="{:.4g}".format))
    if not errors:
        return 0
    return 2 if all(isinstance(error, InputError) for error in errors.values()) else 1
