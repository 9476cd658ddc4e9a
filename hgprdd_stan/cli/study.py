"""hgprdd study"""

import argparse
import runpy
import sys
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from hgprdd_stan.cli.printing import emit
from hgprdd_stan.cli.worker_flags import add_worker_flags
from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.settings.model import ModelSettings

_FIT_FLAGS = ("method", "engine", "chains", "warmup", "draws", "level")
_SHOWN = ("rmse", "mae", "abs.bias", "coverage", "length", "joint.coverage", "volume.root")
_SHOWN_BY_GROUP = ("power", "size", "bias", "coverage", "length")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--out",
        required=True,
        metavar="FOLDER",
        help="the folder for the results; run again to resume",
    )
    source = parser.add_mutually_exclusive_group().add_argument
    source(
        "--settings",
        default="*",
        metavar="NAMES",
        help="the simulation settings, such as 'dgp1-*,lee', where * matches anything "
        "(default: all)",
    )
    source(
        "--generator", metavar="FILE.py:FUNCTION", help="your own function that generates the data"
    )
    add(
        "--estimators",
        metavar="NAMES",
        help="the estimators to run, such as HGPR,LLR-IK (default: the paper's six)",
    )
    add(
        "--replications",
        default=100,
        metavar="N",
        help="replications for each setting and estimator (default: 100)",
    )
    add("--seed", metavar="N", help="the seed of the whole study (default: 1)")
    for field in fields(ModelSettings):
        if field.name in _FIT_FLAGS:
            add(f"--{field.name}", metavar=field.metadata["metavar"], help="as in hgprdd fit")
    add(
        "--by-group",
        action="store_true",
        help="also print each group's power, as is always done with --generator",
    )
    add_worker_flags(parser)
    add(
        "--overwrite",
        action="store_true",
        help="discard earlier results for these settings and estimators",
    )


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.study import run_study

    passed_on = ("estimators", "replications", "workers", "scheduler", "overwrite", "seed")
    study = partial(
        run_study,
        arguments.out,
        _load_generator(arguments.generator) if arguments.generator else arguments.settings,
        **{name: getattr(arguments, name) for name in (*passed_on, *_FIT_FLAGS)},
    )
    summary = study()
    emit(_text(summary, ["replications", "failures", "warned"], (*_SHOWN, "rejection")))
    if arguments.by_group or arguments.generator:
        groups = study(by_group=True, overwrite=False)  # every replication is now in the folder
        emit("\n" + _text(groups, ["group", "truth"], _SHOWN_BY_GROUP))
        emit(
            "power and size are the rates at which a group's interval excludes zero when it has an"
        )
        emit("effect and when it has none. rejection is their average over the groups.")
    emit("Monte Carlo standard errors are in parentheses.")
    if failures := summary["failures"].sum():
        emit(
            f"Warning: {failures} replications failed and are excluded from the summaries. The "
            f"column 'failure' of {Path(arguments.out, 'results.parquet')} gives the reasons.",
            error=True,
        )
    return 0


def _text(summary: Any, plain: list[str], measures: tuple[str, ...]) -> str:
    shown = summary[["setting", "estimator", *plain]].copy()
    for name in measures:
        pairs = zip(summary[name], summary[f"{name}.mcse"], strict=True)
        shown[name] = [f"{value:.3g} ({error:.2g})" for value, error in pairs]
    return str(shown.replace("nan (nan)", "-").to_string(index=False, float_format="{:.3g}".format))


def _load_generator(reference: str) -> dict[str, Any]:
    file, _, name = reference.rpartition(":")
    if not (file and name.isidentifier()):
        raise InputError(f"--generator must look like power.py:my_design, not {reference!r}.")
    path = Path(file).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file {path}. Correct the path in --generator.")
    sys.path.append(str(path.parent))  # so that it can import the files beside it
    defined = runpy.run_path(str(path))
    if not callable(defined.get(name)):
        raise InputError(f"{path} defines no function {name!r}.{suggestion(name, defined)}")
    return {name: defined[name]}
