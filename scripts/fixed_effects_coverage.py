"""Coverage and length of intervals with and without fixed effects, for docs/evidence/effects.md."""

import argparse
import warnings

import numpy as np
import pandas as pd

import hgprdd_stan as hg

ROWS = 1200
DESIGNS = {
    "40 levels of 30 rows": {"size": 30},
    "400 levels of 3 rows": {"size": 3},
    "600 pairs": {"size": 2},
    "levels of 3 nested in the groups": {"size": 3, "nested": True},
    "levels of 3 nested in 40 groups": {"size": 3, "nested": True, "groups": 40},
    "half the levels on one side only": {"size": 10, "one_sided": 0.5},
    "levels with similar scores": {"size": 10, "spread": 0.2},
    "levels of 3 with no effect": {"size": 3, "level_sd": 0},
    "levels of 30 across 40 groups": {"size": 30, "groups": 40},
    "two crossed columns": {"size": 4, "years": 60},
}


def simulate(seed, size, groups=4, nested=False, one_sided=0, spread=None, level_sd=2, years=1):
    rng = np.random.default_rng(seed)
    count, level = ROWS // size, np.arange(ROWS) // size
    group = level % groups if nested else rng.integers(groups, size=ROWS)
    z = rng.uniform(-1, 1, ROWS)
    if spread:
        z = rng.uniform(-1, 1, count)[level] + spread * rng.normal(size=ROWS)
    z = np.where(level < one_sided * count, np.abs(z) * rng.choice([-1, 1], count)[level], z)
    year, effects = rng.integers(years, size=ROWS), rng.normal(1, 0.5, groups)
    shifts = level_sd * (rng.normal(size=count)[level] + rng.normal(size=years)[year])
    y = np.sin(2 * z) + 0.3 * z * np.cos(group) + effects[group] * (z >= 0) + shifts
    columns = {"y": y + rng.normal(size=ROWS), "z": z, "group": group, "level": level, "year": year}
    return pd.DataFrame(columns).assign(known=lambda table: table["y"] - shifts), effects


def measure(table, effects, outcome="y", **settings):
    columns = {"outcome": outcome, "running": "z", "group": "group"}
    fit = hg.fit(table, **columns, method="laplace", draws=250, seed=1, **settings)
    found = pd.concat([fit.effects(), fit.average("equal")])
    truth = np.r_[effects, effects.mean()]
    covers = ((found["conf.low"] < truth) & (truth < found["conf.high"])).to_numpy()
    lengths = (found["conf.high"] - found["conf.low"]).to_numpy()
    error = found["estimate"].iloc[-1] - truth[-1]
    return covers[:-1].mean(), covers[-1], np.median(lengths[:-1]), error, bool(fit.warnings)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--model", default="hgpr")
    parser.add_argument("--cluster", help="level, to cluster by the levels as well")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hg.FitWarning)
    shared = {"model": arguments.model, "cluster": arguments.cluster}
    print("design, adjustment: coverage of the groups and of their average, length, bias, warned")
    for name, options in DESIGNS.items():
        samples = [simulate(seed, **options) for seed in range(arguments.replications)]
        factors = ["level", "year"] if "years" in options else "level"
        for label, own, used in (
            ("fixed effects", {"fixed_effects": factors}, samples),
            ("the true effects subtracted", {"outcome": "known"}, samples),
        ):
            found = np.mean([measure(*sample, **shared, **own) for sample in used], axis=0)
            print(f"{name}, {label}:", *np.round(found, 3), flush=True)


if __name__ == "__main__":
    main()
