"""Estimates and intervals from draws, and the tables of effects and of draws."""

from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.base.diagnostics import ess_bulk, ess_tail, rhat
from hgprdd_stan.data.crossed import labels_by_column
from hgprdd_stan.inference.result import AT_SITES, Result
from hgprdd_stan.results.columns import Columns, frame, made_once, texts
from hgprdd_stan.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


def sd_of(draws: Floats) -> Floats:
    """Each column's standard deviation, computed on rescaled draws to avoid overflow."""
    size = np.maximum(np.abs(draws).max(axis=0), np.finfo(float).tiny)
    return size * (draws / size).std(axis=0, ddof=1)


def is_ratio(result: Result) -> bool:
    """Whether the effects are ratios to an estimated first stage, and so have no posterior mean."""
    return result.record.takeup is not None


def group_sizes(result: Result) -> Floats:
    """Each group's number of observations, or the total of their sampling weights."""
    errors = result.record.errors
    if errors and errors.group_weights is not None:
        return np.array(errors.group_weights)
    return result.counts.sum(axis=1).astype(float)


def checked_level(result: Result, level: float | str | None) -> float:
    """The level that the user asked for, or else the fit's."""
    if level is None:
        return result.settings.level
    return Settings.from_options(result.settings.to_options() | {"level": level}).level


def interval(draws: Floats, level: float) -> Floats:
    # NumPy sorts several times faster than it partitions unsorted numbers.
    ordered = np.moveaxis(draws, 0, -1).copy()
    ordered.sort()
    return np.quantile(ordered, [(1 - level) / 2, (1 + level) / 2], axis=-1, overwrite_input=True)


def centre_and_spread(draws: Floats, ratio: bool) -> tuple[Floats, Floats]:
    if not ratio:
        return draws.mean(axis=0), sd_of(draws)
    low, high = interval(draws, 2 * NormalDist().cdf(1) - 1)
    return np.median(draws, axis=0), (high - low) / 2


def estimates(draws: Floats, level: float, ratio: bool, simultaneous: bool) -> dict[str, Floats]:
    """Posterior means and marginal intervals (the paper's section 3.2), under broom's names.

    Ratios are summarised by medians. Simultaneous intervals cover all the columns jointly with
    probability `level`.
    """
    centre, spread = centre_and_spread(draws, ratio)
    low, high = interval(draws, level)
    if simultaneous:
        # Every interval is widened by the same factor, which preserves any asymmetry.
        with np.errstate(all="ignore"):
            excess = (draws - centre) / np.where(draws > centre, high - centre, low - centre)
        factor = max(1.0, np.quantile(np.where(high > low, excess, 0).max(axis=1), level))
        low, high = centre + factor * (low - centre), centre + factor * (high - centre)
    return {"estimate": centre, "std.error": spread, "conf.low": low, "conf.high": high}


def in_scale(result: Result, columns: Columns) -> Columns:
    """`estimates` on the result's scale. A ratio keeps the standard error of its logarithm."""
    if result.scale == "difference":
        return columns
    return {name: v if name == "std.error" else np.exp(v) for name, v in columns.items()}


def effects_table(result: Result, level: float, simultaneous: bool = False) -> "pd.DataFrame":
    return frame(effect_columns(result, level, simultaneous))


@made_once
def effect_columns(result: Result, level: float, simultaneous: bool) -> Columns:
    delta = result.posterior["delta"]
    columns = in_scale(result, estimates(pooled(delta), level, is_ratio(result), simultaneous))
    if (exact := result.record.closed_form) and result.settings.treatment is None:
        mean, sd = np.array(exact.mean), np.array(exact.sd)
        columns |= {"estimate": mean, "std.error": sd}
        if not simultaneous:
            half = sd * NormalDist().inv_cdf((1 + level) / 2)
            columns |= {"conf.low": mean - half, "conf.high": mean + half}
    counts = result.counts.astype(np.int32)
    columns |= {
        "n.control": counts[:, 0],
        "n.treated": counts[:, 1],
        "rhat": rhat(delta),
        "ess.bulk": ess_bulk(delta),
        "ess.tail": ess_tail(delta),
        "borrowed": counts.min(axis=1) == 0,
    }
    for name in ("first_stage", "reduced_form"):
        if name in result.posterior:
            draws, column = pooled(result.posterior[name]), name.replace("_", ".")
            columns[column] = draws.mean(axis=0)
            columns[column + ".low"], columns[column + ".high"] = interval(draws, level)
    if pooling := result.record.pooling:
        if result.scale == "difference":
            columns["unpooled"] = np.array(pooling.unpooled, float)
        columns["shrinkage"] = np.array(pooling.shrinkage)
        if pooling.borrowing is not None:
            columns["borrowing"] = np.array(pooling.borrowing)
    if "control_mean" in result.posterior:
        columns["control.mean"] = pooled(result.posterior["control_mean"]).mean(axis=0)
    columns |= {name: values[:-1] for name, values in locality_columns(result).items()}
    crossed = labels_by_column(result.settings.group, result.labels)
    parts = {f"group.{name}": texts(labels) for name, labels in crossed.items()}
    return {"group": texts(result.labels), **parts, **columns}


def locality_columns(result: Result) -> Columns:
    """Effective sample sizes and bandwidths of each group, then of the average at the cutoff.

    Older archives do not record them.
    """
    if (found := result.record.locality) is None:
        return {}
    return {
        "n.effective": np.array(found.n_effective, float),
        "bandwidth": np.array(found.bandwidth, float),
    }


def draws_table(posterior: dict[str, Floats]) -> "pd.DataFrame":
    return frame(draw_columns(posterior))


def draw_columns(posterior: dict[str, Floats]) -> Columns:
    chains, draws = posterior["mu"].shape
    columns: Columns = {
        ".chain": np.repeat(np.arange(1, chains + 1, dtype=np.int32), draws),
        ".iteration": np.tile(np.arange(1, draws + 1, dtype=np.int32), chains),
        ".draw": np.arange(1, chains * draws + 1, dtype=np.int32),
    }
    for name, values in posterior.items():
        if name in AT_SITES:
            continue
        flat = np.moveaxis(pooled(values), 0, -1).copy()
        for index in np.ndindex(flat.shape[:-1]):
            position = "[" + ",".join(str(k + 1) for k in index) + "]" if index else ""
            columns[name + position] = flat[index]
    return columns
