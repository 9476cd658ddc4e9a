"""The effects of several fits, matched by group."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.averages import average_draws, averages_table, usual_weightings
from hgprdd_stan.results.summaries import draw_columns, effects_table, estimates, is_ratio
from hgprdd_stan.results.wording import group_columns, group_names

# Terms as they are printed or drawn. Tables of data keep the names that programs compare.
PRINTED_TERMS = {"Average, by rows": "Average, by sample size", "All rows": "All observations"}
_LIMITS = ["conf.low", "conf.high"]


def stacked_effects(
    results: Mapping[str, Result], level: float, simultaneous: bool = False
) -> pd.DataFrame:
    """One row for each fit and term: the groups, followed by the averages.

    Simultaneous intervals cover all the groups' effects in all the fits jointly. Each kind of
    average is a separate family across the fits.
    """
    groups, averages = [], []
    for name, result in results.items():
        terms = _terms(result, results)
        groups.append(effects_table(result, level).assign(fit=name, term=terms, average=False))
        if len(table := averages_table(result, level)):
            terms = list("Average, " + table["average"])
            averages.append(table.assign(fit=name, term=terms, average=True, borrowed=False))
    table = pd.concat(groups + averages, ignore_index=True)
    if simultaneous:
        draws, ratio = _stacked_draws(results), any(map(is_ratio, results.values()))
        for rows in table.groupby(table["term"].where(table["average"], "")).indices.values():
            found = estimates(draws[:, rows], level, ratio, simultaneous=True)
            table.loc[rows, _LIMITS] = np.transpose([found[name] for name in _LIMITS])
    return table


def _terms(result: Result, results: Mapping[str, Result]) -> list[str]:
    """The names of one fit's groups in a table of all these fits."""
    # Equal labels from different group columns denote different groups.
    named = len({group_columns(one) for one in results.values()} - {""}) > 1
    named |= any(group_names(one) != list(one.labels) for one in results.values())
    return group_names(result, named) if group_columns(result) else ["All rows"]


def require_joint_draws(results: Mapping[str, Result]) -> None:
    marks = {result.record.joint_draws for result in results.values()}
    if len(results) > 1 and (len(marks) > 1 or None in marks):
        raise InputError(
            "These fits were made separately, so their draws are not joint. Fit the outcomes "
            "together with fit_outcomes (the command fit-outcomes)."
        )


def _stacked_draws(results: Mapping[str, Result]) -> Floats:
    """Joint draws, with one column for each row of `stacked_effects`."""
    require_joint_draws(results)
    groups = [pooled(result.posterior["delta"]) for result in results.values()]
    averages = [
        average_draws(result, *weighting)
        for result in results.values()
        for weighting in usual_weightings(result).values()
    ]
    return np.hstack(groups + averages)


def stacked_draws_table(results: Mapping[str, Result]) -> pd.DataFrame:
    draws = _stacked_draws(results)
    columns = draw_columns({"mu": next(iter(results.values())).posterior["mu"]})
    del columns["mu"]
    return pd.DataFrame(columns | {f"effect[{k}]": row for k, row in enumerate(draws.T, start=1)})
