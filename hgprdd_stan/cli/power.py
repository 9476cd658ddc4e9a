"""hgprdd power"""

import argparse

from hgprdd_stan.cli.archive_input import add_archive, open_archive
from hgprdd_stan.cli.power_flags import add_power_flags, print_power


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_archive(parser, level=False)
    add_power_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.fitted import Fit

    return print_power(arguments, Fit(open_archive(arguments)).power)
