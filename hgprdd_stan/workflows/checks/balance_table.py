"""The balance table: control means, jumps, unadjusted p-values and a joint test."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hgprdd_stan.inference.result import Result
from hgprdd_stan.inference.robust.influence import influence
from hgprdd_stan.inference.several_outcomes import with_joint_draws
from hgprdd_stan.model.role import Role
from hgprdd_stan.results.averages import average_draws, average_weights, control_means
from hgprdd_stan.results.summaries import sd_of
from hgprdd_stan.results.text import number_format, number_text, p_value_text
from hgprdd_stan.workflows.checks.finding import Finding
from hgprdd_stan.workflows.checks.judge import CONSTANT

JOINT_TEST = "joint test"
_NUMBERS = ["estimate", "std.error", "conf.low", "conf.high", "statistic", "p.value"]


def balance_table(finding: Finding, refits: Mapping[str, Result]) -> pd.DataFrame:
    """Each column's average jump at the cutoff. The last row is the joint test."""
    averages = finding.table[finding.table["group"].isna()].set_index("variant")
    rows, along = [], [CONSTANT] * (CONSTANT in averages)
    for name, result in refits.items():
        means = control_means(result, average_weights(result, "cutoff")[0])
        mean = means["control.mean"][0] if means else np.nan
        row = averages.loc[[name], ["n", *_NUMBERS, *along]].to_dict("records")[0]
        rows.append({"term": name, "control.mean": mean, **row})
    table = pd.DataFrame(
        [*rows, {"term": JOINT_TEST, **_joint_test(list(refits.values()), averages)}]
    )
    return table[["term", "n", "control.mean", *_NUMBERS, "df", "df.residual", *along]]


def _joint_test(results: list[Result], averages: pd.DataFrame) -> dict[str, float]:
    """Hotelling's test on the average jumps, with the correlations of their joint draws.

    The degrees of freedom come from the effective number of clusters or observations.
    """
    from scipy.special import fdtrc

    joint = with_joint_draws(results) if len(results) > 1 else results
    draws = np.hstack([average_draws(one, *average_weights(one, "cutoff")) for one in joint])
    correlation = np.atleast_2d(np.corrcoef(draws / sd_of(draws), rowvar=False))
    z, count = averages["statistic"].to_numpy(), len(results)
    models = [(one.models or {})[Role.OUTCOME] for one in results]
    freedom = min(influence(one.likelihood, one.theta).effective_clusters for one in models) - 1
    residual = max(freedom - count + 1, 1)
    statistic = z @ np.linalg.solve(correlation, z) / count * residual / (residual + count - 1)
    p_value = fdtrc(count, residual, statistic)
    return {"statistic": statistic, "p.value": p_value, "df": count, "df.residual": residual}


def with_balance(finding: Finding, table: pd.DataFrame) -> Finding:
    """Adds the control means, the unadjusted p-values and the joint test to the printed table."""
    *columns, joint = table.to_dict("records")
    added = [("control.mean", "p.value")]
    for row in columns:
        mean = number_text(row["control.mean"], number_format([10 * row["std.error"]]))
        added.append((mean, p_value_text(row["p.value"])))
    rows = [
        [*row[:2], mean, *row[2:4], p_value, *row[4:]]
        for row, (mean, p_value) in zip(finding.sheet.rows, added, strict=True)
    ]
    note = (
        f"Joint test of all the variables: F({joint['df']:.0f}, {joint['df.residual']:.0f}) = "
        f"{joint['statistic']:.2f}, p-value {p_value_text(joint['p.value'])}."
    )
    sheet = replace(finding.sheet, rows=rows, notes=[note, *finding.sheet.notes])
    return replace(finding, sheet=sheet)
