"""The table of a fuzzy design: the first stage, the reduced form and their ratio."""

from typing import TYPE_CHECKING

import numpy as np

from hgprdd_stan.base.arrays import pooled
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.averages import cutoff_shares
from hgprdd_stan.results.columns import frame, texts
from hgprdd_stan.results.summaries import estimates, is_ratio

if TYPE_CHECKING:
    import pandas as pd

STAGES = ("first_stage", "reduced_form", "effect")


def stages_table(result: Result, level: float) -> "pd.DataFrame":
    """Three rows for each group, then three without a group for the average at the cutoff."""
    if "first_stage" not in result.posterior:
        raise InputError("Only a fuzzy design has a first stage. Fit it with --treatment.")
    first, reduced = (pooled(result.posterior[name]) for name in STAGES[:2])
    groups: list[str | None] = list(result.labels)
    if len(groups) > 1 and (shares := cutoff_shares(result)) is not None:
        first, reduced = (np.c_[draws, draws @ shares] for draws in (first, reduced))
        groups.append(None)
    parts = [
        estimates(draws, level, ratio, simultaneous=False)
        for draws, ratio in ((first, False), (reduced, False), (reduced / first, is_ratio(result)))
    ]
    numbers = {name: np.transpose([part[name] for part in parts]).ravel() for name in parts[0]}
    names = {"group": np.array(groups, object).repeat(3), "term": texts(STAGES * len(groups))}
    return frame(names | numbers)
