"""Weighted averages of the effects, from their joint draws."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.cutoff_shares import shares_at_cutoff
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.result import Result
from hgprdd_stan.inference.scales import compared
from hgprdd_stan.results.boundary import stretch_draws, stretch_word
from hgprdd_stan.results.columns import Columns, frame, from_rows, to_rows
from hgprdd_stan.results.contrasts import group_coefficients
from hgprdd_stan.results.summaries import (
    estimates,
    group_sizes,
    in_scale,
    is_ratio,
    locality_columns,
    pooled,
)
from hgprdd_stan.results.wording import ALONG_BOUNDARY, AT_CUTOFF, by_size

if TYPE_CHECKING:
    import pandas as pd

NAMED_WEIGHTS = ("cutoff", "equal", "rows", "compliers")
_LISTED_STRETCHES = 12  # more are given only on request


def cutoff_shares(result: Result) -> Floats | None:
    """Each group's share of the density at the cutoff.

    Older archives do not record the shares, which are then computed from any saved observations.
    """
    if result.record.cutoff_shares is not None:
        return np.array(result.record.cutoff_shares)
    if len(result.labels) == 1:
        return np.ones(1)
    return None if result.design is None else shares_at_cutoff(result.design)


def average_weights(result: Result, weights: Any) -> tuple[Floats, bool]:
    """Each group's weight, and whether the average is one over the compliers."""
    if hasattr(weights, "keys"):
        shares = group_coefficients(result, weights)
        if (shares < 0).any():
            raise InputError(
                "The weights of an average cannot be negative. Use a contrast instead."
            )
        return shares, False
    if not isinstance(weights, str) or weights not in NAMED_WEIGHTS:
        raise InputError(
            "weights must be cutoff, equal, rows, or a mapping from groups to weights, not "
            f"{weights!r}."
        )
    if weights == "cutoff":
        if (at_cutoff := cutoff_shares(result)) is None:
            raise InputError(
                "This archive was saved by an earlier release and without its observations, so "
                "the groups' densities at the cutoff are not known. Refit it with the data."
            )
        return at_cutoff, True
    if weights == "compliers" and "first_stage" not in result.posterior:
        raise InputError(
            "Only a fuzzy design has compliers. Use the weights 'rows', or fit with --treatment."
        )
    sizes = np.ones(len(result.labels)) if weights == "equal" else group_sizes(result)
    return sizes, weights == "compliers"


def average_draws(result: Result, sizes: Floats, over_compliers: bool) -> Floats:
    """Draws of the weighted averages, of shape (draw, average), one for each row of `sizes`.

    Over the compliers of a fuzzy design, an average is the average reduced form divided by the
    average first stage. In a sharp design everyone complies. An average ratio or odds ratio
    compares the average treated mean with the average control mean.
    """
    sizes = np.atleast_2d(sizes)

    def average(name: str) -> Floats:
        return pooled(result.posterior[name]) @ (sizes.T / sizes.sum(axis=1))

    if result.scale != "difference":
        return compared(average("control_mean"), average("treated_mean"), result.scale)
    if over_compliers and "first_stage" in result.posterior:
        return average("reduced_form") / average("first_stage")
    return average("delta")


def control_means(result: Result, sizes: Floats) -> Columns:
    """The column `control.mean` for each row of weights in `sizes`, if the fit has it."""
    if "control_mean" not in result.posterior:
        return {}
    sizes, means = np.atleast_2d(sizes), pooled(result.posterior["control_mean"]).mean(axis=0)
    return {"control.mean": sizes @ means / sizes.sum(axis=1)}


def averages_table(result: Result, level: float, with_robust: bool = False) -> "pd.DataFrame":
    return frame(average_columns(result, level, with_robust))


def usual_weightings(result: Result) -> dict[str, tuple[Floats, bool]]:
    """The results of `average_weights`, keyed by their names in tables.

    One group has no average of its own, unless its effect varies along a boundary.
    """
    weightings, several = {}, len(result.labels) > 1
    if (several or result.record.boundary) and (shares := cutoff_shares(result)) is not None:
        weightings[_by_density(result)] = shares, True
    if several:
        weightings["equal weights"] = average_weights(result, "equal")
        weightings[by_size(result)] = average_weights(result, "rows")
    return weightings


def _by_density(result: Result) -> str:
    return ALONG_BOUNDARY if result.record.boundary else AT_CUTOFF


def average_columns(result: Result, level: float, with_robust: bool) -> Columns:
    """The table of the standard averages, each named for its weights."""

    def row(name: str, draws: Floats, ratio: bool) -> dict[str, Any]:
        found = estimates(draws, level, ratio, False)
        return {"average": name, **next(to_rows(in_scale(result, found)))}

    weightings = usual_weightings(result)
    rows = [
        row(name, average_draws(result, *weighting), is_ratio(result))
        for name, weighting in weightings.items()
    ]
    robust = result.record.robust_average
    # The record holds the robust model's interval only at the fit's own level.
    if with_robust and robust and level == result.settings.level:
        numbers = {name.replace("_", "."): value for name, value in robust.to_dict().items()}
        weighted = by_size(result) if result.record.cutoff_shares is None else _by_density(result)
        words = [weighted] * bool(weightings)
        if "reduced_form" in result.posterior:  # the robust model was fitted to the outcome only
            words.insert(0, "reduced form")
            sizes = weightings[weighted][0] if weightings else np.ones(1)
            draws = pooled(result.posterior["reduced_form"]) @ sizes[:, None] / sizes.sum()
            rows.append(row(", ".join(words), draws, ratio=False))
        rows.append({"average": ", ".join([*words, "robust model"]), **numbers})
    boundary = result.record.boundary
    if boundary and 0 < len(boundary.stretches) <= _LISTED_STRETCHES:
        with suppress(InputError):  # a ratio can be defined on average, and not on every stretch
            names, draws, _ = stretch_draws(result)
            for name, column in zip(names, draws.T, strict=True):
                rows.append(
                    row(f"{stretch_word(result)} {name}", column[:, None], is_ratio(result))
                )
    columns = from_rows(rows, ["average", "estimate", "std.error", "conf.low", "conf.high"])
    if weightings:
        known = control_means(result, np.array([sizes for sizes, _ in weightings.values()]))
        known |= {name: values[-1:] for name, values in locality_columns(result).items()}
        for name, values in known.items():
            columns[name] = np.r_[values, np.full(len(rows) - len(values), np.nan)]
    return columns
