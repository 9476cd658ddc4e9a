"""What `hgprdd power` and `hgprdd plan` have in common."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from hgprdd_stan.cli.archive_input import add_format, add_overwrite, by_group
from hgprdd_stan.cli.printing import emit
from hgprdd_stan.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# The figure's sizes, as multiples of the table's, unless the table has several.
_FIGURE_SIZES = (0.5, 0.7, 1, 1.4, 2, 3, 4.5, 7, 10)
_FLAGS = {
    "rows": ("NUMBERS", "observations in the whole study (default: the present size)"),
    "clusters": ("NUMBERS", "clusters in the study (default: in proportion to the observations)"),
    "groups": ("NUMBERS", "groups in the study, like the present ones (default: only these)"),
    "spread": ("SD", "the standard deviation of the effects between groups (default: 0)"),
    "target": ("POWER", "the target power, for detectable and rows.needed (default: 0.8)"),
    "level": ("LEVEL", "probability of the intervals (default: the fit's, or 0.95)"),
    "simulations": ("N", "confirm the power by fitting N simulated studies for each alternative"),
    "seed": ("N", "the seed of the simulations (default: 1)"),
    "workers": ("N", "local Dask workers for the simulations (default: none)"),
    "scheduler": ("ADDRESS", "simulate on this Dask cluster, such as tcp://HOST:8786"),
}


def add_power_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--effect",
        nargs="+",
        help="the true effect in the outcome's units, or GROUP=EFFECT for each group that has one",
    )
    add(
        "--difference",
        nargs="+",
        metavar="NAME",
        help="a difference to add: two groups, or a pilot's group column and two of its levels",
    )
    for name, (metavar, text) in _FLAGS.items():
        add(f"--{name}", metavar=metavar, help=text)
    add_format(parser)
    add("--plot", metavar="FILE", help="also draw power against size, as PNG, PDF or SVG")
    add_overwrite(parser)
    add("--quiet", action="store_true", help="show no progress bar")


def one_or_by_group(words: list[str] | None, flag: str) -> Any:
    if words is None or any("=" in word for word in words):
        return words and by_group(words, flag)
    return ",".join(words)


def print_power(arguments: argparse.Namespace, power: Callable[..., "pd.DataFrame"]) -> int:
    from hgprdd_stan.output.destination import FIGURE_SUFFIXES, check_file
    from hgprdd_stan.output.reports.power import power_sheet
    from hgprdd_stan.output.reports.tables import render

    if arguments.plot is not None:
        check_file(arguments.plot, FIGURE_SUFFIXES, arguments.overwrite)
    options = {name: value for name in _FLAGS if (value := getattr(arguments, name)) is not None}
    options["effect"] = one_or_by_group(arguments.effect, "--effect")
    if (difference := arguments.difference) and len(difference) not in (2, 3):
        raise InputError("--difference takes two groups, or a group column and two of its levels.")
    if difference:
        options["difference"] = (
            difference if len(difference) == 2 else {difference[0]: difference[1:]}
        )
    table = power(**options, progress=False if arguments.quiet else None)
    target = float(options.get("target", 0.8))
    sheet = power_sheet(table, target, isinstance(options["effect"], dict), options.get("spread"))
    emit(render(table, sheet, arguments.format), arguments.format)
    if arguments.plot is not None:
        from hgprdd_stan.api.planning import plot_power

        if (table["term"] == table["term"][0]).sum() == 1:
            table = _at_more_sizes(table, power, options)
        plot_power(table, arguments.plot, target=target, overwrite=arguments.overwrite)
    return 0


def _at_more_sizes(
    table: "pd.DataFrame", power: Callable[..., "pd.DataFrame"], options: dict[str, Any]
) -> "pd.DataFrame":
    import warnings

    from hgprdd_stan.errors import FitWarning

    formula = {k: v for k, v in options.items() if k not in ("simulations", "workers", "scheduler")}
    rows = [round(ratio * table["rows"][0]) for ratio in _FIGURE_SIZES]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # the table has given them
        try:
            curves = power(**formula | {"rows": rows})
        except InputError:  # the study is as small as it can be
            curves = power(**formula | {"rows": rows[_FIGURE_SIZES.index(1) :]})
    return curves.merge(table.filter(regex="^(term|rows|power.simulated.*)$"), how="left")
