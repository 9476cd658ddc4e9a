"""hgprdd contrast"""

import argparse

from hgprdd_stan.cli.archive_input import add_archive, add_format, add_scale, by_group, open_archive
from hgprdd_stan.cli.printing import emit
from hgprdd_stan.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_archive(parser)
    add_format(parser)
    add_scale(parser)
    question = parser.add_mutually_exclusive_group()
    question.add_argument(
        "--groups", nargs=2, metavar=("FIRST", "SECOND"), help="the first effect minus the second"
    )
    question.add_argument(
        "--pairs",
        nargs="?",
        const="simultaneous",
        choices=("simultaneous", "separate"),
        help="all pairwise differences (the default), with simultaneous or marginal "
        "(separate) intervals",
    )
    question.add_argument(
        "--average",
        nargs="*",
        metavar="WEIGHTS",
        help="the average effect, with the weights cutoff (density at the cutoff), equal "
        "(the default), rows (sample size), compliers, or GROUP=WEIGHT for each group",
    )
    question.add_argument(
        "--coefficients", nargs="+", metavar="GROUP=NUMBER", help="any weighted sum of the effects"
    )
    question.add_argument(
        "--difference",
        nargs=3,
        action="append",
        metavar=("COLUMN", "FIRST", "SECOND"),
        help="one level of a group column minus another; give it twice for a difference of "
        "differences",
    )
    parser.add_argument(
        "--by",
        nargs="+",
        metavar="COLUMN",
        help="give the average or difference for each level of these group columns",
    )


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.output.reports.tables import contrasts_sheet, render
    from hgprdd_stan.results.contrasts import contrast_table, pairwise_table
    from hgprdd_stan.results.differences import averages_by_table, difference_table
    from hgprdd_stan.results.summaries import checked_level
    from hgprdd_stan.results.wording import BY_DENSITY, by_size, for_readers

    if arguments.by and arguments.average is None and not arguments.difference:
        raise InputError("--by needs --average or --difference. Add one of them.")
    result = open_archive(arguments)
    level, simultaneous, weighting = checked_level(result, arguments.level), False, ""
    if arguments.groups:
        table = contrast_table(result, arguments.groups[0], arguments.groups[1], level)
    elif arguments.coefficients:
        coefficients = by_group(arguments.coefficients, "--coefficients")
        table = contrast_table(result, coefficients, None, level)
    elif arguments.difference:
        between = {column: levels for column, *levels in arguments.difference}
        if len(between) < len(arguments.difference):
            raise InputError("--difference names a column twice. Name each once.")
        table = difference_table(result, between, arguments.by, level)
    elif arguments.average is not None:
        weights = _weights(arguments.average)
        table = averages_by_table(result, weights, arguments.by, level)
        weighting = {
            "cutoff": BY_DENSITY,
            "equal": "equally",
            "rows": for_readers(by_size(result)),
            "compliers": "by compliers",
        }.get(str(weights), "as given")
    else:
        simultaneous = arguments.pairs != "separate"
        table = pairwise_table(result, level, simultaneous)
    sheet = contrasts_sheet(result, table, level, simultaneous, weighting)
    emit(render(table, sheet, arguments.format), arguments.format)
    return 0


def _weights(words: list[str]) -> str | dict[str, str]:
    if words in ([], ["cutoff"], ["equal"], ["rows"], ["compliers"]):
        return words[0] if words else "equal"
    if not any("=" in word for word in words):
        raise InputError(
            f"--average takes cutoff, equal, rows or GROUP=WEIGHT, not {' '.join(words)!r}."
        )
    return by_group(words, "--average")
