"""The simulations of docs/robust.md, by laplace. With --keep, a run resumes where it stopped."""

import argparse
import json
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import designs
import numpy as np
import pandas as pd

import hgprdd_stan as hg
from hgprdd_stan.study import GENERATORS

COLUMNS = {"outcome": "y", "running": "z", "group": "group"}
ROBUST_MODEL, ROBUST_ERRORS = {"model": "robust"}, {"errors": "robust"}
PEERS = ("LLR-RBC", "RDHonest")


@dataclass(frozen=True)
class Case:
    name: str
    design: Callable[[np.random.Generator], tuple[pd.DataFrame, Any]]
    options: dict[str, Any] = field(default_factory=dict)
    peers: tuple[str, ...] = ()


NOISE = {
    "noisy middle": designs.noisy_middle,
    "rare": designs.rare,
    "schools": designs.schools,
    "shared shocks": designs.shared_shocks,
    "districts": designs.districts,
}
MORE_NOISE = {
    "unequal schools": partial(designs.schools, unequal=True),
    "ten districts": partial(designs.districts, count=10),
    "nested districts": partial(designs.districts, nested=True),
    "panel": designs.panel,
    "survey": designs.survey,
    "heavy tails": designs.heavy_tails,
    "skewed": designs.skewed,
}
PAPER = {name: GENERATORS[name] for name in ("dgp1-n100", "dgp2-J25")}


def errors() -> Iterator[Case]:
    for name, design in (NOISE | MORE_NOISE | PAPER).items():
        yield Case(name, design, ROBUST_ERRORS)


def equal_effects() -> Iterator[Case]:
    for name, design in NOISE.items():
        yield Case(name, partial(design, spread=0), ROBUST_ERRORS)


def default() -> Iterator[Case]:
    named = PAPER | NOISE | MORE_NOISE | GENERATORS
    for name in (*PAPER, "lee", "noisy middle", "skewed", "schools"):
        yield Case(name, named[name])


def _curves(groups: int) -> dict[str, Callable]:
    others = designs.HARD_CURVES | designs.FRESH_CURVES
    return (
        {name: designs.standard(curve, groups) for name, curve in designs.STANDARD_CURVES.items()}
        | {"sharp logarithm": partial(designs.sharp_logarithm, groups=groups)}
        | {name: partial(designs.curved, curve=c, groups=groups) for name, c in others.items()}
    )


def one_group() -> Iterator[Case]:
    for name, design in _curves(1).items():
        yield Case(name, design, ROBUST_MODEL, PEERS)


def curves() -> Iterator[Case]:
    for name, design in _curves(10).items():
        yield Case(name, design, ROBUST_MODEL)


def noise() -> Iterator[Case]:
    for name, design in (NOISE | {"skewed": designs.skewed, "odd one": designs.odd_one}).items():
        yield Case(name, design, ROBUST_MODEL)


def paper() -> Iterator[Case]:
    for name, design in GENERATORS.items():
        if name.startswith("dgp"):
            yield Case(name, design, ROBUST_MODEL)


def fuzzy() -> Iterator[Case]:
    for name, takeup in {
        "0.15 to 0.75": (0.15, 0.75),
        "0 to 0.6": (0, 0.6),
        "0.15 to 0.4 or up to 0.9": (0.15, 0.65, 0.25),
        "0.3 to 0.45": (0.3, 0.45),
    }.items():
        yield Case(name, lambda rng, takeup=takeup: designs.selection(rng, *takeup))


PARTS = {
    part.__name__: part
    for part in (errors, equal_effects, default, one_group, curves, noise, paper, fuzzy)
}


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
    fit = hg.fit(table, **options, seed=seed, method="laplace", draws=500, progress=False)
    average = scores(fit.average(), truth.mean(keepdims=True))
    yield (
        {"estimator": "ours"}
        | scores(fit.effects(), truth)
        | {
            "average covers": average["coverage"],
            "its length": average["length"],
            "unequal": float(fit.tests()["reject"].iloc[-1]) if len(truth) > 1 else np.nan,
            "warns": float(bool(fit.warnings)),
            "of errors": float(any("--errors" in w or "--cluster" in w for w in fit.warnings)),
        }
    )
    for peer in case.peers:
        effects = hg.compare(table, **COLUMNS, estimators=peer).table
        yield {"estimator": peer} | scores(effects, truth)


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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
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
            for case in PARTS[part]()
            if case.name in (arguments.cases or [case.name])
        }
        if found:
            print(
                part, pd.concat(found).to_string(float_format="{:.3f}".format), sep="\n", flush=True
            )
