"""The table of power, detectable effects and required sizes."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.groups import listed
from hgprdd_stan.errors import FitWarning, InputError
from hgprdd_stan.workflows.power.alternatives import Rows
from hgprdd_stan.workflows.power.forecast import Forecast, effect_terms, standard_draws
from hgprdd_stan.workflows.power.pilot import Pilot, Size
from hgprdd_stan.workflows.power.question import Question, row_limits
from hgprdd_stan.workflows.power.search import crossings

# The searches' steps in the effect, and in the square root of the observations.
_STEP = 1.35
_EFFECT_RANGE = 1e4  # either way from the start
_USUAL_DETECTABLE = 2.8  # standard errors, for a normal estimate at the 5% level and 80% power
_UNCERTAIN_FIRST_STAGE = 0.25  # its standard error, as a share of its size


class _Table:
    def __init__(self, pilot: Pilot, question: Question) -> None:
        self._pilot, self._question = pilot, question
        self._forecast = Forecast(pilot, question.level)
        self._required: dict[tuple[Any, ...], tuple[Floats, Floats]] = {}

    def at(self, size: Size) -> pd.DataFrame:
        parts = []
        for rows, terms in self._question.terms().items():
            hypothesis = self._question.hypothesis(rows, self._pilot.source(size.groups))
            effect = power = needed = greatest = np.full(len(terms), np.nan)
            if hypothesis is not None:
                effect = self._true_values(size, rows, hypothesis)[: len(terms)]
                power = self._power(size, rows, hypothesis)
                if np.isnan(power).any():
                    raise InputError(
                        "With these effects, a group's risk would leave the range from 0 to 1, or "
                        "its rate would be negative. Give a smaller effect, as a difference in "
                        "the outcome's units, such as 0.05 for five percentage points."
                    )
                needed, greatest = self._rows_needed(size, rows, hypothesis)
            columns = {"term": terms, "effect": effect, "power": power}
            columns |= {"detectable": self._detectable(size, rows), "rows.needed": needed}
            parts.append(pd.DataFrame(columns | {"greatest": greatest}))
        return pd.concat(parts)

    def _power(self, size: Size, rows: Rows, effect: float | Floats) -> Floats:
        question = self._question
        truth = question.alternative(rows, effect, standard_draws(size.groups).departures)
        power = self._forecast.power(size, rows, truth, question.contrast(size.groups))
        return power[: len(question.terms()[rows])]

    def _true_values(self, size: Size, rows: Rows, effect: float | Floats) -> Floats:
        if not isinstance(effect, np.ndarray):
            return np.full(size.groups + 1, abs(effect) if rows == "equal" else effect)
        if rows == "effects":
            return effect_terms(self._pilot, size) @ effect
        if rows == "equal":
            return effect.std(ddof=1, keepdims=True)
        return np.atleast_2d(np.asarray(self._question.contrast(size.groups))) @ effect

    def _detectable(self, size: Size, rows: Rows) -> Floats:
        effect = self._question.effect
        sign = -1 if effect is not None and np.sum(effect) < 0 else 1
        start = _USUAL_DETECTABLE * self._forecast.standard_error(size)
        start /= np.sqrt(size.groups) if rows == "equal" else 1
        limits = start / _EFFECT_RANGE, start * _EFFECT_RANGE

        def power_at(value: float) -> Floats:
            return self._power(size, rows, sign * value)

        return crossings(power_at, self._question.target, start, _STEP, limits)[0]

    def _rows_needed(self, size: Size, rows: Rows, effect: float | Floats) -> tuple[Floats, Floats]:
        """The observations needed, and the greatest power reached.

        Neither depends on `size.rows`.
        """
        if (key := (size.groups, size.clusters, rows)) not in self._required:
            limits = np.sqrt(row_limits(self._pilot, size))
            start = float(np.clip(np.sqrt(self._pilot.rows_of(size.groups)), *limits))

            def power_at(root: float) -> Floats:
                return self._power(replace(size, rows=round(root**2, 6)), rows, effect)

            roots, greatest = crossings(
                power_at, self._question.target, start, _STEP, tuple(limits)
            )
            self._required[key] = np.ceil(roots**2), greatest
        return self._required[key]


def power_table(pilot: Pilot, question: Question, sizes: list[Size]) -> pd.DataFrame:
    forecasts, parts, messages = _Table(pilot, question), [], _caveats(pilot)
    for size in sizes:
        part = forecasts.at(size)
        part.insert(1, "rows", round(size.rows))
        part.insert(2, "groups", size.groups)
        if pilot.clusters:
            part.insert(2, "clusters", size.clusters or round(size.rows / pilot.cluster_size))
            needed = np.ceil(part["rows.needed"] / pilot.cluster_size)
            part["clusters.needed"] = needed.mask(np.isfinite(needed), size.clusters or needed)
        messages += _out_of_reach(pilot, question, size, part)
        parts.append(part.drop(columns="greatest"))
    for message in dict.fromkeys(messages):
        warnings.warn(message, FitWarning, stacklevel=4)
    return pd.concat(parts, ignore_index=True)


def _out_of_reach(pilot: Pilot, question: Question, size: Size, table: pd.DataFrame) -> list[str]:
    """A term whose true value is zero has nothing to detect, and needs no warning."""
    effects = table["effect"].abs()
    missed = table[np.isinf(table["rows.needed"]) & (effects > 1e-9 * effects.max())]
    if missed.empty:
        return []
    goal = f"a power of {question.target:g} for {listed(missed['term'].tolist())}"
    greatest = f"{missed['greatest'].max():.2f}"
    if size.clusters is None:
        return [
            f"No study of up to {row_limits(pilot, size)[1]:,.0f} observations reaches {goal}: "
            f"the power is at most {greatest}. Plan for a larger effect."
        ]
    return [
        f"With {size.clusters:,} clusters, no number of observations reaches {goal}: the power "
        f"levels off at {greatest} or less. The study needs more clusters. Leave out --clusters "
        "to see how many."
    ]


def _caveats(pilot: Pilot) -> list[str]:
    messages, outcome = [], pilot.outcome
    if outcome.first_stage_errors is not None:
        stage, error = pilot.shares @ outcome.first_stage, outcome.first_stage_errors[0]
        if error > _UNCERTAIN_FIRST_STAGE * abs(stage):
            messages.append(
                f"The first stage is {stage:.2g} with a standard error of {error:.2g} at the "
                "present size. The forecast treats it as known, but the minimum detectable "
                "effects are inversely proportional to it, and so share its uncertainty."
            )
    if pilot.model.equation.model.effects.student:
        messages.append(
            "The forecast pools the effects under a normal prior, whereas the fit has a "
            "Student's t prior. Confirm the groups' power by simulation, as with --simulations "
            "300."
        )
    return messages
