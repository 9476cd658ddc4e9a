"""hgprdd plot"""

import argparse

from hgprdd_stan.cli.archive_input import add_archive, add_overwrite, open_archive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_archive(parser)
    parser.add_argument("--out", required=True, metavar="FILE", help="a .png, .pdf or .svg file")
    parser.add_argument(
        "--kind", choices=("curves", "forest", "traces"), default="curves", help="(default: curves)"
    )
    parser.add_argument("--groups", nargs="+", metavar="GROUP", help="only these, in this order")
    parser.add_argument("--no-rows", action="store_true", help="draw the curves without the data")
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.fitted import Fit

    Fit(open_archive(arguments)).plot(
        arguments.kind,
        arguments.out,
        groups=arguments.groups,
        level=arguments.level,
        rows=not arguments.no_rows,
        overwrite=arguments.overwrite,
    )
    return 0
