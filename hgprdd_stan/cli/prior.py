"""hgprdd prior"""

import argparse

from hgprdd_stan.cli.flags import add_settings, given_settings
from hgprdd_stan.cli.printing import emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", help="the data file")
    add_settings(parser)
    parser.add_argument(
        "--table",
        choices=("summary", "parameters", "outcomes"),
        default="summary",
        help="quantiles as text (the default), or the draws as CSV",
    )


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.api.prior import prior_predictive
    from hgprdd_stan.output.reports.records import as_csv

    drawn = prior_predictive(arguments.data, **given_settings(arguments))
    if arguments.table != "summary":
        emit(as_csv(getattr(drawn, arguments.table)), "csv")
        return 0
    shares = [0.05, 0.25, 0.5, 0.75, 0.95]
    quantiles = drawn.parameters.iloc[:, 3:].quantile(shares)
    quantiles["outcome"] = drawn.outcomes["outcome"].quantile(shares)
    quantiles.index = [f"{share:.0%}" for share in shares]
    emit(quantiles.T.to_string(float_format="{:.4g}".format))
    return 0
