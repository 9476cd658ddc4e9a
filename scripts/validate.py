"""Simulations of the paper's model by laplace, for the pages in docs/evidence/."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from designs import HARD_CURVES

import hgprdd_stan as hg
from hgprdd_stan.study import simulate

Sample = tuple[pd.DataFrame, np.ndarray]
BREAK_WARNING = "do not appear to be smooth"
Rows = Iterator[dict[str, Any]]


def sharp(
    rng: np.random.Generator, effects: np.ndarray, rows: int, noise: float, curve: Callable = np.sin
) -> Sample:
    group = np.repeat(np.arange(len(effects)), rows)
    z = rng.uniform(-1, 1, len(group))
    level, slope = rng.normal(0, 0.1, (2, len(effects)))[:, group]
    y = curve(z) + level + slope * z + effects[group] * (z >= 0) + rng.normal(0, noise, len(z))
    return pd.DataFrame({"y": y, "z": z, "group": group}), effects


def fit(table: pd.DataFrame, seed: int, **options: Any) -> hg.Fit:
    columns = {"outcome": "y", "running": "z", "group": "group"}
    return hg.fit(table, **columns, seed=seed, method="laplace", progress=False, **options)


def scores(sample: Sample, seed: int, warning: str = "", **options: Any) -> dict[str, float]:
    fitted, truth = fit(sample[0], seed, **options), np.asarray(sample[1])
    effects = fitted.effects()
    found = {
        "RMSE": np.sqrt(np.mean(np.square(effects["estimate"] - truth))),
        "coverage": ((effects["conf.low"] <= truth) & (truth <= effects["conf.high"])).mean(),
        "length": (effects["conf.high"] - effects["conf.low"]).mean(),
    }
    return found | ({"warned": any(warning in text for text in fitted.warnings)} if warning else {})


def joint_tests(rng: np.random.Generator, seed: int) -> Rows:
    spread = np.linspace(-1, 1, 5)
    cases = {"all 0": 0 * spread, "all 0.15": 0.15 + 0 * spread, "all 0.3": 0.3 + 0 * spread}
    for case, effects in (
        cases | {"-0.2 to 0.2": 0.2 * spread, "-0.4 to 0.4": 0.4 * spread}
    ).items():
        fitted = fit(sharp(rng, effects, 200, 0.5)[0], seed)
        tests, average = fitted.tests(), fitted.average().iloc[0]
        yield {
            "case": case,
            "sharp null": tests["verdict"][0] == "rejected",
            "homogeneity": tests["verdict"][1] == "rejected",
            "sharp null, by the ellipsoid": tests["reject"][0],
            "homogeneity, by the ellipsoid": tests["reject"][1],
            "homogeneity, on contrasts": tests["reject.contrasts"][1],
            "average is not 0": average["conf.low"] > 0 or average["conf.high"] < 0,
        }


def hard_curves(rng: np.random.Generator, seed: int) -> Rows:
    for name, curve in HARD_CURVES.items():
        sample = sharp(rng, rng.normal(0.5, 0.05, 10), 200, 0.13, curve)
        yield {"case": name} | scores(sample, seed, BREAK_WARNING)


def break_warning(_rng: np.random.Generator, seed: int) -> Rows:
    for setting in ("dgp1-n100", "dgp3-shared-A-I-n100", "lee", "ludwig-miller"):
        table, _ = simulate(setting, seed)
        yield {
            "case": setting,
            "warned": any(BREAK_WARNING in text for text in fit(table, seed).warnings),
        }


def covariates(rng: np.random.Generator, seed: int) -> Rows:
    table, effects = sharp(rng, rng.normal(1, 0.3, 5), 150, 0.5)
    table["x"], table["kind"] = rng.normal(0.5 * table["z"]), rng.choice([*"abc"], len(table))
    table["y"] += rng.normal(0.8, 0.3, 5)[table["group"]] * table["x"] + (table["kind"] == "a")
    yield {"case": "none"} | scores((table, effects), seed)
    for pooling in ("shared", "partial"):
        options = {"covariates": "x,kind", "covariate_pooling": pooling}
        yield {"case": pooling} | scores((table, effects), seed, **options)


PARTS = {part.__name__: part for part in (joint_tests, hard_curves, break_warning, covariates)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--replications", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hg.FitWarning)
    for name in arguments.only:
        seeds = range(1, arguments.replications + 1)
        found = [row for seed in seeds for row in PARTS[name](np.random.default_rng(seed), seed)]
        means = pd.DataFrame(found).groupby("case", sort=False).mean()
        print(f"{name}\n{means.to_string(float_format='{:.3f}'.format)}\n", flush=True)
