"""Fits, saves and loads with the installed package, to try a set of its dependencies' versions."""

import tempfile
from pathlib import Path

import pandas as pd

import hgprdd_stan as hg

DATA = Path(__file__).parents[1] / "data/example.csv"
COLUMNS = {"outcome": "earnings", "running": "score", "group": "region"}

if __name__ == "__main__":
    fit = hg.fit(DATA, **COLUMNS, cutoff=60, seed=1, chains=2, draws=300)
    with tempfile.TemporaryDirectory() as scratch:
        fit.save(Path(scratch) / "fit")
        loaded = hg.load(Path(scratch) / "fit")
        loaded.report(Path(scratch) / "report.html")
    pd.testing.assert_frame_equal(loaded.effects(), fit.effects())
    assert loaded.to_arviz().posterior.sizes["draw"] == 300
    print(loaded)
