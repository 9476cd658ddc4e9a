"""rdhte: local linear regressions interacted with the moderators, with no pooling."""

from typing import Any

import numpy as np
import pandas as pd

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.workflows.comparators.estimates import (
    Estimates,
    Rows,
    Summary,
    all_rows,
    group_by_group,
    normal_summary,
    probabilities,
)
from hgprdd_stan.workflows.comparators.local_linear import (
    calling,
    informative_covariates,
    with_lines,
)


def _fitted(rows: Rows, **heterogeneity: Any) -> Any:
    import rdhte as package

    adjustments = {"cluster": rows.cluster, "weights": rows.weights}
    with calling("rdhte"):
        return package.rdhte(
            rows.y, rows.x, covs_eff=informative_covariates(rows), **adjustments, **heterogeneity
        )


def rdhte(design: Design, level: float, seed: int) -> Estimates:
    """Each group's estimate with its own bandwidth, as rdhte gives for the levels of a factor."""

    def summarise(rows: Rows, probabilities: Floats) -> Summary:
        # Use standard units, since rdhte loses precision in others.
        reach = np.abs(rows.x).max()
        found = _fitted(Rows(rows.y, rows.x / reach, rows.covariates, rows.cluster, rows.weights))
        summary = normal_summary(found.coef_bc.iloc[0], found.se_rb[0], probabilities)
        return with_lines(summary, rows, reach * found.h[0, 0])

    return group_by_group(summarise, design, level)


def rdhte_slopes(design: Design, level: float) -> Estimates:
    """The slopes on the moderators, from all the observations.

    Each group has its own effect, unless a moderator is constant within groups.
    """
    assert design.moderators is not None
    count, scale = design.moderators.shape[1], design.moderators.std(axis=0)
    columns = (design.moderators - design.moderators.mean(axis=0)) / scale
    within = columns - pd.DataFrame(columns).groupby(design.group).transform("mean").to_numpy()
    if np.linalg.eigvalsh(within.T @ within / len(within))[0] > 1e-10:
        columns = np.column_stack([columns, design.group[:, None] == np.unique(design.group)[1:]])
    table = pd.DataFrame(columns).add_prefix("w")
    try:
        # Pass a formula, since rdhte would treat a column with few values as a factor.
        found = _fitted(all_rows(design), covs_hte="0 + " + " + ".join(table), data=table)
    except ValueError as error:
        return Estimates.gather([str(error)] * count)
    slopes, errors = (
        np.asarray(part)[1 : 1 + count] / scale for part in (found.coef_bc, found.se_rb)
    )
    wanted = probabilities(level, count)
    return Estimates.gather(
        [
            normal_summary(slope, error, wanted)
            if np.isfinite(slope) and 0 < error < np.inf
            else "The standard error is zero or undefined."
            for slope, error in zip(slopes, errors, strict=True)
        ]
    )
