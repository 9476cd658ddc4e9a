"""Measures the speed and memory figures of docs/evidence/speed.md.

Each is the ratio of a whole command, with its start-up and archive, to a yardstick that is timed
in turn with it. It needs the rdrobust extra, and Linux or macOS for the peak memory.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from benchmark_timing import in_turn
from public_data import ANALYSES, OTHER_GROUPINGS, Analysis

PEER = Path(__file__).with_name("benchmark_peers.py")
SIMULATED = {"outcome": "y", "running": "z", "group": "group"}
MANY_GROUPS = {("hrdd_colombia.csv", "ID"), ("CIT_2020_CUP_polecon.csv", "prov")}
PAPERS_MODEL = {("rdrobust_senate.dta", "period"), ("CIT_2020_CUP_polecon.csv", "prov")}


@dataclass(frozen=True)
class Bench:
    scratch: Path
    arguments: argparse.Namespace

    def fit(self, file: Path, options: dict[str, Any], python: str = sys.executable) -> list[Any]:
        flags = [f"--{key.replace('_', '-')}={v}" for key, v in options.items() if v is not None]
        out = "--out", self.scratch / "archive", "--overwrite", "--seed=1"
        return [python, "-P", "-m", "hgprdd_stan", "fit", file, *flags, *out]

    def ratio(self, name: str, ours: list[Any], yardstick: list[Any]) -> float:
        theirs, cost = in_turn([yardstick, ours], self.arguments.repeats)
        effects = pd.read_parquet(self.scratch / "archive" / "effects.parquet")
        warnings = json.loads((self.scratch / "archive" / "manifest.json").read_text())["warnings"]
        converged = "FAILED" if any("converged" in text for text in warnings) else "passed"
        print(
            f"  {name}: {cost.seconds / theirs.seconds:.2f}; {cost} against {theirs}; "
            f"ESS >= {effects['ess.bulk'].min():,.0f}; the diagnostics {converged}"
        )
        return cost.seconds / theirs.seconds

    def against_rdrobust(self, analysis: Analysis, group: str | None, model: str) -> float:
        options = {"outcome": analysis.outcome, "running": analysis.running, "group": group}
        options |= analysis.options | {"model": model}
        file = self.arguments.public_data / analysis.file
        if analysis.rows or group == "period":
            analysis.table(file.parent).to_csv(file := self.scratch / "rows.csv", index=False)
        kinds = [key for key in ("treatment", "covariates") if key in options]
        name = ", ".join(filter(None, (analysis.file, analysis.rows, *kinds, group)))
        peer = [sys.executable, PEER, file, json.dumps(options)]
        return self.ratio(name, self.fit(file, options), peer)

    def analyses(self) -> Iterator[tuple[Analysis, str | None]]:
        if (folder := self.arguments.public_data) is None:
            sys.exit("This part needs --public-data.")
        for analysis in (*ANALYSES, *OTHER_GROUPINGS):
            if (folder / analysis.file).exists():
                yield from ((analysis, group) for group in analysis.groups)
            else:
                print(f"  {analysis.file}: not run, since the folder lacks it")

    def simulated(self, rows: int, groups: int) -> Path:
        rng = np.random.default_rng(1)
        z, group = rng.uniform(-1, 1, rows), np.arange(rows) % groups
        level, slope, effect = rng.normal([[0], [0], [1]], 0.2, (3, groups))[:, group]
        y = np.sin(2 * z) + level + slope * z + effect * (z >= 0) + rng.normal(0, 0.5, rows)
        table = pd.DataFrame({"y": y, "z": z, "group": group})
        table.to_parquet(file := self.scratch / "rows.parquet", index=False)
        return file


def many_groups(bench: Bench) -> None:
    for analysis, group in bench.analyses():
        if (analysis.file, group) in MANY_GROUPS:
            bench.against_rdrobust(analysis, group, "robust")


def other_files(bench: Bench) -> None:
    ratios = [
        bench.against_rdrobust(analysis, group, "robust")
        for analysis, group in bench.analyses()
        if (analysis.file, group) not in MANY_GROUPS
    ]
    print(f"  of {len(ratios)}: the median is {median(ratios):.2f}, and the most {max(ratios):.2f}")


def papers_model(bench: Bench) -> None:
    for analysis, group in bench.analyses():
        if (analysis.file, group) in PAPERS_MODEL:
            bench.against_rdrobust(analysis, group, "hgpr")


def large_data(bench: Bench) -> None:
    if (earlier := bench.arguments.earlier_python) is None:
        print("  not run. Give --earlier-python.")
        return
    file = bench.simulated(10**7, 10)
    commands = bench.fit(file, SIMULATED), bench.fit(file, SIMULATED, earlier)
    bench.ratio("ten million observations in ten groups", *commands)


PARTS = {part.__name__: part for part in (many_groups, other_files, papers_model, large_data)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--public-data", type=Path, help="the folder that public_data.py reads")
    parser.add_argument("--earlier-python", help="a Python that has an earlier release installed")
    parser.add_argument("--repeats", type=int, default=3, help="of which the median is reported")
    arguments = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    for name in arguments.only:
        print(name)
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Bench(Path(scratch), arguments))
