"""hgprdd plan"""

import argparse
from functools import partial

from hgprdd_stan.cli.power_flags import add_power_flags, one_or_by_group, print_power

_BY_GROUP = {
    "sizes": "each group's number of observations, as N or GROUP=N",
    "treated_share": "the share on the treated side of the cutoff (default: 0.5)",
    "noise": "the outcome's standard deviation about its curve (default: 1)",
    "base_rate": "a binary outcome's risk without treatment, in place of --noise",
    "takeup": "the jump in the probability of treatment at the cutoff (default: 1)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    for name, text in _BY_GROUP.items():
        flag = "--" + name.replace("_", "-")
        add(flag, nargs="+", metavar="NUMBER", required=name == "sizes", help=text)
    add("--cluster-size", default=1, metavar="N", help="observations in a cluster (default: 1)")
    add("--icc", default=0, metavar="NUMBER", help="the correlation within clusters (default: 0)")
    add_power_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.api.planning import plan

    design = {"cluster_size": arguments.cluster_size, "icc": arguments.icc}
    for name in _BY_GROUP:
        if (words := getattr(arguments, name)) is not None:
            design[name] = one_or_by_group(words, "--" + name.replace("_", "-"))
    return print_power(arguments, partial(plan, **design))
