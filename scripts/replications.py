"""Runs and scores the simulations of the validation scripts."""

import argparse
import json
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2

import hgprdd_stan as hg

COLUMNS = {"outcome": "y", "running": "z", "group": "group"}


@dataclass(frozen=True)
class Case:
    name: str
    design: Callable[[np.random.Generator], tuple[pd.DataFrame, Any]]
    options: dict[str, Any] = field(default_factory=dict)
    peers: tuple[str, ...] = ()
    variants: dict[str, dict[str, Any]] = field(default_factory=dict)  # of the options, by name


def scores(effects: pd.DataFrame, truth: np.ndarray) -> dict[str, float]:
    """Groups on which an estimator failed are left out."""
    error = effects["estimate"] - truth
    covers = (effects["conf.low"] <= truth) & (truth <= effects["conf.high"])
    return {
        "RMSE": np.sqrt((error**2).mean()),
        "bias": error.mean(),
        "coverage": covers[error.notna()].mean(),
        "length": (effects["conf.high"] - effects["conf.low"]).mean(),
    }


def chi_squared_tests(effects: pd.DataFrame) -> dict[str, float]:
    """Cochran's Q, and the chi-squared test of no effect, on independent estimates at 5%."""
    found = effects.dropna(subset=["estimate", "std.error"])
    estimate, precision = found["estimate"], found["std.error"] ** -2
    if len(found) < 2:
        return {}
    q = precision @ (estimate - np.average(estimate, weights=precision)) ** 2
    return {
        "rejects none": float(chi2.sf(precision @ estimate**2, len(found)) < 0.05),
        "rejects equal": float(chi2.sf(q, len(found) - 1) < 0.05),
    }


def replicate(case: Case, estimator: str, seed: int) -> dict[str, float]:
    table, truth = case.design(np.random.default_rng([seed, zlib.crc32(case.name.encode())]))
    truth, options = np.asarray(truth), COLUMNS | case.options
    if "d" in table:
        options["treatment"] = "d"
    if case.options:
        roles = {"cluster": "cluster", "sampling_weights": "weight"}
        options |= {role: column for role, column in roles.items() if column in table}
    options |= {name: name for name in ("trials", "exposure") if name in table}
    options |= case.variants.get(estimator, {})
    if options.get("family", "gaussian") == "gaussian" or estimator in case.peers:
        for name in {"trials", "exposure"} & set(table):  # the linear methods get risks or rates
            table, options = table.eval(f"y = y / {name}"), options | {name: None, "weights": name}
    if estimator == "rdhte":
        return scores(_rdhte_slope(table), truth)
    if estimator in case.peers:
        shared = {name: options[name] for name in (*COLUMNS, "deriv", "cluster") if name in options}
        effects = hg.compare(table, **shared, estimators=estimator).table
        return _of_effects(effects, truth) | chi_squared_tests(effects)
    sampling = {"method": "laplace", "draws": 250} if "method" not in options else {}
    return _of_fit(hg.fit(table, **options, **sampling, seed=seed, progress=False), truth)


def _of_effects(effects: pd.DataFrame, truth: np.ndarray) -> dict[str, float]:
    return scores(effects, truth) | {"first covers": scores(effects[:1], truth[:1])["coverage"]}


def _of_fit(fit: hg.Fit, truth: np.ndarray) -> dict[str, float]:
    if fit.settings["moderators"]:
        return scores(fit.moderators(), truth)
    average = scores(fit.average(), truth.mean(keepdims=True))
    rejected = fit.tests().set_index("hypothesis")["verdict"] == "rejected"
    return _of_effects(fit.effects(), truth) | {
        "average bias": average["bias"],
        "average covers": average["coverage"],
        "its length": average["length"],
        "rejects none": float(rejected["sharp_null"]),
        "rejects equal": float(rejected["homogeneity"]) if len(truth) > 1 else np.nan,
        "warns": float(bool(fit.warnings)),
        "of a group": float(any("effect_prior=" in text for text in fit.warnings)),
        "first covers or warns": float(_first_is_covered_or_named(fit, truth)),
        "of errors": float(any("errors=" in text or "cluster=" in text for text in fit.warnings)),
        "of curves": float(any("model=" in text for text in fit.warnings)),
    }


def _first_is_covered_or_named(fit: hg.Fit, truth: np.ndarray) -> bool:
    first = fit.effects().iloc[0]
    named = any(repr(first["group"]) in text for text in fit.warnings)
    return named or first["conf.low"] <= truth[0] <= first["conf.high"]


def _rdhte_slope(table: pd.DataFrame) -> pd.DataFrame:
    from rdhte import rdhte

    found = rdhte(table["y"], table["z"], covs_hte=table[["m"]])
    return pd.DataFrame(
        [[found.coef.iloc[1], *found.ci_rb[1]]], columns=["estimate", "conf.low", "conf.high"]
    )


def resumed(
    compute: Callable[[int], Any], seeds: range, folder: Path | None, name: str
) -> list[Any]:
    """The value for each seed: read from the file `name` in `folder`, or computed and added."""
    if folder is None:
        return [compute(seed) for seed in seeds]
    folder.mkdir(parents=True, exist_ok=True)
    file = folder / f"{name}.jsonl"
    known = dict(map(json.loads, file.read_text().splitlines())) if file.exists() else {}
    for seed in seeds:
        if seed not in known:
            known[seed] = compute(seed)
            with file.open("a") as kept:
                kept.write(json.dumps([seed, known[seed]]) + "\n")
    return [known[seed] for seed in seeds]


def add_keep_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--keep", type=Path, help="a folder of results, from which a run resumes")
    parser.add_argument(
        "--keep-peers",
        type=Path,
        help="one for the peers' results, which outlast a change of the model (default: the same)",
    )


def run(part: str, case: Case, arguments: argparse.Namespace) -> pd.DataFrame:
    first, means = arguments.first_seed, {}
    seeds = range(first, first + arguments.replications)
    ours, peers = (
        (seeds, arguments.keep),
        (seeds[: arguments.peer_replications], arguments.keep_peers or arguments.keep),
    )
    for estimator in ("ours", *case.variants, *case.peers):
        chosen, folder = peers if estimator in case.peers else ours
        if chosen:
            name = f"{part} {case.name} {estimator}"
            table = pd.DataFrame(resumed(partial(replicate, case, estimator), chosen, folder, name))
            means[estimator] = table.mean()
            if table["RMSE"].equals(table["bias"].abs()):  # one group
                means[estimator]["RMSE"] = np.sqrt((table["bias"] ** 2).mean())
    return pd.DataFrame(list(means.values()), list(means))


def main(description: str | None, *parts: Callable[[], Iterator[Case]]) -> None:
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=named, default=list(named))
    parser.add_argument("--cases", nargs="+", help="their names (default: all)")
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument(
        "--peer-replications", type=int, help="fewer for the peers; 0 leaves them out"
    )
    parser.add_argument("--first-seed", type=int, default=1001)
    add_keep_flags(parser)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hg.FitWarning)
    for part in arguments.only:
        found = {
            case.name: run(part, case, arguments)
            for case in named[part]()
            if case.name in (arguments.cases or [case.name])
        }
        if found:
            print(
                part, pd.concat(found).to_string(float_format="{:.3f}".format), sep="\n", flush=True
            )
