"""The tables of the checks, and the rules that flag their rows.

Each refit gives a row for the average effect, which has no group, and then one for each group.
"""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.averages import average_draws, average_weights
from hgprdd_stan.results.summaries import estimates, is_ratio, pooled

# A floor on the standard error of a nested difference, as a share of the larger error.
_LEAST_ERROR = 0.5
# How far the limit of an interval may move with the priors, in standard errors of the fit.
MOST_PRIOR_SHIFT = 1.0
_ROUNDING = 1e-12
CONSTANT = "p.constant"


def estimate_table(name: str, result: Result, shares: Floats | None = None) -> pd.DataFrame:
    """The estimates of one refit. `shares` weights the average, by default by density."""
    draws, rows = pooled(result.posterior["delta"]), result.counts.sum(axis=1)
    groups: list[str | None] = [None]
    if len(rows) > 1:
        shares = average_weights(result, "cutoff")[0] if shares is None else shares
        draws = np.column_stack([average_draws(result, shares, over_compliers=True), draws])
        groups, rows = [None, *result.labels], np.r_[rows.sum(), rows]
    columns = estimates(draws, result.settings.level, is_ratio(result), simultaneous=False)
    return pd.DataFrame({"variant": name, "group": pd.array(groups, object), "n": rows, **columns})


def with_constancy(table: pd.DataFrame, result: Result) -> pd.DataFrame:
    """Along a boundary, jumps of opposite signs would cancel in the average."""
    if result.record.boundary is None:
        return table
    p_value = result.record.boundary.constant.get("difference", np.nan)
    return table.assign(**{CONSTANT: np.where(table["group"].isna(), p_value, np.nan)})


def against_zero(table: pd.DataFrame, level: float) -> pd.DataFrame:
    return _tested(table, _ratio(table["estimate"], table["std.error"]), level)


def against_fit(table: pd.DataFrame, fitted: pd.DataFrame, level: float) -> pd.DataFrame:
    """Hausman's test: for nested samples, Var(difference) is the difference of the variances."""
    estimate, error = _repeated(fitted, len(table))
    larger, smaller = np.maximum(error, table["std.error"]), np.minimum(error, table["std.error"])
    share = np.sqrt(1 - np.square(_ratio(smaller, larger)))
    difference = _change(table["estimate"], estimate, estimate)
    statistic = _ratio(difference, larger * np.maximum(share, _LEAST_ERROR))
    return _tested(table.assign(difference=difference), statistic, level)


def by_shift(table: pd.DataFrame, fitted: pd.DataFrame, level: float) -> pd.DataFrame:
    """Flag large shifts in the intervals. The sample is the same, so no test is needed.

    The limits are approximated as normal ones, since tail quantiles would add Monte Carlo error.
    """
    estimate, error = _repeated(fitted, len(table))
    difference = _change(table["estimate"], estimate, estimate)
    widening = NormalDist().inv_cdf((1 + level) / 2) * _change(table["std.error"], error, estimate)
    shift = _ratio(difference.abs() + widening.abs(), error)
    return table.assign(difference=difference, statistic=shift, flagged=shift > MOST_PRIOR_SHIFT)


def _tested(table: pd.DataFrame, statistic: Floats, level: float) -> pd.DataFrame:
    """Apply Bonferroni's correction, splitting the level equally between averages and groups."""
    overall = table["group"].isna().to_numpy()
    tests = np.where(overall, overall.sum(), (~overall).sum()) * len(set(overall))
    plain = np.array([math.erfc(abs(z) / math.sqrt(2)) for z in statistic])
    adjusted = np.minimum(plain * tests, 1.0)
    if CONSTANT in table:
        # An average shares its error rate with the test that the jump is constant.
        either = 2 * tests * np.fmin(plain, table[CONSTANT].to_numpy())
        adjusted = np.where(table[CONSTANT].notna(), np.minimum(either, 1.0), adjusted)
    columns = {"statistic": statistic, "p.value": plain, "p.adjusted": adjusted}
    return table.assign(**columns, flagged=adjusted < 1 - level)


def _repeated(fitted: pd.DataFrame, rows: int) -> tuple[Floats, Floats]:
    estimate, error = (fitted[name].to_numpy() for name in ("estimate", "std.error"))
    return np.resize(estimate, rows), np.resize(error, rows)


def _change(new: pd.Series, old: Floats, size: Floats) -> pd.Series:
    """The change in a quantity, ignoring rounding, which would flag an effect that is fixed."""
    change = new - old
    return change.where(change.abs() > _ROUNDING * np.abs(size), 0.0)


def _ratio(top: pd.Series | Floats, bottom: pd.Series | Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(np.asarray(top) == 0, 0.0, np.asarray(top) / np.asarray(bottom))
