"""Confirms a forecast by fitting simulated studies."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.base.progress import progress_bar
from hgprdd_stan.data.design import Design
from hgprdd_stan.errors import EngineError, FitWarning, InputError
from hgprdd_stan.inference.analyse import analyse
from hgprdd_stan.results.averages import average_draws, average_weights
from hgprdd_stan.results.summaries import interval
from hgprdd_stan.settings import Settings
from hgprdd_stan.settings.fields import whole_number
from hgprdd_stan.workflows.power.alternatives import Rows, standard_departures
from hgprdd_stan.workflows.power.forecast import effect_terms
from hgprdd_stan.workflows.power.pilot import Pilot, Size
from hgprdd_stan.workflows.power.question import Question
from hgprdd_stan.workflows.study.workers import count, run_tasks

# Draws a study of some size, in which the groups have these effects.
Studies = Callable[[Size, Floats, np.random.Generator], tuple[Design, Settings]]
_DRAWS = 500  # of each chain


@dataclass(frozen=True)
class Simulation:
    """How many studies to fit for each alternative, and where."""

    studies: int
    seed: int
    workers: Any
    scheduler: Any
    progress: bool | None


def checked_simulation(
    question: Question, studies: Any, seed: Any, workers: Any, scheduler: Any, progress: bool | None
) -> Simulation | None:
    if studies is None:
        if workers is not None or scheduler is not None:
            raise InputError("Only simulations run on workers. Add --simulations 300, for example.")
        return None
    if question.effect is None:
        raise InputError("Simulations need an effect to simulate. Give --effect too.")
    try:
        seed = whole_number(0, 2**63)(seed)
    except ValueError as expected:
        raise InputError(f"seed must be {expected}, not {seed!r}.") from None
    workers = 1 if workers is None and scheduler is None else workers
    return Simulation(count("simulations", studies), seed, workers, scheduler, progress)


@dataclass(frozen=True)
class _Study:
    place: int  # of its size
    serves: tuple[Rows, ...]
    design: Design
    settings: Settings
    contrast: Floats | None
    shifts: Floats  # to the average's and the groups' intervals, as in the forecast


def _rejections(study: _Study) -> dict[Rows, Floats]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        result = analyse(study.design, study.settings, progress=False)
    level, effects, tests = study.settings.level, pooled(result.posterior["delta"]), result.record

    def exclude_zero(draws: Floats) -> Floats:
        low, high = interval(draws, level)
        return 1.0 * ((low > 0) | (high < 0))

    terms = np.c_[average_draws(result, *average_weights(result, "cutoff")), effects]
    equal = tests.joint_tests is not None and tests.joint_tests.homogeneity < 1 - level
    found: dict[Rows, Floats] = {
        "effects": exclude_zero(terms[:, : len(study.shifts)] + study.shifts),
        "equal": np.array([float(equal)]),
    }
    if study.contrast is not None:
        found["difference"] = exclude_zero(effects @ study.contrast[:, None])
    return found


def simulated_power(
    pilot: Pilot, question: Question, sizes: list[Size], studies: Studies, simulation: Simulation
) -> pd.DataFrame:
    """Two columns, whose rows are those of `power_table`."""
    terms = question.terms()
    # An effect for each group is one alternative for all the rows.
    batches = (
        [tuple(terms)] if isinstance(question.effect, np.ndarray) else [(rows,) for rows in terms]
    )

    def tasks() -> Iterator[_Study]:
        for place, size in enumerate(sizes):
            for batch, serves in enumerate(batches):
                for number in range(simulation.studies):
                    rng = np.random.default_rng([simulation.seed, batch, number])
                    yield _drawn(pilot, question, size, place, serves, studies, rng)

    found: dict[tuple[int, Rows], list[Floats]] = {
        (place, rows): [] for place in range(len(sizes)) for rows in terms
    }
    total, failures = len(sizes) * len(batches) * simulation.studies, []
    with (
        closing(run_tasks(_rejections, tasks(), simulation.workers, simulation.scheduler)) as done,
        progress_bar(total, simulation.progress, "Simulating", "study") as advance,
    ):
        for study, outcome in done:
            if isinstance(outcome, Exception):
                failures.append(outcome)
            else:
                for rows in study.serves:
                    found[study.place, rows].append(outcome[rows][: len(terms[rows])])
            advance(1)
    if failures:
        message = f"{len(failures)} of the {total} simulated studies could not be fitted"
        if not all(found.values()):
            raise EngineError(f"{message}. The first error was: {failures[0]}") from failures[0]
        message += f", and are left out. The first error was: {failures[0]}"
        warnings.warn(message, FitWarning, stacklevel=4)
    power = np.concatenate([np.mean(rejected, axis=0) for rejected in found.values()])
    counts = np.concatenate([[len(found[key])] * len(terms[key[1]]) for key in found])
    errors = np.sqrt(power * (1 - power) / counts)
    return pd.DataFrame({"power.simulated": power, "power.simulated.mcse": errors})


def _drawn(
    pilot: Pilot,
    question: Question,
    size: Size,
    place: int,
    serves: tuple[Rows, ...],
    studies: Studies,
    rng: np.random.Generator,
) -> _Study:
    effect = question.hypothesis(serves[0], pilot.source(size.groups))
    assert effect is not None
    truth = question.alternative(serves[0], effect, standard_departures(1, size.groups, rng))
    design, settings = studies(size, truth.centre + truth.departures[0], rng)
    settings = replace(
        settings,
        method="laplace",
        draws=_DRAWS,
        warmup=None,
        level=question.level,
        seed=int(rng.integers(2**31)),
    )
    shifts = -effect_terms(pilot, size) @ truth.departures[0]
    return _Study(place, serves, design, settings, question.contrast(size.groups), shifts)
