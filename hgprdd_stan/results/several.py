"""The effects of several fits, matched by group."""

from collections.abc import Mapping

import pandas as pd

from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.averages import averages_table
from hgprdd_stan.results.summaries import effects_table
from hgprdd_stan.results.wording import group_columns, group_names


def stacked_effects(results: Mapping[str, Result], level: float) -> pd.DataFrame:
    """One row for each fit and term: the groups, and after them the averages."""
    # The 1 of one column is not the 1 of another.
    named = len({group_columns(result) for result in results.values()} - {""}) > 1
    named |= any(group_names(result) != list(result.labels) for result in results.values())
    groups, averages = [], []
    for name, result in results.items():
        terms = group_names(result, named) if group_columns(result) else ["All rows"]
        groups.append(effects_table(result, level).assign(fit=name, term=terms, average=False))
        if len(table := averages_table(result, level)):
            terms = list("Average, " + table["average"])
            averages.append(table.assign(fit=name, term=terms, average=True, borrowed=False))
    return pd.concat(groups + averages, ignore_index=True)
