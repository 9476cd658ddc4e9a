"""Runs and scores the simulations of the validation scripts."""

import argparse
import json
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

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
    error = effects["estimate"].to_numpy() - truth
    return {
        "RMSE": np.sqrt(np.mean(error**2)),
        "bias": error.mean(),
        "coverage": ((effects["conf.low"] <= truth) & (truth <= effects["conf.high"])).mean(),
        "length": (effects["conf.high"] - effects["conf.low"]).mean(),
    }


def replicate(case: Case, seed: int) -> Iterator[dict[str, Any]]:
    table, truth = case.design(np.random.default_rng([seed, zlib.crc32(case.name.encode())]))
    truth, options = np.asarray(truth), COLUMNS | case.options
    if "d" in table:
        options["treatment"] = "d"
    if case.options:
        roles = {"cluster": "cluster", "sampling_weights": "weight"}
        options |= {role: column for role, column in roles.items() if column in table}
    for name, changes in ({"ours": {}} | case.variants).items():
        sampling = {"seed": seed, "method": "laplace", "draws": 250, "progress": False}
        yield {"estimator": name} | _of_fit(hg.fit(table, **options | changes, **sampling), truth)
    shared = {name: options[name] for name in (*COLUMNS, "deriv") if name in options}
    for peer in case.peers:
        if peer == "rdhte":
            yield {"estimator": peer} | scores(_rdhte_slope(table), truth)
        else:
            yield {"estimator": peer} | scores(
                hg.compare(table, **shared, estimators=peer).table, truth
            )


def _of_fit(fit: hg.Fit, truth: np.ndarray) -> dict[str, float]:
    if fit.settings["moderators"]:
        return scores(fit.moderators(), truth)
    effects, average = fit.effects(), scores(fit.average(), truth.mean(keepdims=True))
    return scores(effects, truth) | {
        "first covers": scores(effects[:1], truth[:1])["coverage"],
        "average covers": average["coverage"],
        "its length": average["length"],
        "unequal": float(fit.tests()["reject"].iloc[-1]) if len(truth) > 1 else np.nan,
        "warns": float(bool(fit.warnings)),
        "of errors": float(any("--errors" in text or "--cluster" in text for text in fit.warnings)),
        "of curves": float(any("--model" in text for text in fit.warnings)),
    }


def _rdhte_slope(table: pd.DataFrame) -> pd.DataFrame:
    from rdhte import rdhte

    found = rdhte(table["y"], table["z"], covs_hte=table[["m"]])
    return pd.DataFrame(
        [[found.coef.iloc[1], *found.ci_rb[1]]], columns=["estimate", "conf.low", "conf.high"]
    )


def run(case: Case, seeds: range, file: Path | None) -> pd.DataFrame:
    lines = file.read_text().splitlines() if file and file.exists() else []
    rows = [row for line in lines for row in json.loads(line) if row["seed"] in seeds]
    for seed in sorted(set(seeds) - {row["seed"] for row in rows}):
        new = [row | {"seed": seed} for row in replicate(case, seed)]
        rows += new
        if file:
            with file.open("a") as kept:
                kept.write(json.dumps(new) + "\n")
    table = pd.DataFrame(rows).drop(columns="seed")
    means = table.groupby("estimator", sort=False).mean()
    if table["RMSE"].equals(table["bias"].abs()):  # one group
        means["RMSE"] = np.sqrt((table["bias"] ** 2).groupby(table["estimator"]).mean())
    return means


def main(description: str | None, *parts: Callable[[], Iterator[Case]]) -> None:
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=named, default=list(named))
    parser.add_argument("--cases", nargs="+", help="their names (default: all)")
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1001)
    parser.add_argument("--keep", type=Path, help="a folder for each replication's scores")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hg.FitWarning)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.replications)
    if arguments.keep:
        arguments.keep.mkdir(parents=True, exist_ok=True)
    for part in arguments.only:
        found = {
            case.name: run(case, seeds, arguments.keep and arguments.keep / f"{part} {case.name}")
            for case in named[part]()
            if case.name in (arguments.cases or [case.name])
        }
        if found:
            print(
                part, pd.concat(found).to_string(float_format="{:.3f}".format), sep="\n", flush=True
            )
