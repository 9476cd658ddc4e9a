"""Repetition of an archive's analysis."""

import os
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hgprdd_stan.fitted import Fit
from hgprdd_stan.workflows.refitting import Verdict, repeat_analysis


@dataclass(frozen=True)
class Refit:
    fit: Fit
    verdict: Verdict
    table: pd.DataFrame  # each group's old and new estimate, and whether the two fits agree
    notes: tuple[str, ...]  # what else differs between the two runs

    @property
    def matches(self) -> bool:
        return self.verdict != "different"


def refit(
    path: str | os.PathLike[str],
    data: Any = None,
    *,
    engine: str | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Refit:
    """Repeat an archive's analysis, on `data` or else on the observations that it holds."""
    result, agreement = repeat_analysis(path, data, engine, seed, progress)
    return Refit(Fit(result), agreement.verdict, agreement.table, agreement.notes)
