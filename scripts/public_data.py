"""The robust model on published data sets, beside rdrobust, and at false cutoffs in their rows.

FOLDER holds the files that docs/evidence/public-data.md lists.
"""

import argparse
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hgprdd_stan as hg


@dataclass(frozen=True)
class Analysis:
    file: str
    outcome: str
    running: str
    # Of rdrobust 2.1.1 with the groups ignored: its estimate and its robust 95% interval.
    reference: tuple[float, float, float] | None
    groups: tuple[str | None, ...] = (None,)
    options: dict[str, Any] = field(default_factory=dict)
    rows: str | None = None

    def table(self, folder: Path) -> pd.DataFrame:
        read = pd.read_stata if self.file.endswith(".dta") else pd.read_csv
        table = read(folder / self.file).dropna(subset=[self.outcome, self.running])
        if "margin" in table and "year" in table:
            table["period"] = np.searchsorted([1934, 1954, 1974, 1994], table["year"], "right")
        return table.query(self.rows) if self.rows else table

    def average(self, table: pd.DataFrame, seed: int = 1, **options: Any) -> pd.Series:
        columns = {"outcome": self.outcome, "running": self.running}
        fit = hg.fit(table, **columns, **options, method="laplace", seed=seed, progress=False)
        return fit.average("cutoff").iloc[0]


_COVARIATES = "vshr_islam1994,partycount,lpop1994,merkezi,merkezp,subbuyuk,buyuk"
_CLASSES = {"cutoff": 40.5, "cluster": "schlcode"}
_ART = {"cutoff": 350, "treated": "below", "at_cutoff": "control", "treatment": "art_6m"}
# fmt: off
ANALYSES = (
    Analysis("rdrobust_senate.dta", "vote", "margin", (7.41, 4.09, 10.92),
             ("period", "state", "class")),
    Analysis("lee08.csv", "voteshare", "margin", (6.35, 3.44, 8.38)),
    Analysis("rdhte_dataset.csv", "y", "x", (0.051, 0.040, 0.062), ("w_left", "w_ideology")),
    Analysis("simdata_multic.csv", "y", "x", (484.8, 421.2, 552.5), options={"cutoff": 33},
             rows="c == 33"),
    Analysis("simdata_multic.csv", "y", "x", (298.0, 220.3, 362.3), options={"cutoff": 66},
             rows="c == 66"),
    Analysis("CIT_2020_CUP_polecon.csv", "Y", "X", (3.02, -0.31, 6.28), ("merkezi", "prov")),
    Analysis("CIT_2020_CUP_polecon.csv", "Y", "X", (3.11, 0.19, 6.13),
             options={"covariates": _COVARIATES}),
    Analysis("headstart.csv", "mort_age59_related_postHS", "povrate60", (-2.41, -5.46, -0.10),
             ("state",), {"cutoff": 59.1984}),
    Analysis("probation.csv", "nextGPA", "X", (0.221, 0.140, 0.284), ("campus", "male"),
             {"cluster": "X"}),
    Analysis("rebp.csv", "duration", "age", (14.4, 2.7, 27.3), options={"cutoff": 50},
             rows="period == 1 and female == 0"),
    Analysis("rebp.csv", "duration", "age", (126.5, 115.6, 141.8), options={"cutoff": 50},
             rows="period == 1 and female == 1"),
    Analysis("class_size.csv", "avgverb", "c_size", (5.20, -1.66, 11.92), ("sector",), _CLASSES),
    Analysis("rcp.csv", "cn", "elig_year", (-951, -2117, 613), ("survey_year",)),
    Analysis("CIT_2024_CUP_fuzzy.csv", "Y", "X1", (0.435, 0.366, 0.524),
             ("icfes_female", "icfes_stratum"), {"treatment": "D"}),
    Analysis("rcp.csv", "cn", "elig_year", (-5602, -12210, 388), ("survey_year", "education"),
             {"treatment": "retired"}),
    Analysis("art.csv", "visit_test_6_18", "cd4", (0.66, 0.32, 1.00), ("female", "agecat"), _ART),
    Analysis("class_size.csv", "avgverb", "c_size", (-0.63, -1.58, 0.12), ("sector",),
             _CLASSES | {"treatment": "classize"}),
    Analysis("sheepskin.csv", "avgearnings", "minscore", (-212, -2487, 1991),
             options={"treatment": "receivehsd", "weights": "n"}),
)
# The benchmark also times these.
OTHER_GROUPINGS = (
    Analysis("hrdd_colombia.csv", "Y", "X", (0.336, 0.308, 0.356), ("ID",)),
    Analysis("rebp.csv", "duration", "age", None, ("period,female",), {"cutoff": 50}),
    Analysis("caughey_sekhon.csv", "DWinNxt", "DifDPct", (0.419, 0.322, 0.487), ("YearElec",)),
    Analysis("uk_mps.csv", "ln.net", "margin", (0.21, -0.72, 0.97), ("party",)),
    Analysis("casmez.csv", "index_stateint", "km", (0.98, -0.19, 1.89), ("year", "segm3"),
             {"cluster": "codistat"}),
    Analysis("gonzalez_fraud.csv", "vote_comb_ind", "km", (-0.003, -0.090, 0.114),
             ("half", "segment50"), {"cluster": "segment50"}),
    Analysis("keele_titiunik.csv", "e2008g", "perp_dist", (0.054, -0.082, 0.218), ("segment",)),
)
# fmt: on


def references(folder: Path, model: str) -> pd.DataFrame:
    rows = []
    for analysis in ANALYSES:
        table, (estimate, low, high) = analysis.table(folder), analysis.reference
        for group in analysis.groups:
            ours = analysis.average(table, group=group, model=model, **analysis.options)
            rows.append(
                {"file": analysis.file, "group": group, "fuzzy": "treatment" in analysis.options}
                | ours[["estimate", "conf.low", "conf.high"]].to_dict()
                | {"rdrobust": estimate, "inside": low < ours["estimate"] < high}
                | {"length ratio": (ours["conf.high"] - ours["conf.low"]) / (high - low)}
            )
    return pd.DataFrame(rows)


def false_cutoffs(folder: Path, model: str, samples: int) -> pd.DataFrame:
    """Up to 2,000 rows from one side, cut at a random one of their middle 60% of scores."""
    rows = []
    by_file = {analysis.file: analysis for analysis in reversed(ANALYSES)}
    for analysis in reversed(by_file.values()):
        table, options = analysis.table(folder), analysis.options
        distance = table[analysis.running] - options.get("cutoff", 0)
        # A side needs enough scores for two curves.
        sides = [table[side] for side in (distance < 0, distance > 0)]
        sides = [
            side for side in sides if side[analysis.running].nunique() >= 30 and len(side) > 200
        ]
        for seed in range(samples if sides else 0):
            rng, side = np.random.default_rng(seed), sides[seed % len(sides)]
            side = side.sample(min(len(side), 2000), random_state=rng)
            if side[analysis.outcome].nunique() == 1:
                continue
            cutoff = side[analysis.running].quantile(rng.uniform(0.2, 0.8))
            kept = {name: options[name] for name in ("cluster", "weights") if name in options}
            ours = analysis.average(side, seed, cutoff=cutoff, model=model, draws=500, **kept)
            columns = {"outcome": analysis.outcome, "running": analysis.running, "cutoff": cutoff}
            row = {"file": analysis.file, "covers": ours["conf.low"] <= 0 <= ours["conf.high"]}
            with suppress(hg.InputError):  # rdrobust finds no bandwidth for some heaped scores
                peer = hg.compare(side, **columns, **kept, estimators="LLR-RBC").table.iloc[0]
                lengths = [part["conf.high"] - part["conf.low"] for part in (ours, peer)]
                row["rdrobust covers"] = peer["conf.low"] <= 0 <= peer["conf.high"]
                row["length ratio"] = lengths[0] / lengths[1]
            rows.append(row)
    table = pd.DataFrame(rows).set_index("file").astype(float)
    both = pd.concat([table, table.set_axis(["all"] * len(table))])
    how = {"covers": "mean", "rdrobust covers": "mean", "length ratio": "median"}
    return both.groupby(level=0, sort=False).agg(how)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="robust")
    parser.add_argument("--false-cutoffs", type=int, metavar="SAMPLES", help="from each file")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hg.FitWarning)
    if arguments.false_cutoffs:
        found = false_cutoffs(arguments.folder, arguments.model, arguments.false_cutoffs)
    else:
        found = references(arguments.folder, arguments.model)
    print(found.to_string(float_format="{:.4g}".format))
    print(f"The median length ratio is {found['length ratio'].median():.2f}.")
