"""The flags that say where tasks run."""

import argparse


def add_worker_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workers",
        metavar="N",
        help="the number of local processes (default: one per core, or 1 without Dask)",
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="use this Dask cluster, such as tcp://HOST:8786"
    )
