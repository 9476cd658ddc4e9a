"""hgprdd engines"""

import argparse

from hgprdd_stan.cli.printing import emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """This command takes no arguments."""


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.engines.install import engine_report

    for topic, finding in engine_report().items():
        emit(f"{topic + ':':10}{finding}")
    return 0
