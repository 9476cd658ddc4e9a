"""Repeats an archive's analysis, and tests whether the result is the same."""

import os
import warnings
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import pandas as pd

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.prepare import prepare
from hgprdd_stan.engines.choose import choose_engine
from hgprdd_stan.errors import EngineError, FitWarning, InputError
from hgprdd_stan.inference.analyse import analyse
from hgprdd_stan.inference.result import Result, model_was_revised
from hgprdd_stan.output.archive.read import read_archive
from hgprdd_stan.results.region import tests_table
from hgprdd_stan.results.summaries import effects_table
from hgprdd_stan.settings import Settings, saved_options
from hgprdd_stan.version import __version__

# The familywise probability, over all groups, of declaring two runs of one analysis different.
FALSE_ALARMS = 0.001

Verdict = Literal["identical", "consistent", "different"]


@dataclass(frozen=True)
class Agreement:
    verdict: Verdict
    table: pd.DataFrame
    notes: tuple[str, ...]


def repeat_analysis(
    path: str | os.PathLike[str],
    data: Any,
    engine: str | None,
    seed: int | None,
    progress: bool | None,
) -> tuple[Result, Agreement]:
    old = read_archive(path)
    if data is None and old.design is None:
        raise InputError(f"{path} was saved without its observations. Give the data too (--data).")
    changes: dict[str, Any] = {"engine": engine or _engine_to_repeat(old)}
    if seed is not None:
        changes["seed"] = seed
    settings = Settings.from_options(saved_options(old.settings.to_entries()) | changes)
    design = old.design if data is None else prepare(data, settings)
    assert design is not None
    _check_groups(design, old)
    new = analyse(design, settings, progress)
    return new, agreement(old, new)


def agreement(old: Result, new: Result) -> Agreement:
    level = old.settings.level
    effects = effects_table(old, level), effects_table(new, level)
    gaps = _gaps(old, new, *effects)
    limit = NormalDist().inv_cdf(1 - FALSE_ALARMS / (2 * gaps.size))
    same_rows = (old.counts == new.counts).all(axis=1)
    agrees = (gaps <= limit).all(axis=0) & same_rows
    table = pd.DataFrame(
        {
            "group": effects[0]["group"],
            "archived": effects[0]["estimate"],
            "refitted": effects[1]["estimate"],
            "gap": gaps.max(axis=0),
            "agrees": agrees,
        }
    )
    notes = _notes(old, new)
    if version := model_was_revised(old):
        notes.append(
            f"The model and its errors were revised in version {version}, after this archive was "
            "made, so its numbers are not reproduced. Report the refitted ones."
        )
    if old.settings.fixed_effects and old.design is not None and old.design.levels is None:
        notes.append(
            "This archive stores its outcomes net of the fixed effects, which are now terms of "
            "the model. Give the original data (--data) to refit with those terms."
            if new.design is None or new.design.levels is None
            else "Fixed effects became terms of the model after this archive was made, so its "
            "numbers are not reproduced. Report the refitted ones."
        )
    if not same_rows.all():
        notes.append(
            "The numbers of observations differ, so these are not the data that were archived."
        )
    if not np.array_equal(tests_table(old, level)["verdict"], tests_table(new, level)["verdict"]):
        notes.append("The verdict of a joint test has changed.")
    same_draws = np.array_equal(old.posterior["delta"], new.posterior["delta"])
    if not agrees.all():
        return Agreement("different", table, tuple(notes))
    return Agreement("identical" if same_draws else "consistent", table, tuple(notes))


def _gaps(old: Result, new: Result, *effects: pd.DataFrame) -> Floats:
    """The differences at the median and both limits, in Monte Carlo standard errors: (3, group).

    Each compares the two shares of draws below a pooled quantile. This needs no moments, which the
    ratios of a fuzzy design may lack.
    """
    samples = [result.posterior["delta"].reshape(-1, len(result.labels)) for result in (old, new)]
    tail = (1 - old.settings.level) / 2
    gaps = []
    for share, column in ((tail, "ess.tail"), (0.5, "ess.bulk"), (1 - tail, "ess.tail")):
        quantile = np.quantile(np.concatenate(samples), share, axis=0)
        below = [(sample <= quantile).mean(axis=0) for sample in samples]
        # Cap the ESS at the number of draws: antithetic draws improve a mean, but not a median.
        sizes = [
            np.fmin(table[column].to_numpy(float), len(sample))
            for table, sample in zip(effects, samples, strict=True)
        ]
        error = np.sqrt(share * (1 - share) * (1 / sizes[0] + 1 / sizes[1]))
        gaps.append(np.abs(below[0] - below[1]) / error)
    return np.array(gaps)


def _engine_to_repeat(old: Result) -> str:
    """The engine that made the archive, since only it can reproduce the same draws."""
    name = _engine(old).get("name")
    if name == "cmdstan":
        try:
            choose_engine(name)
        except EngineError:
            message = (
                "This archive was made with CmdStan, which cannot be used here, so the embedded "
                "engine is used instead."
            )
            warnings.warn(message, FitWarning, stacklevel=4)
            return "embedded"
    return str(name) if name in ("cmdstan", "embedded") else old.settings.engine


def _engine(result: Result) -> dict[str, str]:
    return result.record.engine or {}


def _check_groups(design: Design, old: Result) -> None:
    if design.labels != old.labels:
        odd = sorted(set(design.labels) ^ set(old.labels))
        fault = f"only one of them has {odd[0]!r}" if odd else "they are in a different order"
        raise InputError(
            f"The groups of the data are not those of the archive: {fault}. "
            "Give the data that the archive was made from."
        )


def _notes(old: Result, new: Result) -> list[str]:
    facts = {
        "hgprdd-stan": (
            (old.record.versions or {}).get("hgprdd-stan", __version__),
            __version__,
        ),
        "The engine": tuple(" ".join(_engine(result).values()) for result in (old, new)),
        "The seed": (old.settings.seed, new.settings.seed),
    }
    return [
        f"{name} was {then}, and is now {now}."
        for name, (then, now) in facts.items()
        if then != now
    ]
