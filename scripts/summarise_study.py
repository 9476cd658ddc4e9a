"""Replaces in data/study/ the cells that the folders hold, and remakes docs/evidence/study.md.

A cell is one estimator on one setting. Cells that the folders lack stay as they are.
"""

import argparse
from pathlib import Path

import pandas as pd
from study_tables import CELL, DATA, write_page

from hgprdd_stan.study import GENERATORS, read_results, summarise
from hgprdd_stan.workflows.comparators.registry import ESTIMATORS
from hgprdd_stan.workflows.study.measures import by_replication
from hgprdd_stan.workflows.study.store import KEY


def compare_samplers(laplace: pd.DataFrame, nuts: pd.DataFrame) -> pd.DataFrame:
    """The two samplers' measures on the replications that both completed."""
    laplace = laplace[laplace["options"].str.contains("laplace") & (laplace["failure"] == "")]
    nuts = nuts[(nuts["method"] == "nuts") & ~nuts["options"].str.contains("laplace")]
    both = laplace.merge(nuts, on=[*KEY, "group"], suffixes=("", " nuts"))
    if both.empty or (both["truth"] - both["truth nuts"]).abs().max() > 1e-9:
        raise SystemExit("The folders share no replications by laplace and by NUTS with one seed.")
    cells = []
    for (setting, estimator), rows in both.groupby(CELL):
        theirs = rows[["replication", "group"]].join(
            rows.filter(like=" nuts").rename(columns=lambda name: name.removesuffix(" nuts"))
        )
        fast, exact = by_replication(rows), by_replication(theirs)
        gap = (rows["estimate"] - theirs["estimate"]).abs() / theirs["std.error"]
        cell = {
            "setting": setting,
            "estimator": estimator,
            "replications": len(fast),
            "turned.to.nuts": rows.loc[rows["method"] == "nuts", "replication"].nunique(),
            "gap.mean": gap.mean(),
            "gap.max": gap.max(),
        }
        for name in ("rmse", "coverage", "length"):
            cell[f"{name}.laplace"], cell[f"{name}.nuts"] = fast[name].mean(), exact[name].mean()
            cell[f"{name}.difference.mcse"] = (fast[name] - exact[name]).sem()
        cells.append(cell)
    return pd.DataFrame(cells)


def replace_cells(file: Path, new: pd.DataFrame) -> None:
    rank = {name: position for position, name in enumerate((*GENERATORS, *ESTIMATORS))}
    table = pd.concat([pd.read_csv(file), new]).drop_duplicates(CELL, keep="last")
    table = table.sort_values(CELL, key=lambda names: names.map(rank))
    table.to_csv(file, index=False, float_format="%.5g", lineterminator="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="+", type=Path, help="folders that hgprdd study wrote")
    parser.add_argument("--nuts", type=Path, help="a folder with some of them run by NUTS")
    arguments = parser.parse_args()
    results = pd.concat(map(read_results, arguments.results), ignore_index=True)
    if arguments.nuts:
        compared = compare_samplers(results, read_results(arguments.nuts))
        replace_cells(DATA / "samplers.csv", compared)
    versions = results.groupby(CELL)["version"].first()
    replace_cells(DATA / "summary.csv", summarise(results).join(versions, on=CELL))
    write_page()


if __name__ == "__main__":
    main()
