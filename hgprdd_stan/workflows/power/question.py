"""The validated options of a forecast of power."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.errors import InputError
from hgprdd_stan.results.contrasts import label_position
from hgprdd_stan.settings.fields import items, number
from hgprdd_stan.workflows.power.alternatives import Alternative, Rows, alternative
from hgprdd_stan.workflows.power.pilot import Pilot, Size

FEWEST_ROWS_A_GROUP = 10
_FEWEST_CLUSTERS, _MOST_GROUPS = 4, 1000
# The forecast keeps its numerical precision up to this multiple of the pilot's size.
LARGEST_GROWTH = 10_000


@dataclass(frozen=True)
class Question:
    labels: tuple[str, ...]
    effect: float | Floats | None  # of every term, or of each of the pilot's groups
    spread: float
    difference: tuple[str, Floats] | None  # its name and its coefficients
    target: float  # the power that is wanted
    level: float

    def terms(self) -> dict[Rows, list[str]]:
        if len(self.labels) == 1:
            return {"effects": ["average"]}
        terms: dict[Rows, list[str]] = {"effects": ["average", *self.labels]}
        if self.difference:
            terms["difference"] = [self.difference[0]]
        return terms | {"equal": ["equal effects"]}

    def contrast(self, groups: int) -> Floats | None:
        return self.difference and np.pad(self.difference[1], (0, groups - len(self.labels)))

    def hypothesis(self, rows: Rows, source: Integers) -> float | Floats | None:
        """The true value of these rows' terms, or else each group's effect."""
        if isinstance(self.effect, np.ndarray):
            return self.effect[source]
        return self.spread if rows == "equal" and self.spread else self.effect

    def alternative(self, rows: Rows, effect: float | Floats, standard: Floats) -> Alternative:
        return alternative(rows, effect, self.spread, self.contrast(standard.shape[1]), standard)


def checked_question(
    labels: tuple[str, ...],
    effect: Any,
    spread: Any,
    difference: tuple[str, Floats] | None,
    target: Any,
    level: Any,
) -> Question:
    spread = checked("spread", spread, "zero or more", lambda value: value >= 0)
    level = checked("level", level, "between 0 and 1, such as 0.95", lambda value: 0 < value < 1)
    bounds = f"between {1 - level:g}, which is the rate of false rejections, and 0.999"
    target = checked("target", target, bounds, lambda value: 1 - level < value <= 0.999)
    if spread and len(labels) == 1:
        raise InputError(
            "With one group, the effects cannot vary between groups. Leave out --spread."
        )
    if hasattr(effect, "keys"):
        if spread:
            raise InputError(
                "An effect for each group already determines the spread. Leave out --spread."
            )
        given, effect = effect, np.zeros(len(labels))
        for group, value in given.items():
            effect[label_position(labels, group)] = checked(f"The effect of {group!r}", value)
    elif effect is not None:
        effect = checked("effect", effect, "a number, or a mapping from groups to numbers")
    return Question(labels, effect, spread, difference, target, level)


def pair_of_groups(labels: tuple[str, ...], pair: Any) -> tuple[str, Floats] | None:
    if pair is None:
        return None
    positions = [label_position(labels, group) for group in items(pair)]
    if len(positions) != 2 or positions[0] == positions[1]:
        raise InputError(f"difference must name two different groups, not {pair!r}.")
    coefficients = np.zeros(len(labels))
    coefficients[positions] = 1, -1
    return " - ".join(labels[position] for position in positions), coefficients


def checked(
    name: str, value: Any, wanted: str = "a number", holds: Callable[[float], bool] | None = None
) -> float:
    try:
        parsed = number(value)
        if holds is None or holds(parsed):
            return parsed
    except ValueError:
        pass
    raise InputError(f"{name} must be {wanted}, not {value!r}.")


def checked_sizes(pilot: Pilot, rows: Any, clusters: Any, groups: Any) -> list[Size]:
    """Every combination. What is not given grows in proportion, except for the groups."""
    if clusters is not None and pilot.clusters is None:
        raise InputError(
            "The study has no clusters whose number could change. Give only --rows, or fit the "
            "pilot with --cluster, or give a plan its --cluster-size."
        )
    sizes = []
    for count, units, total in product(
        _counts("groups", groups), _counts("clusters", clusters), _counts("rows", rows)
    ):
        count = count or len(pilot.counts)
        _check_groups(pilot, count)
        total = total or (round(units * pilot.cluster_size) if units else pilot.rows_of(count))
        sizes.append(size := Size(float(total), count, units))
        _check_size(pilot, size)
    return sizes


def _counts(name: str, given: Any) -> list[Any]:
    if given is None:
        return [None]
    wanted = "a positive whole number, or a list of them"
    values = [checked(name, value, wanted, lambda value: value >= 1) for value in items(given)]
    if not values:
        raise InputError(f"{name} must be {wanted}, and is empty.")
    return list(dict.fromkeys(map(round, values)))


def _check_groups(pilot: Pilot, groups: int) -> None:
    known, equation = len(pilot.counts), pilot.model.equation
    if groups == known:
        return
    if known == 1:
        raise InputError(
            "One group does not show how groups differ, so groups cannot be added to it. Describe "
            "the groups to `hgprdd plan`."
        )
    if not known < groups <= _MOST_GROUPS:
        raise InputError(
            f"groups must be from the present {known} to {_MOST_GROUPS:,}, not {groups}. For fewer "
            "groups, fit only those, with --subset."
        )
    if equation.model.effects.terms or equation.rows.design.levels is not None:
        raise InputError(
            "Groups can be added only if their effects are independent and normal, and there are "
            "no fixed effects. Leave out --groups, or fit a pilot of that kind."
        )


def _check_size(pilot: Pilot, size: Size) -> None:
    fewest, most = row_limits(pilot, size)
    if size.rows != pilot.rows_of(size.groups) and not fewest <= size.rows <= most:
        raise InputError(
            f"rows is the number of observations in the whole study, and must be from "
            f"{fewest:,.0f} to {most:,.0f} here, not {size.rows:,.0f}."
        )
    if size.clusters is None or pilot.clusters is None:
        return
    if not _FEWEST_CLUSTERS <= size.clusters <= size.rows:
        raise InputError(
            f"clusters must be from {_FEWEST_CLUSTERS} to the number of observations, "
            f"{size.rows:,.0f}, not {size.clusters:,.0f}."
        )
    if pilot.clusters.independent is None:
        raise InputError(
            "The clusters' size cannot change if errors are clustered two ways, or if each "
            "cluster has one observation. Give only --rows, and the number of clusters grows in "
            "proportion."
        )


def row_limits(pilot: Pilot, size: Size) -> tuple[float, float]:
    for_clusters = size.clusters or _FEWEST_CLUSTERS * pilot.cluster_size
    fewest = max(FEWEST_ROWS_A_GROUP * size.groups, np.ceil(for_clusters))
    return fewest, LARGEST_GROWTH * pilot.rows_of(size.groups)
