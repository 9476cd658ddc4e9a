"""Simulations of the effect along a boundary, with the robust model by laplace, beside rd2d.

Figures are of 95% intervals at 21 points. rd2d's RMSE is that of its conventional estimate, and
its intervals are the robust bias-corrected ones. docs/evidence/boundaries.md describes the designs.
"""

import argparse
import warnings
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from boundary_designs import CONSTANT, DESIGNS, HARDER, SETTINGS, Design
from replications import add_keep_flags, resumed

import hgprdd_stan as hg

PARTS = {"designs": DESIGNS, "settings": SETTINGS, "harder": HARDER, "constant": CONSTANT}
ROBUST = {"model": "robust", "method": "laplace", "progress": False}
COLUMNS = ["estimate", "conf.low", "conf.high", "band.low", "band.high"]


def ours(design: Design, table: pd.DataFrame, seed: int) -> dict[str, Any]:
    fit = hg.fit(table, **design.options, **ROBUST, seed=seed, draws=500)
    return {
        "points": fit.along_boundary(design.region.points)[COLUMNS].to_numpy().tolist(),
        "average": fit.average("cutoff")[COLUMNS[:3]].to_numpy().tolist(),
        "p.value": fit.record["boundary"]["constant"]["difference"],
    }


def rd2d(design: Design, table: pd.DataFrame, seed: int) -> dict[str, Any]:
    from rd2d import rd2d

    places, points = table[["a", "b"]], design.region.points
    found = rd2d(table["y"], places, table["treated"], points, params_cov="main")
    columns = ["estimate.p", "ci.lower", "ci.upper", "cb.lower", "cb.upper"]
    return {"points": found.summary(cbands="main").tables["main"][columns].to_numpy().tolist()}


def replicate(label: str, design: Design, estimator: Any, seed: int) -> dict[str, Any]:
    table = design.sample(np.random.default_rng([seed, zlib.crc32(label.encode())]))
    return estimator(design, table, seed)


def scores(design: Design, runs: list[dict[str, Any]]) -> dict[str, float]:
    estimate, low, high, band_low, band_high = np.transpose([run["points"] for run in runs])
    truth, corner = design.truth[:, None], design.region.corner
    covers = (low <= truth) & (truth <= high)
    found = {
        "runs": len(runs),
        "RMSE": np.sqrt(np.square(estimate - truth).mean()),
        "|bias|": np.abs((estimate - truth).mean(axis=1)).mean(),
        "coverage": covers.mean(),
        "worst point": covers.mean(axis=1).min(),
        "corner": np.nan if corner is None else covers[corner].mean(),
        "length": (high - low).mean(),
        "band": ((band_low <= truth) & (truth <= band_high)).all(axis=0).mean(),
        "its length": (band_high - band_low).mean(),
    }
    if "average" not in runs[0]:
        return found
    (estimate,), (low,), (high,) = np.transpose([run["average"] for run in runs])
    return found | {
        "average: RMSE": np.sqrt(np.square(estimate - design.average).mean()),
        "bias": estimate.mean() - design.average,
        "covers": ((low <= design.average) & (design.average <= high)).mean(),
        "length ": (high - low).mean(),
        "rejects constant": np.mean([run["p.value"] <= 0.05 for run in runs]),
    }


def public_data(folder: Path) -> None:
    """The files of Keele and Titiunik (2015) and Gonzalez (2021), which are not distributed."""
    degrees = {"geographic": True, **ROBUST, "seed": 1}
    voters = pd.read_csv(folder / "keele_titiunik.csv")
    line = folder / "keele_titiunik_boundary.csv"
    place = {"running": ["longitude", "latitude"], "boundary": line, "side": "treated"}
    print(fit := hg.fit(voters, outcome="e2008g", **place, **degrees))
    print(fit.along_boundary(folder / "keele_titiunik_points.csv").round(3).to_string())
    print(pd.crosstab(voters["segment"], voters["treated"]))
    for group in (None, "segment"):
        print(hg.fit(voters, outcome="e2008g", running="perp_dist", group=group, **ROBUST, seed=1))
    centres, usual = (
        folder / "gonzalez_fraud.csv",
        {"outcome": "vote_comb_ind", "cluster": "segment50"},
    )
    print(hg.fit(centres, running="km", **usual, **ROBUST, seed=1))
    print(hg.compare(centres, running=["lon", "lat"], side="cov", **usual, **degrees))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--cases", nargs="+", help="their names (default: all)")
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--peer-replications", type=int, help="fewer for rd2d; 0 leaves it out")
    parser.add_argument("--first-seed", type=int, default=1001)
    parser.add_argument("--public-data", type=Path, help="analyse this folder's files instead")
    add_keep_flags(parser)
    arguments = parser.parse_args()
    if arguments.public_data:
        public_data(arguments.public_data)
        return
    warnings.simplefilter("ignore", hg.FitWarning)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.replications)
    for part in arguments.only:
        plans = {ours: (seeds, arguments.keep)}
        if part in ("designs", "harder") and arguments.peer_replications != 0:
            folder = arguments.keep_peers or arguments.keep
            plans[rd2d] = seeds[: arguments.peer_replications], folder
        found = {}
        for name, design in PARTS[part].items():
            for estimator, plan in plans.items() if name in (arguments.cases or [name]) else ():
                compute = partial(replicate, f"{part} {name}", design, estimator)
                runs = resumed(compute, *plan, f"boundary {part} {name} {estimator.__name__}")
                found[name, estimator.__name__] = scores(design, runs)
        if found:
            table = pd.DataFrame(found).T.astype({"runs": int})
            print(part, table.to_string(float_format="{:.3f}".format), sep="\n", flush=True)


if __name__ == "__main__":
    main()
