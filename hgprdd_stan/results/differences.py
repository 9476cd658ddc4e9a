"""Averages by the group columns, and differences between their levels."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.errors import FitWarning, InputError, suggestion
from hgprdd_stan.inference.diagnose import listed
from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.averages import average_draws, average_weights, control_means
from hgprdd_stan.results.boundary import stretch_draws, stretch_word
from hgprdd_stan.results.contrasts import label_position, terms_table
from hgprdd_stan.results.summaries import locality_columns
from hgprdd_stan.results.wording import group_parts
from hgprdd_stan.settings.fields import items

Levels = tuple[str, ...]
_FAR_FROM_CUTOFF = "None of their observations is near the cutoff. Use the weights 'rows' instead."


def averages_by_table(result: Result, weights: Any, by: Any, level: float) -> pd.DataFrame:
    if result.record.boundary and _names_the_stretches(result, by):
        return _stretches_table(result, weights, level)
    (sizes, over_compliers), names = average_weights(result, weights), _named_columns(result, by)
    rows = {}
    for levels, members in _strata(result, names).items():
        if not sizes[members].any():
            remedy = "Give it one." if hasattr(weights, "keys") else _FAR_FROM_CUTOFF
            raise InputError(f"No group with {_words(names, levels)} has a weight. {remedy}")
        rows[levels] = np.bincount(members, sizes[members], len(sizes)).astype(float)
    shares = np.array(list(rows.values()))
    draws, more = average_draws(result, shares, over_compliers), control_means(result, shares)
    if isinstance(weights, str) and weights == "cutoff" and not names:
        more |= {name: values[-1:] for name, values in locality_columns(result).items()}
    return _table(result, "average", names, list(rows), draws, level).assign(**more)


def _names_the_stretches(result: Result, by: Any) -> bool:
    """A group column of the same name takes precedence."""
    names = [] if by is None else list(items(by))
    return names in (["stretch"], ["frontier"]) and names[0] not in group_parts(result)


def _stretches_table(result: Result, weights: Any, level: float) -> pd.DataFrame:
    if not (isinstance(weights, str) and weights == "cutoff"):
        raise InputError(
            "The average over a stretch is weighted by the density of the observations along it. "
            "Give the weights 'cutoff'."
        )
    names, draws, more = stretch_draws(result)
    terms = [f"average, {stretch_word(result)}={name}" for name in names]
    table = terms_table(result, terms, draws, level, simultaneous=False)
    table.insert(1, "stretch", names)
    return table.assign(**more)


def difference_table(result: Result, between: Any, by: Any, level: float) -> pd.DataFrame:
    names = _named_columns(result, by)
    term, strata, coefficients = difference_coefficients(result, between, names)
    draws = pooled(result.posterior["delta"]) @ coefficients.T
    return _table(result, term, names, strata, draws, level)


def difference_coefficients(
    result: Result, between: Any, names: list[str]
) -> tuple[str, list[Levels], Floats]:
    """The difference's name, and its coefficients for each combination of the columns `names`.

    It is taken within each combination of the other columns, and then averaged equally.
    """
    pairs = _pairs(result, between)
    if both := [name for name in names if name in pairs]:
        raise InputError(
            f"{both[0]!r} is both a column to difference and a column of --by. Choose one."
        )
    parts, signs = group_parts(result), np.ones(len(result.labels))
    for name, pair in pairs.items():
        signs *= [(label == pair[0]) - (label == pair[1]) for label in parts[name]]
    others = names + [name for name in parts if name not in (*pairs, *names)]
    complete: dict[Levels, list[Floats]] = {}
    lacking = []
    for levels, members in _strata(result, others).items():
        if np.count_nonzero(signs[members]) == 2 ** len(pairs):
            within = np.bincount(members, signs[members], len(signs)).astype(float)
            complete.setdefault(levels[: len(names)], []).append(within)
        else:
            lacking.append(_words(others, levels))
    if not complete:
        raise InputError(
            "A cell that this difference needs has no observations. Choose other levels."
        )
    if lacking:
        text = f"The difference leaves out {listed(lacking)}, where a cell that it needs is empty."
        warnings.warn(text, FitWarning, stacklevel=4)
    term = " x ".join(f"{name} ({first} - {second})" for name, (first, second) in pairs.items())
    coefficients = np.array([np.mean(within, axis=0) for within in complete.values()])
    return term, list(complete), coefficients


def _pairs(result: Result, between: Any) -> dict[str, list[str]]:
    if not hasattr(between, "items") or not len(between):
        raise InputError("Give a mapping from group columns to the two levels to compare in each.")
    pairs = {}
    for name, given in between.items():
        known = list(dict.fromkeys(_column(result, name)))
        pair = [known[label_position(known, label, f"{name!r} level")] for label in items(given)]
        if len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"Give two different levels of {name!r}, not {given!r}.")
        pairs[name] = pair
    return pairs


def _column(result: Result, name: Any) -> list[str]:
    parts = {name: labels for name, labels in group_parts(result).items() if name}
    if name not in list(parts):
        raise InputError(
            f"There is no group column {name!r}.{suggestion(str(name), parts)} The fit has "
            f"{', '.join(parts) or 'none'}."
        )
    return parts[name]


def _named_columns(result: Result, by: Any) -> list[str]:
    whole = isinstance(by, str) and by in group_parts(result)
    names = [] if by is None else [by] if whole else list(items(by))
    return list(dict.fromkeys(name for name in names if _column(result, name)))


def _strata(result: Result, names: list[str]) -> dict[Levels, list[int]]:
    """The groups' positions, by their levels in these columns."""
    parts = group_parts(result)
    strata: dict[Levels, list[int]] = {}
    for j in range(len(result.labels)):
        strata.setdefault(tuple(parts[name][j] for name in names), []).append(j)
    return strata


def _words(names: list[str], levels: Levels) -> str:
    return ", ".join(map("=".join, zip(names, levels, strict=True)))


def _table(
    result: Result, term: str, names: list[str], rows: list[Levels], draws: Floats, level: float
) -> pd.DataFrame:
    terms = [", ".join(filter(None, [term, _words(names, levels)])) for levels in rows]
    table = terms_table(result, terms, draws, level, simultaneous=False)
    for k, name in enumerate(names):
        table.insert(1 + k, f"group.{name}", [levels[k] for levels in rows])
    return table
