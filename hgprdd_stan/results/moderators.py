"""How the effect changes with the moderators, and the effect at chosen values of them."""

import math
import warnings
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.errors import FitWarning, InputError, suggestion
from hgprdd_stan.inference.record import ModeratorsRecord
from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.columns import Columns, frame, texts
from hgprdd_stan.results.contrasts import label_position
from hgprdd_stan.results.summaries import estimates, group_sizes, is_ratio, pooled
from hgprdd_stan.settings.fields import items, number

if TYPE_CHECKING:
    import pandas as pd

MOST_POINTS = 10_000


@dataclass(frozen=True)
class Moderator:
    """One moderator. A factor has levels, and a coefficient for each level but the first."""

    name: str
    positions: slice  # among the coefficients
    levels: list[str]
    low: float
    high: float

    def read(self, given: Any) -> list[Any]:
        values = [given] if isinstance(given, str) and given in self.levels else items(given)
        if not len(values):
            raise InputError(f"Give at least one value of {self.name!r}.")
        if self.levels:
            kind = f"{self.name!r} level"
            return [self.levels[label_position(self.levels, value, kind)] for value in values]
        try:
            numbers = [number(int(v) if isinstance(v, bool | np.bool_) else v) for v in values]
        except ValueError:
            raise InputError(f"{self.name!r} takes finite numbers, not {given!r}.") from None
        if min(numbers) < self.low or max(numbers) > self.high:
            warnings.warn(
                f"Nearly all the observations have {self.name} between {self.low:.6g} and "
                f"{self.high:.6g}. The effect outside that range is extrapolated.",
                FitWarning,
                stacklevel=5,
            )
        return numbers

    def coded(self, value: Any) -> Any:
        return [value == level for level in self.levels[1:]] if self.levels else value


def _record(result: Result) -> ModeratorsRecord:
    if result.record.moderators is None:
        raise InputError("This fit has no moderators. Fit it again with --moderators.")
    return result.record.moderators


def moderators_of(result: Result) -> dict[str, Moderator]:
    record, found, start = _record(result), {}, 0
    for name in dict.fromkeys(result.settings.moderators or ()):
        levels = record.levels.get(name, [])
        positions = slice(start, start + max(len(levels) - 1, 1))
        found[name] = Moderator(name, positions, levels, record.low[start], record.high[start])
        start = positions.stop
    return found


def moderators_table(result: Result, level: float) -> "pd.DataFrame":
    return frame(moderator_columns(result, level))


def moderator_columns(result: Result, level: float, heading: str = "term") -> Columns:
    terms, draws = _record(result).names, pooled(result.posterior["gamma"])
    return {heading: texts(terms), **estimates(draws, level, is_ratio(result), False)}


def effect_at_table(result: Result, values: Any, groups: Any, level: float) -> "pd.DataFrame":
    """One row for each group and combination of the values. Without groups, their average."""
    import pandas as pd

    moderators = moderators_of(result)
    if not hasattr(values, "keys") or not len(values.keys()):
        raise InputError(
            f"Give a mapping from moderators to values. The moderators are {list(moderators)}."
        )
    chosen = {}
    for name in values.keys():  # noqa: SIM118 (a Series iterates over its values)
        if name not in moderators:
            raise InputError(f"There is no moderator {name!r}.{suggestion(str(name), moderators)}")
        chosen[name] = moderators[name].read(values[name])
    places: list[int | None] = [None]
    if groups is not None:
        named = [groups] if isinstance(groups, str) else items(groups)
        places = [label_position(result.labels, group) for group in named]
    if not 0 < len(places) * math.prod(map(len, chosen.values())) <= MOST_POINTS:
        raise InputError(f"Ask for 1 to {MOST_POINTS:,} combinations of groups and values.")
    points = list(product(*chosen.values()))
    tables = []
    for place in places:
        draws = _effect_draws(result, [moderators[name] for name in chosen], points, place)
        label = None if place is None else result.labels[place]
        terms = [f"{label}: " * (place is not None) + _term(chosen, point) for point in points]
        at = {f"at.{name}": [point[k] for point in points] for k, name in enumerate(chosen)}
        numbers = estimates(draws, level, is_ratio(result), False)
        tables.append(pd.DataFrame({"term": terms, "group": label, **at, **numbers}))
    table = pd.concat(tables, ignore_index=True)
    return table.drop(columns="group") if groups is None else table


def _term(names: Any, point: tuple[Any, ...]) -> str:
    words = (value if isinstance(value, str) else f"{value:.12g}" for value in point)
    return ", ".join(map("=".join, zip(names, words, strict=True)))


def _effect_draws(
    result: Result, moderators: list[Moderator], points: list[tuple[Any, ...]], group: int | None
) -> Floats:
    """Effects of shape (draw, point). Other moderators are held at their means near the cutoff."""
    record, posterior = _record(result), result.posterior
    sizes = group_sizes(result) if group is None else 1.0 * (np.arange(len(result.labels)) == group)
    means = np.array(record.centre if group is None else record.group_means[group])
    at = np.tile(means, (len(points), 1))
    for k, moderator in enumerate(moderators):
        for row, point in zip(at, points, strict=True):
            row[moderator.positions] = moderator.coded(point[k])

    def moved(jump: str, slope: str) -> Floats:
        at_means = pooled(posterior[jump]) @ sizes[:, None] / sizes.sum()
        return at_means + pooled(posterior[slope]) @ (at - means).T

    if "first_stage" not in posterior:
        return moved("delta", "gamma")
    return moved("reduced_form", "reduced_form_gamma") / moved("first_stage", "first_stage_gamma")
