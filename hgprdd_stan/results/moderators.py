"""How the effect changes with the moderators."""

import pandas as pd

from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.record import ModeratorsRecord
from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.summaries import estimates, is_ratio, pooled


def moderators_of(result: Result) -> ModeratorsRecord:
    if result.record.moderators is None:
        raise InputError("This fit has no moderators. Fit it again with some.")
    return result.record.moderators


def moderators_table(result: Result, level: float) -> pd.DataFrame:
    terms, draws = moderators_of(result).names, pooled(result.posterior["gamma"])
    return pd.DataFrame({"term": terms, **estimates(draws, level, is_ratio(result), False)})
