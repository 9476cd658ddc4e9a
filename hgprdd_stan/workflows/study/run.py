"""Runs the replications that a study's folder still lacks."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import product
from math import isclose
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from hgprdd_stan.errors import EngineError, InputError
from hgprdd_stan.settings import Settings
from hgprdd_stan.settings.fields import items
from hgprdd_stan.settings.model import ModelSettings
from hgprdd_stan.version import __version__
from hgprdd_stan.workflows.comparators.registry import HGPR_VARIANTS, chosen_estimators
from hgprdd_stan.workflows.study import store
from hgprdd_stan.workflows.study.generators import GENERATORS, Generator, Sample, built_in, simulate
from hgprdd_stan.workflows.study.measures import summarise
from hgprdd_stan.workflows.study.replication import Replication, checksum, replicate
from hgprdd_stan.workflows.study.workers import count, run_tasks

_MERGE_EVERY = 1000


@dataclass(frozen=True)
class _Plan:
    generators: dict[str, Generator]
    estimators: list[str]
    seed: int
    level: float
    fit_options: dict[str, Any]

    def cells(self) -> list[tuple[str, str]]:
        return list(product(self.generators, self.estimators))

    def options(self, estimator: str) -> dict[str, Any]:
        return self.fit_options if estimator in HGPR_VARIANTS else {}

    def sample(self, setting: str, number: int) -> Sample:
        return simulate(setting, number, seed=self.seed, generator=self.generators[setting])


def run_study(
    out: str | os.PathLike[str],
    settings: str | Iterable[str] | Mapping[str, Generator] = "*",
    *,
    estimators: str | Iterable[str] | None = None,
    replications: int = 100,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
    by_group: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Run each estimator on each setting, and return the summary of those cells.

    `settings` holds names from `GENERATORS`, in which * matches anything, or maps names of your
    own to generators. Replications already in the folder `out` are not run again. `options` are
    `seed` (1), `level`, and the keywords of `fit` that choose priors and sampling. `by_group`
    gives each group's power instead, as in `summarise`.
    """
    plan = _Plan(_generators(settings), chosen_estimators(estimators), *_split(options))
    numbers = range(1, count("replications", replications) + 1)
    for setting in plan.generators:
        if checksum(*plan.sample(setting, 1)) != checksum(*plan.sample(setting, 1)):
            raise InputError(
                f"The generator of {setting!r} gave different samples for the same seed. It must "
                "draw only from the NumPy Generator that it is given."
            )
    folder = store.open_folder(out)
    earlier = store.stored(folder)
    done = set()
    if len(earlier):
        once = earlier.drop_duplicates(store.KEY)
        kept = once[~_within(once, plan)] if overwrite else once
        _check_alike(kept, plan, folder)
        done = set(kept[store.KEY].itertuples(index=False, name=None))
    store.merge(folder, discard=plan.cells() if overwrite else ())
    missing = [(*cell, n) for n in numbers for cell in plan.cells() if (*cell, n) not in done]
    if missing:
        with closing(run_tasks(replicate, _tasks(plan, missing), workers, scheduler)) as outcomes:
            _record(tqdm(outcomes, total=len(missing), disable=not progress or None), folder)
    results = store.stored(folder)
    wanted = _within(results, plan) & (results["replication"] <= len(numbers))
    return summarise(results[wanted], by_group=by_group)


def _generators(settings: Any) -> dict[str, Generator]:
    chosen: dict[str, Generator] = {}
    if isinstance(settings, Mapping):
        for name, generator in settings.items():
            if not (isinstance(name, str) and callable(generator)):
                raise InputError(f"settings must map names to functions, and {name!r} does not.")
            if GENERATORS.get(name, generator) is not generator:
                raise InputError(f"{name!r} is a built-in setting. Give yours another name.")
        chosen.update(settings)
    elif callable(settings):
        raise InputError("Give your generator a name: settings={'name': generator}.")
    else:
        for pattern in map(str, items(settings)):
            names = [name for name in GENERATORS if fnmatchcase(name, pattern)] or [pattern]
            chosen |= {name: built_in(name) for name in names}
    if not chosen:
        raise InputError(f"settings is empty. Choose from {', '.join(GENERATORS)}.")
    return chosen


def _split(options: dict[str, Any]) -> tuple[int, float, dict[str, Any]]:
    """The seed, the level, and the options of `fit` that differ from its defaults."""
    checked = Settings.from_options({"outcome": "y", "running": "z", "group": "group"} | options)
    defaults = ModelSettings()
    for name in options:
        if name == "model" or not hasattr(defaults, name):
            raise InputError(
                f"A study takes no {name}: its generators and estimators determine that."
            )
    changed = {
        name: getattr(checked, name)
        for name in options.keys() - {"seed", "level"}
        if getattr(checked, name) != getattr(defaults, name)
    }
    return 1 if checked.seed is None else checked.seed, checked.level, changed


def _within(rows: pd.DataFrame, plan: _Plan) -> pd.Series:
    return rows["setting"].isin(list(plan.generators)) & rows["estimator"].isin(plan.estimators)


def _check_alike(earlier: pd.DataFrame, plan: _Plan, folder: Path) -> None:
    """Refuse to mix new replications with ones made under other settings."""
    for name, value in (("seed", str(plan.seed)), ("level", plan.level)):
        if others := set(earlier[name]) - {value}:
            raise InputError(
                f"The study in {folder} has the {name} {others.pop()}, not {value}. Give that "
                f"{name}, or use another folder."
            )
    cells = earlier[_within(earlier, plan)].drop_duplicates(["estimator", "options", "version"])
    for cell in cells.itertuples():
        options = json.dumps(plan.options(cell.estimator), sort_keys=True)
        if (cell.options, cell.version) != (options, __version__):
            raise InputError(
                f"{folder} holds {cell.estimator} on {cell.setting} from version {cell.version} "
                f"with the options {cell.options}, but this is {__version__} with {options}. "
                "Use another folder, or replace those results with --overwrite."
            )
    for row in earlier.drop_duplicates("setting").itertuples():
        if row.setting in plan.generators:
            now = checksum(*plan.sample(row.setting, row.replication))
            if not isclose(now, row.checksum, rel_tol=1e-11):
                raise InputError(
                    f"The generator of {row.setting!r} has changed since it produced the results "
                    f"in {folder}. Use another folder, or rerun all its estimators with "
                    "--overwrite."
                )


def _tasks(plan: _Plan, missing: list[tuple[str, str, int]]) -> Iterator[Replication]:
    """The tasks, with their samples drawn here so that workers need none of the user's code."""
    drawn = None
    for setting, estimator, number in missing:
        if drawn != (setting, number):
            drawn, (table, truth) = (setting, number), plan.sample(setting, number)
        options = plan.options(estimator)
        yield Replication(setting, estimator, number, table, truth, plan.seed, plan.level, options)


def _record(outcomes: Iterable[tuple[Replication, Any]], folder: Path) -> None:
    lost, first = 0, None
    for position, (task, outcome) in enumerate(outcomes, start=1):
        if isinstance(outcome, Exception):
            lost, first = lost + 1, first or (task, outcome)
        else:
            store.add(folder, outcome)
        if position % _MERGE_EVERY == 0:
            store.merge(folder)
    store.merge(folder)
    if first:
        task, error = first
        raise EngineError(
            f"{lost} replications could not be run. The first was number {task.number} of "
            f"{task.estimator} on {task.setting}: {error!r}. The others are saved in {folder}. "
            "Run the same command again to retry the failed ones."
        ) from error
