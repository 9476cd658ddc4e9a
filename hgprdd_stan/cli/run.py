"""hgprdd run"""

import argparse
from dataclasses import replace

from hgprdd_stan.cli.fit import run_analysis
from hgprdd_stan.workflows.analysis_file import read_analysis


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="the TOML file")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing archive")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> int:
    analysis = read_analysis(arguments.file)
    overwrite = analysis.overwrite or arguments.overwrite
    return run_analysis(replace(analysis, overwrite=overwrite), arguments.quiet)
