"""Lists the public interface, one fact a line. It uses public names only, so any release runs it:

PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/release/interface.py > tests/release/VERSION.txt
"""

import argparse
import inspect
import tempfile
import warnings
from dataclasses import fields, is_dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import hgprdd_stan as hg
from hgprdd_stan import study
from hgprdd_stan.cli.main import main

COLUMNS = {"outcome": "y", "running": "z", "group": "group"}
QUICK = {"method": "laplace", "chains": 1, "draws": 50, "seed": 1}


def sample():
    rng = np.random.default_rng(1)
    z, x, group = rng.uniform(-1, 1, 160), rng.normal(size=160), np.arange(160) % 2
    d = (rng.random(160) < 0.1 + 0.8 * (z >= 0)).astype(int)
    y = z + 0.5 * x + (1 + group) * d + rng.normal(0, 0.3, 160)
    return pd.DataFrame({"y": y, "z": z, "x": x, "d": d, "group": group}).round(3)


def sample_with_levels():
    return sample().assign(school=np.arange(160) // 4, wave=np.arange(160) // 80)


def parameters(name, function):
    required = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            yield f"{name} takes further keywords"
            continue
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {parameter.name} at position {position}"
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            yield f"{name} takes {parameter.name}={parameter.default!r}"
    yield f"{name} requires {required}"


def members(name, value):
    names = [field.name for field in fields(value)] if is_dataclass(value) else []
    for member in {*names, *dir(value)}:
        if not member.startswith("_"):
            yield f"{name} has {member}"
            if inspect.ismethod(method := getattr(value, member)):
                yield from parameters(f"{name}.{member}", method)


def public_names():
    for module in (hg, study):
        for name in module.__all__:
            yield f"{module.__name__} has {name}"
            value = getattr(module, name)
            if inspect.isfunction(value):
                yield from parameters(name, value)
            elif inspect.isclass(value) and issubclass(value, Exception):
                yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-3])
    yield from (f"GENERATORS has {name}" for name in study.GENERATORS)


def parser_of(*command):
    with patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help:
        try:
            main([*command, "--help"])
        except SystemExit:
            return print_help.call_args.args[0]


def commands():
    top = parser_of()._actions
    yield from (f"hgprdd takes {flag}" for action in top for flag in action.option_strings)
    for command in top[-1].choices:
        actions = parser_of(command)._actions
        required = [
            (action.option_strings or [action.dest])[0] for action in actions if action.required
        ]
        yield f"hgprdd {command} requires {required}"
        for action in actions[1:]:
            listed = str(action.metavar).startswith("{")
            choices = action.metavar.strip("{}").split(",") if listed else action.choices or ()
            for flag in action.option_strings or [action.dest]:
                start = f"hgprdd {command} takes {flag}"
                yield f"{start}, nargs={action.nargs}, default={action.default!r}"
                yield from (f"{start} {choice}" for choice in choices)


def results(folder):
    table = sample()
    fit = hg.fit(table, **COLUMNS, **QUICK)
    fuzzy = hg.fit(table, treatment="d", covariates="x", model="robust", **COLUMNS, **QUICK)
    checks = fit.check("donut", donuts=0.05)
    comparison = hg.compare(table, estimators="LLR-IK", **COLUMNS)
    refit = hg.refit(fit.save(folder / "archive"))
    prior = hg.prior_predictive(table, draws=10, **COLUMNS)
    table.to_csv(folder / "rows.csv", index=False)
    keys = {"data": "rows.csv", "out": "batch"} | COLUMNS | QUICK
    lines = [f"{key} = {value!r}" for key, value in keys.items()]
    (folder / "batch.toml").write_text("\n".join([*lines, "[[analysis]]", "name = 'main'"]))
    alone = {"workers": 1, "progress": False}
    tables = {
        "contrast": fit.contrast(0, 1),
        "pairwise": fit.pairwise(),
        "average": fit.average(),
        "Checks.summary": checks.summary(),
        "Checks.table": checks.table(),
        "Comparison.table": comparison.table,
        "Refit.table": refit.table,
        "PriorDraws.parameters": prior.parameters,
        "PriorDraws.outcomes": prior.outcomes,
        "run_batch": hg.run_batch(folder / "batch.toml", **alone),
        "run_study": study.run_study(
            folder / "study",
            settings=next(iter(study.GENERATORS)),
            estimators="LLR-IK",
            replications=2,
            **alone,
        ),
        "read_results": study.read_results(folder / "study"),
    }
    for name in ("effects", "tests", "curves", "draws"):
        tables |= {name: getattr(fit, name)(), f"robust fuzzy {name}": getattr(fuzzy, name)()}
    if hg.__version__ != "0.1.1":
        structure = {"group": ["group", "wave"], "moderators": "x", "cluster": "school"}
        crossed = hg.fit(sample_with_levels(), **COLUMNS | structure, **QUICK)
        tables |= {
            "crossed effects": crossed.effects(),
            "crossed draws": crossed.draws(),
            "average by": crossed.average(by="wave"),
            "difference": crossed.difference({"group": (1, 0)}, by="wave"),
            "moderators": crossed.moderators(),
            "effect_at": crossed.effect_at({"x": 0}, groups=crossed.effects()["group"][0]),
        }
    for name, columns in tables.items():
        yield from (f"{name} has the column {column}" for column in columns)
    for value in (fit, fit.region(), checks, comparison, refit, prior):
        yield from members(type(value).__name__, value)
    yield from (f"Fit.record has {key}" for key in fit.record)
    # The method can show its default only in a fit by NUTS.
    by_nuts = hg.fit(table, outcome="y", running="z", engine="embedded", warmup=20, draws=10)
    given = {"outcome", "running", "seed", "engine", "warmup", "draws"}
    defaults = {name: value for name, value in by_nuts.settings.items() if name not in given}
    defaults |= {name: fit.settings[name] for name in ("engine", "warmup")}
    yield from (f"the setting {name} defaults to {value!r}" for name, value in defaults.items())
    yield from (f"there is a setting {name}" for name in given)


def facts():
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", hg.FitWarning)
        return {*public_names(), *commands(), *results(Path(folder))}


if __name__ == "__main__":
    print(*sorted(facts()), sep="\n")
