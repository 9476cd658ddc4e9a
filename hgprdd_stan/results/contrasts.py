"""Differences and weighted sums of the effects, from their joint draws."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.columns import frame
from hgprdd_stan.results.summaries import estimates, in_scale, is_ratio, pooled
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
    draws = pooled(result.posterior["delta"]) @ group_coefficients(result, first)[:, None]
    return terms_table(result, ["contrast"], draws, level, simultaneous=False)


def pairwise_table(result: Result, level: float, simultaneous: bool) -> "pd.DataFrame":
    groups = len(result.labels)
    if not 2 <= groups <= MOST_GROUPS_IN_PAIRS:
        raise InputError(
            f"Pairwise comparisons need 2 to {MOST_GROUPS_IN_PAIRS} groups, and this fit has "
            f"{groups}. Name the two groups to compare."
        )
    return _pairs(result, list(combinations(range(groups), 2)), level, simultaneous)


def label_position(labels: Sequence[str], given: Any, kind: str = "group") -> int:
    label = given if given in labels else label_text(given)
    if label not in labels:
        raise InputError(f"There is no {kind} {label!r}.{suggestion(label, labels)}")
    return labels.index(label)


def group_coefficients(result: Result, by_group: Mapping[Any, Any]) -> Floats:
    coefficients = np.zeros(len(result.labels))
    for group, value in by_group.items():
        position = label_position(result.labels, group)
        try:
            coefficients[position] += number(value)
        except ValueError:
            raise InputError(
                f"The coefficient or weight of {group!r} must be a finite number, not {value!r}."
            ) from None
    if not coefficients.any():
        raise InputError("Give at least one group a coefficient or weight other than zero.")
    return coefficients


def _pairs(
    result: Result, pairs: list[tuple[int, int]], level: float, simultaneous: bool
) -> "pd.DataFrame":
    delta, (ones, others) = pooled(result.posterior["delta"]), np.transpose(pairs)
    sign = "-" if result.scale == "difference" else "/"
    terms = [f"{result.labels[one]} {sign} {result.labels[other]}" for one, other in pairs]
    return terms_table(result, terms, delta[:, ones] - delta[:, others], level, simultaneous)


def terms_table(
    result: Result, terms: list[str], draws: Floats, level: float, simultaneous: bool
) -> "pd.DataFrame":
    columns = in_scale(result, estimates(draws, level, is_ratio(result), simultaneous))
    return frame({"term": terms, **columns, "prob.positive": (draws > 0).mean(axis=0)})
