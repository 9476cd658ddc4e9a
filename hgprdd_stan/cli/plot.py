"""hgprdd plot"""

import argparse
from functools import partial

from hgprdd_stan.cli.archive_input import (
    add_archive,
    add_names,
    add_overwrite,
    add_scale,
    open_archive,
    open_several,
)
from hgprdd_stan.errors import InputError

_FRAMING = {
    "xlim": ("LOW,HIGH", "the range of the horizontal axis"),
    "ylim": ("LOW,HIGH", "the range of the vertical axis"),
    "zoom": ("WIDTH", "draw only the range within this distance of the cutoff"),
    "bins": ("N", "draw the data as this many binned means on each side"),
    "xlabel": ("TEXT", "the label of the horizontal axis"),
    "ylabel": ("TEXT", "the label of the vertical axis"),
    "title": ("TEXT", "the title of the figure"),
    "binning": ("{even,quantile}", "bins of equal width (the default), or of equal counts"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_archive(parser)
    parser.add_argument("others", nargs="*", default=[], help="more archives, for a forest plot")
    parser.add_argument("--out", required=True, metavar="FILE", help="a .png, .pdf or .svg file")
    parser.add_argument(
        "--kind",
        choices=(
            *("curves", "pooled", "takeup", "pooled_takeup", "forest", "moderators", "traces"),
            *("map", "boundary"),
        ),
        default="curves",
        help="the kind of figure (default: curves)",
    )
    parser.add_argument(
        "--groups", nargs="+", metavar="GROUP", help="draw only these groups, in this order"
    )
    parser.add_argument("--no-rows", action="store_true", help="draw the curves without the data")
    parser.add_argument("--no-curves", action="store_true", help="draw the data without the curves")
    parser.add_argument(
        "--bin-intervals",
        action="store_true",
        help="draw a confidence interval for each binned mean",
    )
    parser.add_argument("--sort", action="store_true", help="sort a forest plot by its estimates")
    for name, (metavar, text) in _FRAMING.items():
        parser.add_argument(f"--{name}", metavar=metavar, help=text)
    add_scale(parser)
    add_names(parser)
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.output.figures.draw import draw, draw_several, drawn_and_saved
    from hgprdd_stan.output.figures.framing import Framing
    from hgprdd_stan.results.scales import on_scale
    from hgprdd_stan.results.summaries import checked_level

    framing = Framing(
        **{name: getattr(arguments, name) for name in (*_FRAMING, "bin_intervals", "sort")},
        curves=not arguments.no_curves,
    )
    groups, level = arguments.groups, arguments.level
    if arguments.others or arguments.names:
        if arguments.kind != "forest":
            raise InputError("Only the forest plot can show several fits. Add --kind forest.")
        results = open_several([arguments.archive, *arguments.others], arguments.names)
        results = {name: on_scale(result, arguments.scale) for name, result in results.items()}
        level = checked_level(next(iter(results.values())), level)
        make = partial(draw_several, results, groups, level, framing)
    else:
        result, rows = open_archive(arguments), not arguments.no_rows
        make = partial(draw, result, arguments.kind, groups, level, rows, framing)
    drawn_and_saved(make, arguments.out, arguments.overwrite)
    return 0
