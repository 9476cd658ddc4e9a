"""One estimator on one simulated table."""

import json
import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hgprdd_stan.data.prepare import prepare
from hgprdd_stan.errors import EngineError, FitWarning
from hgprdd_stan.inference.analyse import analyse, design_and_settings
from hgprdd_stan.results.region import credible_region
from hgprdd_stan.results.summaries import effects_table
from hgprdd_stan.settings.data import DataSettings
from hgprdd_stan.version import __version__
from hgprdd_stan.workflows.comparators.estimates import NUMBERS
from hgprdd_stan.workflows.comparators.registry import HGPR_VARIANTS, run_comparator
from hgprdd_stan.workflows.study.generators import estimator_seed

_COLUMNS: dict[str, Any] = {"outcome": "y", "running": "z", "group": "group"}
# What a replication records when its estimator gives nothing.
_BLANK = dict.fromkeys(NUMBERS, np.nan) | {
    "failure": "",
    "region.covers": False,
    "region.log.volume": np.nan,
    "method": "",
    "warnings": 0,
    "warning": "",
}


@dataclass(frozen=True)
class Replication:
    setting: str
    estimator: str
    number: int
    table: pd.DataFrame
    truth: pd.Series
    seed: int  # the study's
    level: float
    options: dict[str, Any]  # further keywords of `fit`


def checksum(table: pd.DataFrame, truth: pd.Series) -> float:
    """A checksum that detects whether a generator still gives the same sample."""
    values = np.concatenate([table["y"], table["z"], truth]).astype(float)
    return float(np.nansum(np.abs(values) * (2 + np.cos(np.arange(len(values))))))


def replicate(task: Replication) -> pd.DataFrame:
    """A row for each group. An estimator that fails on these data is recorded as such."""
    # Number the groups, since a fit could spell or sort their labels differently.
    table = task.table.assign(group=task.truth.index.get_indexer(task.table["group"]))
    seed = estimator_seed(task.seed, task.setting, task.number)
    started = time.process_time()
    try:
        order, found = (_fitted if task.estimator in HGPR_VARIANTS else _compared)(
            task, table, seed
        )
    except (ValueError, ArithmeticError, EngineError) as error:
        order, found = list(range(len(task.truth))), {"failure": str(error) or repr(error)}
    truth = task.truth.iloc[order]
    return pd.DataFrame(
        {
            "setting": task.setting,
            "estimator": task.estimator,
            "replication": task.number,
            "group": truth.index.astype(str),
            "truth": truth.to_numpy(),
            **(_BLANK | found),
            "seconds": time.process_time() - started,
            "seed": str(task.seed),  # it may not fit the 32-bit integers that R reads
            "level": task.level,
            "options": json.dumps(task.options, sort_keys=True),
            "version": __version__,
            "checksum": checksum(task.table, task.truth),
        }
    )


def _positions(labels: Any, task: Replication) -> list[int]:
    order = [int(label) for label in labels]
    if len(order) != len(task.truth):
        raise ValueError("A group has no usable observation.")
    return order


def _fitted(task: Replication, table: pd.DataFrame, seed: int) -> tuple[list[int], dict[str, Any]]:
    options = (
        _COLUMNS
        | HGPR_VARIANTS[task.estimator]
        | task.options
        | {"seed": seed, "level": task.level}
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        result = analyse(*design_and_settings(table, options), progress=False)
    effects, region = effects_table(result, task.level), credible_region(result, task.level)
    order = _positions(effects["group"], task)
    if not np.isfinite(effects[list(NUMBERS)].to_numpy()).all():
        raise ArithmeticError("An estimate or its interval is not finite.")
    return order, {name: effects[name].to_numpy() for name in NUMBERS} | {
        "region.covers": bool(region.contains(task.truth.to_numpy()[order])),
        "region.log.volume": float(region.log_volume),
        "method": result.record.method,
        "warnings": len(result.warnings),
        "warning": "\n".join(result.warnings),
    }


def _compared(
    task: Replication, table: pd.DataFrame, seed: int
) -> tuple[list[int], dict[str, Any]]:
    design = prepare(table, DataSettings(**_COLUMNS))
    order = _positions(design.labels, task)
    estimates = run_comparator(task.estimator, design, task.level, seed)
    return order, estimates.columns() | {
        "region.covers": estimates.box_contains(task.truth.to_numpy()[order]),
        "region.log.volume": estimates.box_log_volume(),
    }
