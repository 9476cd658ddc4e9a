"""The inputs and outputs that all the comparison estimators share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from hgprdd_stan.base.arrays import Flags, Floats, Integers
from hgprdd_stan.data.design import Design
from hgprdd_stan.errors import InputError

NUMBERS = ("estimate", "std.error", "conf.low", "conf.high")


@dataclass(frozen=True)
class Rows:
    """One group's observations."""

    y: Floats
    x: Floats  # the oriented distance
    covariates: Floats | None = None  # standardised over all the groups
    cluster: Integers | None = None
    weights: Floats | None = None  # sampling weights

    def where(self, kept: Flags) -> "Rows":
        columns: list[Any] = [None if v is None else v[kept] for v in vars(self).values()]
        return Rows(*columns)


class Lines(NamedTuple):
    """A local linear fit in the oriented distance x, which is positive on the treated side."""

    jump: float
    intercept: float
    control_slope: float
    treated_slope: float
    bandwidth: float


class Summary(NamedTuple):
    estimate: float
    std_error: float
    ends: Floats  # the limits of its intervals, at the given probabilities
    lines: Lines | None = None


@dataclass(frozen=True)
class Estimates:
    """An estimator's results for the groups of a design: NaN where it failed."""

    estimate: Floats  # (J,)
    std_error: Floats  # (J,)
    interval: Floats  # (J, 2)
    bonferroni: Floats  # (J, 2) the sides of a box that covers all the effects at once
    failures: dict[int, str] = field(default_factory=dict)  # the reason, by group position
    lines: dict[int, Lines] = field(default_factory=dict)

    @classmethod
    def gather(cls, found: Sequence[Summary | str]) -> Self:
        """Collect each group's summary, or the reason why it has none."""
        table, failures, lines = np.full((len(found), 6), np.nan), {}, {}
        for position, summary in enumerate(found):
            if isinstance(summary, str):
                failures[position] = summary
                continue
            table[position] = summary.estimate, summary.std_error, *summary.ends
            if summary.lines:
                lines[position] = summary.lines
        return cls(table[:, 0], table[:, 1], table[:, 2:4], table[:, 4:], failures, lines)

    def columns(self) -> dict[str, Any]:
        """The estimates as columns of a table with a row for each group."""
        return {
            "estimate": self.estimate,
            "std.error": self.std_error,
            "conf.low": self.interval[:, 0],
            "conf.high": self.interval[:, 1],
            "failure": [self.failures.get(position, "") for position in range(len(self.estimate))],
        }

    def box_contains(self, effects: Floats) -> bool:
        low, high = self.bonferroni.T
        return bool(np.all((low <= effects) & (effects <= high)))

    def box_log_volume(self) -> float:
        return float(np.log(np.diff(self.bonferroni)).sum())


def probabilities(level: float, groups: int) -> Floats:
    """The probabilities at the limits of a marginal interval, then of a Bonferroni interval."""
    tail = (1 - level) / 2
    return np.array([tail, 1 - tail, tail / groups, 1 - tail / groups])


def normal_summary(estimate: float, std_error: float, probabilities: Floats) -> Summary:
    return Summary(estimate, std_error, estimate + std_error * ndtri(probabilities))


def oriented_distance(design: Design) -> Floats:
    """The distance from the cutoff, signed so that x >= 0 exactly on the treated side."""
    size = np.abs(design.distance)
    return np.where(design.treated, size, -np.maximum(size, 1e-100))


def all_rows(design: Design) -> Rows:
    covariates = design.covariates
    if covariates is not None:
        covariates = (covariates - covariates.mean(axis=0)) / covariates.std(axis=0)
    weights = design.sampling_weights
    if weights is not None:
        weights = weights / weights.mean()
    return Rows(design.outcome, oriented_distance(design), covariates, design.cluster, weights)


def groups_of(design: Design) -> Iterator[Rows]:
    rows = all_rows(design)
    for position in range(len(design.labels)):
        yield rows.where(design.group == position)


def require_rows(x: Floats, least: int, where: str = "") -> None:
    for side, rows in (("control", x < 0), ("treated", x >= 0)):
        if (found := len(np.unique(x[rows]))) < least:
            raise InputError(
                f"The {side} side has {found} distinct values of the running variable{where}, "
                f"and {least} are needed."
            )


def group_by_group(
    summarise: Callable[[Rows, Floats], Summary], design: Design, level: float
) -> Estimates:
    """Apply a one-group estimator, `summarise(rows, probabilities)`, to each group in turn."""
    wanted = probabilities(level, len(design.labels))

    def attempt(rows: Rows) -> Summary | str:
        try:
            require_rows(rows.x, 3)
            if np.ptp(rows.y) == 0:
                return "The outcome is constant."
            summary = summarise(rows, wanted)
        except (ValueError, ArithmeticError) as error:
            return str(error) or repr(error)
        # A standard error no larger than rounding error would falsely suggest an exact estimate.
        if np.isfinite(summary.ends).all() and summary.std_error > 1e-12 * np.ptp(rows.y):
            return summary
        return "The standard error is zero or undefined."

    return Estimates.gather([attempt(rows) for rows in groups_of(design)])
