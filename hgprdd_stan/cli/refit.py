"""hgprdd refit"""

import argparse

from hgprdd_stan.cli.printing import emit

_VERDICTS = {
    "identical": "The result matches: the draws of the effects are identical.",
    "consistent": "The result matches: the draws differ, but agree to within Monte Carlo error.",
    "different": "The result does NOT match the archive.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("archive", help="the archive's folder")
    parser.add_argument(
        "--data", metavar="FILE", help="the data (default: the archive's observations)"
    )
    parser.add_argument(
        "--engine",
        metavar="{auto,cmdstan,embedded}",
        help="the Stan engine (default: the one that made the archive)",
    )
    parser.add_argument("--seed", metavar="N", help="the random seed (default: the archive's)")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.api.refitting import refit

    outcome = refit(
        arguments.archive,
        arguments.data,
        engine=arguments.engine,
        seed=arguments.seed,
        progress=False if arguments.quiet else None,
    )
    formats = {"gap": "{:.1f}".format}
    emit(outcome.table.to_string(index=False, formatters=formats, float_format="{:.5g}".format))
    emit(
        "gap: the largest difference in the median or the interval's limits, in Monte Carlo "
        "standard errors\n"
    )
    emit("\n".join([*outcome.notes, _VERDICTS[outcome.verdict]]))
    return 0 if outcome.matches else 1
