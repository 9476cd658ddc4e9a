"""Differences and weighted averages of the effects, from their joint draws."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.columns import Columns, frame, from_rows, to_rows
from hgprdd_stan.results.summaries import estimates, group_sizes, is_ratio, pooled
from hgprdd_stan.results.wording import by_size
from hgprdd_stan.settings.data import label_text
from hgprdd_stan.settings.fields import number

if TYPE_CHECKING:
    import pandas as pd

MOST_GROUPS_IN_PAIRS = 100


def contrast_table(result: Result, first: Any, second: Any, level: float) -> "pd.DataFrame":
    if second is not None:
        one, other = label_position(result.labels, first), label_position(result.labels, second)
        if one == other:
            raise InputError(f"Give two different groups, not {first!r} twice.")
        return _pairs(result, [(one, other)], level, simultaneous=False)
    if not hasattr(first, "keys"):
        raise InputError("Give two groups to compare, or a mapping from groups to coefficients.")
    return weighted_sums(result, ["contrast"], _coefficients(result, first)[None], level)


def pairwise_table(result: Result, level: float, simultaneous: bool) -> "pd.DataFrame":
    groups = len(result.labels)
    if not 2 <= groups <= MOST_GROUPS_IN_PAIRS:
        raise InputError(
            f"All pairs can be compared for 2 to {MOST_GROUPS_IN_PAIRS} groups, and there are "
            f"{groups}. Name the two groups to compare."
        )
    return _pairs(result, list(combinations(range(groups), 2)), level, simultaneous)


def average_table(result: Result, weights: Any, level: float) -> "pd.DataFrame":
    return _table(result, ["average"], _average_draws(result, weights), level, simultaneous=False)


def _average_draws(result: Result, weights: Any) -> Floats:
    if isinstance(weights, str) and weights == "compliers":
        if "first_stage" not in result.posterior:
            raise InputError(
                "Only a fuzzy design has compliers. Weight by rows, or give treatment."
            )
        reduced, first = (
            pooled(result.posterior[name]) @ group_sizes(result)[:, None]
            for name in ("reduced_form", "first_stage")
        )
        return reduced / first
    sizes = average_weights(result, weights)
    return pooled(result.posterior["delta"]) @ (sizes[:, None] / sizes.sum())


def average_weights(result: Result, weights: Any) -> Floats:
    if hasattr(weights, "keys"):
        shares = _coefficients(result, weights)
        if (shares < 0).any():
            raise InputError("The weights of an average cannot be negative. Use a contrast.")
    elif isinstance(weights, str) and weights in ("equal", "rows"):
        shares = group_sizes(result) if weights == "rows" else np.ones(len(result.labels))
    else:
        raise InputError(
            f"weights must be equal, rows, or a mapping from groups to weights, not {weights!r}."
        )
    return shares


def averages_table(result: Result, level: float, with_robust: bool = False) -> "pd.DataFrame":
    return frame(average_columns(result, level, with_robust))


def average_columns(result: Result, level: float, with_robust: bool) -> Columns:
    """The usual averages, each named for its weights. One group has none of its own."""
    names = {"equal": "equal weights", "rows": by_size(result)} if len(result.labels) > 1 else {}

    def row(name: str, draws: Floats, ratio: bool) -> dict[str, Any]:
        return {"average": name, **next(to_rows(estimates(draws, level, ratio, False)))}

    rows = [
        row(name, _average_draws(result, weights), is_ratio(result))
        for weights, name in names.items()
    ]
    robust = result.record.robust_average
    # Only its interval at the fit's level was kept.
    if with_robust and robust and level == result.settings.level:
        numbers = {name.replace("_", "."): value for name, value in robust.to_dict().items()}
        words = [by_size(result)] * bool(names)
        if "reduced_form" in result.posterior:  # the robust model saw only the outcome's jump
            words.insert(0, "reduced form")
            sizes = group_sizes(result)
            draws = pooled(result.posterior["reduced_form"]) @ sizes[:, None] / sizes.sum()
            rows.append(row(", ".join(words), draws, ratio=False))
        rows.append({"average": ", ".join([*words, "robust model"]), **numbers})
    return from_rows(rows, ["average", "estimate", "std.error", "conf.low", "conf.high"])


def label_position(labels: Sequence[str], given: Any, kind: str = "group") -> int:
    label = given if given in labels else label_text(given)
    if label not in labels:
        raise InputError(f"There is no {kind} {label!r}.{suggestion(label, labels)}")
    return labels.index(label)


def _coefficients(result: Result, by_group: Mapping[Any, Any]) -> Floats:
    coefficients = np.zeros(len(result.labels))
    for group, value in by_group.items():
        position = label_position(result.labels, group)
        try:
            coefficients[position] += number(value)
        except ValueError:
            raise InputError(f"{group!r} must have a finite number, not {value!r}.") from None
    if not coefficients.any():
        raise InputError("Give at least one group a number other than zero.")
    return coefficients


def weighted_sums(
    result: Result, terms: list[str], coefficients: Floats, level: float
) -> "pd.DataFrame":
    """`coefficients` has a row for each term."""
    draws = pooled(result.posterior["delta"]) @ coefficients.T
    return _table(result, terms, draws, level, simultaneous=False)


def _pairs(
    result: Result, pairs: list[tuple[int, int]], level: float, simultaneous: bool
) -> "pd.DataFrame":
    delta, (ones, others) = pooled(result.posterior["delta"]), np.transpose(pairs)
    terms = [f"{result.labels[one]} - {result.labels[other]}" for one, other in pairs]
    return _table(result, terms, delta[:, ones] - delta[:, others], level, simultaneous)


def _table(
    result: Result, terms: list[str], draws: Floats, level: float, simultaneous: bool
) -> "pd.DataFrame":
    columns = estimates(draws, level, is_ratio(result), simultaneous)
    return frame({"term": terms, **columns, "prob.positive": (draws > 0).mean(axis=0)})
