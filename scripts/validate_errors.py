"""The simulations of docs/evidence/errors.md: dominant units, and two-way clustering.

python scripts/validate_errors.py [--only PART ...] [--cases NAME ...] [--replications 200]
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from designs import Rng, Sample
from replications import Case, main

ROBUST = {"model": "robust"}


def _lines(rng: Rng, groups: int, rows: int) -> Sample:
    group, z = np.arange(rows) % groups, rng.uniform(-1, 1, rows)
    effects = rng.normal(2, 0.3, groups)
    y = rng.normal(0.5 * z + (z >= 0) * effects[group], 0.5)
    return pd.DataFrame({"y": y, "z": z, "group": group}), effects


def heavy_weight(rng: Rng, weight: float, groups: int = 1, at: float = 0) -> Sample:
    """One treated observation of the first group, the first beyond `at`, has a large weight."""
    table, effects = _lines(rng, groups, 600 if groups == 1 else 300 * groups)
    heavy = table.query(f"group == 0 and z >= {at}")["z"].idxmin()
    return table.assign(weight=np.where(table.index == heavy, weight, 1.0)), effects


def large_cluster(rng: Rng, groups: int = 1) -> Sample:
    """Each group has 20 clusters with their own effects. One holds 70% of the first group."""
    table, effects = _lines(rng, groups, 1000 * groups)
    cluster = 20 * table["group"] + rng.integers(20, size=len(table))
    cluster[(table["group"] == 0) & (rng.random(len(table)) < 0.7)] = 0
    table["y"] += (table["z"] >= 0) * rng.normal(0, 0.4, 20 * groups)[cluster]
    return table.assign(cluster=cluster), effects


def two_ways(rng: Rng, shock: float) -> Sample:
    """30 firms by 30 years, each with its own effect, across 5 groups."""
    table, effects = _lines(rng, 5, 3000)
    firm, year = rng.integers(30, size=(2, len(table)))
    shocks = rng.normal(0, shock, (2, 30))
    table["y"] += (table["z"] >= 0) * (shocks[0, firm] + shocks[1, year])
    return table.assign(firm=firm, year=year), effects


def dominant() -> Iterator[Case]:
    yield Case("weight 100", partial(heavy_weight, weight=100), ROBUST)
    yield Case("weight 20", partial(heavy_weight, weight=20), ROBUST)
    yield Case("weight 100, at 0.15", partial(heavy_weight, weight=100, at=0.15), ROBUST)
    yield Case("weight 100, five groups", partial(heavy_weight, weight=100, groups=5), ROBUST)
    yield Case("large cluster", large_cluster, ROBUST)
    yield Case("large cluster, four groups", partial(large_cluster, groups=4), ROBUST)


def two_way() -> Iterator[Case]:
    for name, shock in (("both ways", 0.5), ("independent", 0.0)):
        options, one_way = ROBUST | {"cluster": "firm,year"}, {"one way": {"cluster": "firm"}}
        yield Case(name, partial(two_ways, shock=shock), options, variants=one_way)


if __name__ == "__main__":
    main(__doc__, dominant, two_way)
