"""The groups' ranks by effect, from the joint draws."""

from typing import TYPE_CHECKING

import numpy as np

from hgprdd_stan.base.arrays import pooled
from hgprdd_stan.results.columns import frame, texts
from hgprdd_stan.results.heterogeneity import require_groups
from hgprdd_stan.results.summaries import effect_columns

if TYPE_CHECKING:
    import pandas as pd

    from hgprdd_stan.inference.result import Result


def ranks_table(result: "Result", level: float) -> "pd.DataFrame":
    """The ranks of the estimates, with marginal intervals that are rounded outwards."""
    require_groups(result)
    draws = pooled(result.posterior["delta"])
    # Break ties at random, so that effects fixed to be equal are not ranked by their position.
    ties = np.random.default_rng(0).random(draws.shape)
    ranks = np.lexsort((ties, -draws)).argsort(axis=1) + 1
    estimate = effect_columns(result, level, False)["estimate"]
    rank = np.argsort(-estimate, kind="stable").argsort() + 1
    low = np.quantile(ranks, (1 - level) / 2, axis=0, method="lower")
    high = np.quantile(ranks, (1 + level) / 2, axis=0, method="higher")
    return frame(
        {
            "group": texts(result.labels),
            "rank": rank,
            "rank.low": np.minimum(low, rank),
            "rank.high": np.maximum(high, rank),
            "prob.largest": (ranks == 1).mean(axis=0),
            "prob.positive": (draws > 0).mean(axis=0),
        }
    )
