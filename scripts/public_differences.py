"""Two tests of the groups' intervals on published data, beside rdrobust on each group.

thinning: 250 observations are drawn from each large group. An estimate agrees with rdrobust's on
the whole group if their difference is within 1.96 standard errors, counting both errors.

false_cutoffs: up to 8,000 observations from one side are cut at a random one of their middle 60%
of scores. No group has an effect there, so every difference between two groups is zero.

FOLDER holds the files that docs/evidence/public-data.md lists.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from replications import COLUMNS, add_keep_flags, chi_squared_tests, resumed

import hgprdd_stan as hg

THINNED_ROWS, FALSE_CUTOFF_ROWS, NORMAL_QUANTILE = 250, 8000, 1.959964
NUMBERS = ["estimate", "std.error", "conf.low", "conf.high"]


@dataclass(frozen=True)
class Source:
    file: str
    outcome: str
    running: str
    groups: tuple[str, ...]
    cutoff: float = 0
    rows: str | None = None


THINNED = (
    Source("probation.csv", "nextGPA", "X", ("campus", "male")),
    Source(
        "CIT_2024_CUP_fuzzy.csv",
        "Y",
        "X1",
        ("icfes_female", "icfes_stratum"),
        rows="icfes_stratum <= 3",
    ),
    Source("rebp.csv", "duration", "age", ("period", "female"), cutoff=50),
    Source("rdhte_dataset.csv", "y", "x", ("w_left", "w_strength_qrt")),
)
FALSELY_CUT = (*THINNED, Source("rcp.csv", "cn", "elig_year", ("survey_year",)))
Sampler = Callable[[pd.DataFrame, int], pd.DataFrame]


@cache
def read(folder: Path, source: Source) -> pd.DataFrame:
    """The columns y, z (the distance from the cutoff) and group (codes from 0)."""
    table = pd.read_csv(folder / source.file)
    table = table.dropna(subset=[source.outcome, source.running, *source.groups])
    table = table.query(source.rows) if source.rows else table
    group = table.groupby(list(source.groups)).ngroup()
    return pd.DataFrame(
        {"y": table[source.outcome], "z": table[source.running] - source.cutoff, "group": group}
    )


def whole(table: pd.DataFrame, seed: int) -> pd.DataFrame:
    return table


def thinned(table: pd.DataFrame, seed: int) -> pd.DataFrame:
    return table.groupby("group").sample(THINNED_ROWS, random_state=np.random.default_rng(seed))


def falsely_cut(table: pd.DataFrame, seed: int) -> pd.DataFrame:
    rng, side = np.random.default_rng(seed), table[table["z"] * (-1) ** seed > 0]
    side = side.sample(min(len(side), FALSE_CUTOFF_ROWS), random_state=rng)
    return side.assign(z=side["z"] - side["z"].quantile(rng.uniform(0.2, 0.8)))


def ours(table: pd.DataFrame, seed: int, model: str) -> dict[str, Any]:
    sampling = {"method": "laplace", "draws": 250, "seed": seed, "progress": False}
    model, _, family = model.partition(" ")
    fit = hg.fit(table, **COLUMNS, model=model, family=family or None, **sampling)
    return {
        "effects": fit.effects()[NUMBERS].to_dict("list"),
        "differences": fit.pairwise(simultaneous=False)[NUMBERS].to_dict("list"),
        "rejects equal": float(fit.tests()["verdict"].iloc[1] == "rejected"),
    }


def rdrobust(table: pd.DataFrame, seed: int) -> dict[str, Any]:
    """The bias-corrected estimates and robust standard errors. They are missing where it fails."""
    try:
        effects = hg.compare(table, **COLUMNS, estimators="LLR-RBC").table[NUMBERS]
    except hg.InputError:
        effects = pd.DataFrame(np.nan, range(table["group"].nunique()), NUMBERS)
    first, second = (
        effects.iloc[list(members)].reset_index(drop=True)
        for members in zip(*combinations(range(len(effects)), 2), strict=True)
    )
    estimate = first["estimate"] - second["estimate"]
    error = np.hypot(first["std.error"], second["std.error"])
    bounds = estimate - NORMAL_QUANTILE * error, estimate + NORMAL_QUANTILE * error
    return {
        "effects": effects.to_dict("list"),
        "differences": pd.concat([estimate, error, *bounds], axis=1, keys=NUMBERS).to_dict("list"),
        "rejects equal": chi_squared_tests(effects).get("rejects equal", np.nan),
    }


def results(
    arguments: argparse.Namespace, source: Source, sampler: Sampler, count: int, estimator: str
) -> list[dict[str, Any]]:
    is_peer = estimator == "rdrobust"
    estimate = rdrobust if is_peer else partial(ours, model=estimator)
    return resumed(
        lambda seed: estimate(sampler(read(arguments.folder, source), seed), seed),
        range(count),
        (is_peer and arguments.keep_peers) or arguments.keep,
        f"{sampler.__name__} {source.file} {estimator}",
    )


def stacked(found: list[dict[str, Any]], name: str) -> pd.DataFrame:
    table = pd.concat([pd.DataFrame(one[name]) for one in found], ignore_index=True)
    return table.assign(length=table["conf.high"] - table["conf.low"])


def estimators(arguments: argparse.Namespace) -> list[str]:
    return [
        f"{arguments.model} {arguments.family}".strip(),
        *["rdrobust"] * (not arguments.no_peer),
    ]


def thinning(arguments: argparse.Namespace) -> pd.DataFrame:
    rows, count = {}, arguments.samples or 20
    for source in THINNED:
        if source.file not in (arguments.files or [source.file]):
            continue
        reference = stacked(results(arguments, source, whole, 1, "rdrobust") * count, "effects")
        for estimator in estimators(arguments):
            effects = stacked(results(arguments, source, thinned, count, estimator), "effects")
            error = (effects["estimate"] - reference["estimate"]).dropna()
            margin = np.hypot(effects["length"], reference["length"])[error.index] / 2
            rows[source.file, estimator] = {
                "RMSE": np.sqrt((error**2).mean()),
                "agree": (error.abs() <= margin).mean(),
                "median length": effects["length"].median(),
                "failed": 1 - len(error) / len(effects),
            }
    return pd.DataFrame(rows).T


def false_cutoffs(arguments: argparse.Namespace) -> pd.DataFrame:
    found = {
        source.file: {
            estimator: results(arguments, source, falsely_cut, arguments.samples or 16, estimator)
            for estimator in estimators(arguments)
        }
        for source in FALSELY_CUT
        if source.file in (arguments.files or [source.file])
    }
    found["all"] = {
        estimator: [one for by_estimator in found.values() for one in by_estimator[estimator]]
        for estimator in estimators(arguments)
    }
    rows = {}
    for file, by_estimator in found.items():
        tables = {name: stacked(samples, "differences") for name, samples in by_estimator.items()}
        for name, table in tables.items():
            given = table.dropna()
            peer_length = tables["rdrobust"]["length"] if "rdrobust" in tables else np.nan
            rows[file, name] = {
                "coverage": ((given["conf.low"] <= 0) & (given["conf.high"] >= 0)).mean(),
                "median length ratio": (table["length"] / peer_length).median(),
                "rejects equal": pd.DataFrame(by_estimator[name])["rejects equal"].mean(),
                "failed": 1 - len(given) / len(table),
            }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    tests = {test.__name__: test for test in (thinning, false_cutoffs)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=tests, default=list(tests))
    parser.add_argument("--files", nargs="+", choices=[source.file for source in FALSELY_CUT])
    parser.add_argument("--model", default="robust")
    parser.add_argument("--family", default="", help="binomial suits the files with 0/1 outcomes")
    parser.add_argument("--samples", type=int, help="from each file (default: 20 and 16)")
    parser.add_argument("--no-peer", action="store_true", help="run rdrobust only as the reference")
    add_keep_flags(parser)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hg.FitWarning)
    for name in arguments.only:
        print(name, tests[name](arguments).to_string(float_format="{:.3f}".format), sep="\n")
