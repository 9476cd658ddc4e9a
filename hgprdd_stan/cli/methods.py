"""hgprdd methods"""

import argparse

from hgprdd_stan.cli.archive_input import add_archive, open_archive
from hgprdd_stan.cli.printing import emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_archive(parser, level=False)
    parser.add_argument(
        "--format",
        choices=("text", "json", "markdown", "latex", "html"),
        default="text",
        help="the output format (default: text)",
    )


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.output.reports.records import as_json
    from hgprdd_stan.output.reports.sheet import readable
    from hgprdd_stan.output.reports.tables import methods_sheets
    from hgprdd_stan.results.methods import methods_parts

    result, form = open_archive(arguments), arguments.format
    if form == "json":
        paragraph, references = methods_parts(result)
        emit(as_json({"paragraph": paragraph, "references": references}), form)
    else:
        emit(readable(methods_sheets(result), form), form)
    return 0
