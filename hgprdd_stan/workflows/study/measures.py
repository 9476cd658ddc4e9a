"""The paper's measures of an estimator, with their Monte Carlo errors."""

from typing import Any

import numpy as np
import pandas as pd

from hgprdd_stan.errors import InputError
from hgprdd_stan.workflows.comparators.registry import ESTIMATORS
from hgprdd_stan.workflows.study.generators import GENERATORS
from hgprdd_stan.workflows.study.store import KEY

_AVERAGES = ("rmse", "mae", "coverage", "length", "joint.coverage", "volume.root", "rejection")


def summarise(results: pd.DataFrame, *, by_group: bool = False) -> pd.DataFrame:
    """A row for each setting and estimator, from the table that `read_results` gives.

    Each measure is followed by its Monte Carlo standard error. A replication fails if any of its
    groups does; it is counted in `failures` and left out of the measures. `by_group` gives a row
    for each group instead, with its power.
    """
    if results.empty or results.duplicated([*KEY, "group"]).any():
        raise InputError("The results must contain at least one replication, and each only once.")
    cells = results.groupby(KEY[:2], sort=False)
    table = pd.DataFrame(
        {"setting": key[0], "estimator": key[1], **measures}
        for key, rows in cells
        for measures in (_groups(rows) if by_group else [_cell(rows)])
    )
    rank = {name: position for position, name in enumerate((*GENERATORS, *ESTIMATORS))}
    order = table.assign(
        setting_rank=table["setting"].map(rank), estimator_rank=table["estimator"].map(rank)
    )
    return table.loc[
        order.sort_values(["setting_rank", "setting", "estimator_rank"]).index
    ].reset_index(drop=True)


def by_replication(rows: pd.DataFrame) -> pd.DataFrame:
    """The measures of each replication of one cell that did not fail."""
    rows = _complete(rows)
    error, low, high = rows["estimate"] - rows["truth"], rows["conf.low"], rows["conf.high"]
    groups = rows.groupby("replication")["group"].transform("size")
    terms = {
        "rmse": error**2,
        "mae": error.abs(),
        "coverage": (low <= rows["truth"]) & (rows["truth"] <= high),
        "length": high - low,
        "joint.coverage": rows["region.covers"],
        "volume.root": np.exp(rows["region.log.volume"] / groups),
        "rejection": (low > 0) | (high < 0),
    }
    means = pd.DataFrame(terms).astype(float).groupby(rows["replication"]).mean()
    return means.assign(rmse=np.sqrt(means["rmse"]))


def _complete(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[~rows["replication"].isin(rows.loc[rows["failure"] != "", "replication"])]


def _cell(rows: pd.DataFrame) -> dict[str, Any]:
    measures, once = by_replication(rows), rows.drop_duplicates("replication")
    cell: dict[str, Any] = {"replications": len(once), "failures": len(once) - len(measures)}
    for name in _AVERAGES:
        cell |= {name: measures[name].mean(), f"{name}.mcse": measures[name].sem()}
    return cell | {
        **_absolute_bias(_complete(rows)),
        "warned": int((once["warnings"] > 0).sum()),
        "nuts": int((once["method"] == "nuts").sum()),
        "seconds": once["seconds"].mean(),
    }


def _groups(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """An interval that excludes zero counts towards `power` if the group has an effect in that
    replication, and otherwise towards `size`."""
    complete, found = _complete(rows), []
    for group in rows["group"].unique():
        own = complete[complete["group"] == group]
        truth, low, high = own["truth"], own["conf.low"], own["conf.high"]
        rejected = (low > 0) | (high < 0)
        measures = {
            "power": rejected[truth != 0],
            "size": rejected[truth == 0],
            "bias": own["estimate"] - truth,
            "coverage": (low <= truth) & (truth <= high),
            "length": high - low,
        }
        row = {"group": group, "replications": len(own), "truth": truth.mean()}
        for name, values in measures.items():
            row |= {name: values.astype(float).mean(), f"{name}.mcse": values.astype(float).sem()}
        found.append(row)
    return found


def _absolute_bias(rows: pd.DataFrame) -> dict[str, float]:
    """The absolute value of each group's mean error, averaged over the groups.

    Monte Carlo error keeps it above zero: `abs.bias.floor` is its expectation without bias.
    """
    errors = rows.assign(error=rows["estimate"] - rows["truth"]).pivot(
        index="replication", columns="group", values="error"
    )
    bias = errors.mean()
    # The delta method. A group missing from some replications has more weight in the others.
    influence = (errors - bias) * np.sign(bias) * len(errors) / errors.count() / max(len(bias), 1)
    return {
        "abs.bias": bias.abs().mean(),
        "abs.bias.mcse": influence.sum(axis=1).sem(),
        "abs.bias.floor": np.sqrt(2 / np.pi) * errors.sem().mean(),
    }
