"""hgprdd effect-at"""

import argparse

from hgprdd_stan.cli.archive_input import add_archive, add_format, open_archive
from hgprdd_stan.cli.printing import emit
from hgprdd_stan.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_archive(parser)
    parser.add_argument(
        "values",
        nargs="+",
        metavar="MODERATOR=VALUES",
        help="values of the moderators, such as income=20,40 sex=female",
    )
    parser.add_argument(
        "--groups",
        nargs="+",
        metavar="GROUP",
        help="give the effect in each of these groups (default: their average)",
    )
    add_format(parser)


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.output.reports.tables import effect_at_sheet, render
    from hgprdd_stan.results.moderators import effect_at_table, moderators_of
    from hgprdd_stan.results.summaries import checked_level

    result = open_archive(arguments)
    level = checked_level(result, arguments.level)
    values = _by_moderator(arguments.values, list(moderators_of(result)))
    table = effect_at_table(result, values, arguments.groups, level)
    emit(render(table, effect_at_sheet(result, table, level), arguments.format), arguments.format)
    return 0


def _by_moderator(words: list[str], names: list[str]) -> dict[str, str]:
    """Parse arguments of the form MODERATOR=VALUES. Names and levels may contain equals signs."""
    values = {}
    for word in words:
        if "=" not in word:
            raise InputError(f"Give MODERATOR=VALUES, not {word!r}.")
        known = (name for name in names if word.startswith(name + "="))
        name = max(known, key=len, default=word.partition("=")[0])
        if name in values:
            raise InputError(f"{name!r} is named twice. Separate its values with commas.")
        values[name] = word[len(name) + 1 :]
    return values
