"""Times a million observations with a boundary of 10,000 vertices, against their signed distances.

Each figure is of the whole command with the robust model, from a CSV file to an archive.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from benchmark_timing import in_turn
from boundary_designs import DESIGNS, river

import hgprdd_stan as hg
from hgprdd_stan.inference.analyse import design_and_settings


def measure(folder: Path, repeats: int) -> None:
    rng, design = np.random.default_rng(1), DESIGNS["winding"]
    a, b = design.region.population(rng, 10**6).T
    treated, line, file = b > river(a)[:, 1], folder / "line.csv", folder / "data.csv"
    y = design.control(a, b) + treated * design.effect(a, b) + rng.normal(0, 0.33, len(a))
    table = pd.DataFrame({"y": y, "a": a, "b": b, "treated": treated})
    pd.DataFrame(river(np.linspace(-45, 45, 10_000)), columns=["a", "b"]).to_csv(line, index=False)
    located = {"outcome": "y", "running": "a,b", "boundary": line, "side": "treated"}
    table.assign(z=design_and_settings(table, located)[0].distance).to_csv(file, index=False)
    analyses = {
        "distances": {"outcome": "y", "running": "z"},
        "boundary": located,
        "window": located | {"window": 4.5},
    }
    usual = [sys.executable, "-m", "hgprdd_stan", "fit", file, "--model=robust", "--seed=1"]
    commands = [
        [*usual, *(f"--{k}={v}" for k, v in options.items()), "--out", folder / name, "--overwrite"]
        for name, options in analyses.items()
    ]
    costs = in_turn(commands, repeats)
    for name, cost in zip(analyses, costs, strict=True):
        fit = hg.load(folder / name)
        print(
            f"{name}: {cost}, {cost.cpu_seconds / costs[0].cpu_seconds:.1f} times the CPU time; "
            f"{fit.record['rows']:,} observations, std.error {fit.effects()['std.error'][0]:.4f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="of which the median is reported")
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch), parser.parse_args().repeats)
