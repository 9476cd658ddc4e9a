"""hgprdd heterogeneity"""

import argparse

from hgprdd_stan.cli.show import add_table_arguments as add_arguments
from hgprdd_stan.cli.show import print_table

__all__ = ["add_arguments", "run"]


def run(arguments: argparse.Namespace) -> int:
    return print_table(arguments, "heterogeneity")
