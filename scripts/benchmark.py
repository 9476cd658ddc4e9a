"""Measures the speed and memory figures of docs/evidence/speed.md, each beside its yardstick.

The unit of time is one dense NumPy likelihood of the Senate sample, timed anew for each part.
It needs the rdrobust extra, for that sample, and Linux or macOS, for peak memory.
"""

import argparse
import os
import sys
import tempfile
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import benchmark_peers as peers
import numpy as np
import pandas as pd
from benchmark_timing import command, warm
from public_data import ANALYSES
from senate import ANALYSIS, senate_sample

import hgprdd_stan as hg
from hgprdd_stan.engines.locate import find_cmdstan
from hgprdd_stan.study import read_results, simulate

SIMULATED = {"outcome": "y", "running": "z", "group": "group", "seed": 1}
MODELS = ("hgpr", "robust")


@dataclass(frozen=True)
class Bench:
    scratch: Path
    unit: float  # seconds
    arguments: argparse.Namespace

    def fit(self, name: str, data: Path, options: dict[str, Any], repeats: int = 1) -> float:
        """Prints and returns the units of the whole command, start-up and archive included."""
        out = self.scratch / "archive"
        flags = [f"--{key.replace('_', '-')}={v}" for key, v in options.items() if v is not None]
        words = ("-m", "hgprdd_stan", "fit", data, *flags, "--out", out, "--overwrite")
        cost = command(sys.executable, *words, repeats=repeats)
        effects = pd.read_parquet(out / "effects.parquet")
        print(
            f"  {name}: {cost.seconds / self.unit:,.0f} units, {cost}, "
            f"ESS >= {effects['ess.bulk'].min():,.0f}, R-hat <= {effects['rhat'].max():.3f}"
        )
        return cost.seconds / self.unit

    def file(self, table: pd.DataFrame, suffix: str = "csv") -> Path:
        getattr(table, f"to_{suffix}")(file := self.scratch / f"rows.{suffix}", index=False)
        return file


def simulated(rows: int, groups: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    z, group = rng.uniform(-1, 1, rows), np.arange(rows) % groups
    level, slope, effect = rng.normal([[0], [0], [1]], 0.2, (3, groups))[:, group]
    y = np.sin(2 * z) + level + slope * z + effect * (z >= 0) + rng.normal(0, 0.5, rows)
    return pd.DataFrame({"y": y, "z": z, "group": group})


def senate(bench: Bench) -> None:
    file = bench.file(senate_sample())
    ours = bench.fit("by period", file, ANALYSIS, repeats=5)
    print(f"  Algorithm 1: 85,000 units, which is {85_000 / ours:,.0f} times as long")
    if python := os.environ.get("CAUSALPY_PYTHON"):
        # The faster of two runs, since the first compiles.
        theirs = min(command(python, peers.__file__, file) for _ in range(2))
        print(f"  CausalPy: {theirs}, which is {theirs.seconds / bench.unit / ours:.1f} times ours")
    else:
        print("  CausalPy: not run. Set CAUSALPY_PYTHON to a Python that has it.")


def public_data(bench: Bench) -> None:
    if (folder := bench.arguments.public_data) is None:
        print("  not run. Give --public-data.")
        return
    units = {}
    for analysis in ANALYSES:
        if not (folder / analysis.file).exists():
            print(f"  {analysis.file}: not run, since the folder lacks it")
            continue
        options = {"outcome": analysis.outcome, "running": analysis.running, "seed": 1}
        kinds = [key for key in ("treatment", "covariates") if key in analysis.options]
        for group in analysis.groups:
            derived = analysis.rows or group == "period"
            file = bench.file(analysis.table(folder)) if derived else folder / analysis.file
            for model in MODELS:
                words = (analysis.file, analysis.rows, *kinds, group and f"by {group}", model)
                name, chosen = ", ".join(filter(None, words)), {"group": group, "model": model}
                units[name] = bench.fit(name, file, options | analysis.options | chosen)
    if units:
        slowest = max(units, key=units.__getitem__)
        print(f"  median of {len(units)}: {np.median(list(units.values())):,.0f} units")
        print(f"  slowest: {units[slowest]:,.0f} units ({slowest})")


def many_groups(bench: Bench) -> None:
    file = bench.file(simulated(50_000, 500), "parquet")
    for method in ("laplace", "nuts"):
        bench.fit(f"500 groups of 100 rows, {method}", file, SIMULATED | {"method": method})


def study(bench: Bench) -> None:
    """By the CPU times that a study has stored."""
    if bench.arguments.study is None:
        print("  not run. Give --study.")
        return
    cell = ["setting", "estimator"]
    fits = read_results(bench.arguments.study).drop_duplicates([*cell, "replication"])
    fits = fits[fits["estimator"].str.startswith("HGPR") & fits["options"].str.contains("laplace")]
    if fits.empty:
        print("  not run, since the study has no fits by laplace")
        return
    times = fits.groupby(cell)["seconds"].agg(["size", "median", "max"])
    times["ratio"] = times["max"] / times["median"]
    for name, (count, usual, slowest, ratio) in times.sort_values("ratio").iterrows():
        print(
            f"  {', '.join(name)}: the slowest of {count:.0f} took {slowest / bench.unit:.1f} "
            f"units, {ratio:.1f} times the median of {usual / bench.unit:.1f}"
        )


def engines(bench: Bench) -> None:
    if find_cmdstan() is None:
        print("  not run, since no CmdStan was found")
        return
    hg.fit(senate_sample(), **ANALYSIS, engine="cmdstan", draws=10)  # so compiling is not timed
    file = bench.file(senate_sample())
    compiled, embedded = (
        bench.fit(f"Senate by period, {engine}", file, ANALYSIS | {"engine": engine}, repeats=5)
        for engine in ("cmdstan", "embedded")
    )
    print(f"  CmdStan takes {compiled / embedded:.2f} times as long")


def laplace(bench: Bench) -> None:
    sample = senate_sample()

    def effects(model: str) -> pd.DataFrame:
        return hg.fit(sample, **ANALYSIS, method="laplace", model=model).effects()

    theirs = warm(lambda: peers.rdrobust_by_period(sample))
    print(f"  rdrobust on each period of the Senate: {theirs / bench.unit:.1f} units")
    for model in MODELS:
        ours = warm(partial(effects, model))
        print(
            f"  {model}, warm: {ours / bench.unit:.1f} units, {ours:.3f} s, {ours / theirs:.1f} "
            f"times as long, ESS >= {effects(model)['ess.bulk'].min():,.0f}"
        )


def agreement(_bench: Bench) -> None:
    for table, options in ((senate_sample(), ANALYSIS), (simulate("dgp2-J50")[0], SIMULATED)):
        fits = hg.fit(table, **options, method="laplace"), hg.fit(table, **options, draws=2000)
        fast, stan = (fit.effects() for fit in fits)
        shift = (abs(fast["estimate"] - stan["estimate"]) / stan["std.error"]).max()
        ratio = (fast["conf.high"] - fast["conf.low"]) / (stan["conf.high"] - stan["conf.low"])
        print(
            f"  {len(stan)} groups, {fits[0].record['method']} against NUTS: estimates within "
            f"{shift:.2f} sd, interval lengths {ratio.min():.2f} to {ratio.max():.2f} times"
        )


def rows(bench: Bench) -> None:
    for count, suffix in ((10**4, "parquet"), (10**7, "parquet"), (10**7, "csv")):
        file = bench.file(simulated(count, 10), suffix)
        bench.fit(f"{count:,} rows in 10 groups, from {suffix}", file, SIMULATED)


PARTS = {
    part.__name__: part
    for part in (senate, public_data, many_groups, study, engines, laplace, agreement, rows)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--public-data", type=Path, help="the folder that public_data.py reads")
    parser.add_argument("--study", type=Path, help="the folder of a study by --method laplace")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hg.FitWarning)
    sys.stdout.reconfigure(line_buffering=True)
    for name in arguments.only:
        unit = warm(partial(peers.dense_log_likelihood, senate_sample()))
        print(f"{name} (a unit is {unit:.4f} s)")
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Bench(Path(scratch), unit, arguments))
