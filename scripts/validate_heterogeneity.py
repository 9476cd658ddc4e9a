"""Simulations of the effects' standard deviation, a new group's effect and the ranks, by laplace.

Cells are the coverage and the median length of 95% intervals. The peer is a random-effects
meta-analysis of rdrobust's estimates: the Q-profile interval for the standard deviation, and
Higgins, Thompson and Spiegelhalter's prediction interval at the Paule-Mandel estimate.
"""

import argparse
import warnings
import zlib
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from designs import Rng, Sample, sample
from replications import COLUMNS, add_keep_flags, resumed
from scipy import optimize, stats

import hgprdd_stan as hg

MEAN = 0.5


@dataclass(frozen=True)
class Sites:
    """Each group has its own level, and its own slope on each side. The noise is 0.2."""

    groups: int
    spread: float
    size: int = 80
    clustered: bool = False  # if so, fours share a score and half of the noise's variance
    fuzzy: bool = False

    def __call__(self, rng: Rng) -> Sample:
        unit = np.arange(self.groups * self.size) // (4 if self.clustered else 1)
        group, z = unit % self.groups, rng.uniform(-1, 1, len(unit))[unit]
        level, below, above = rng.normal(0, 0.3, (3, self.groups))[:, group]
        noise = rng.normal(0, 0.2 / np.sqrt(2), (2, len(unit)))
        y = np.sin(2 * z) + level + z * np.where(z < 0, below, above) + noise[0] + noise[1][unit]
        effects = rng.normal(MEAN, self.spread, self.groups)
        if not self.fuzzy:
            return sample(z, group, y, effects, cluster=unit)
        takeup = rng.random(len(z)) < np.where(z < 0, 0, rng.uniform(0.6, 0.9, self.groups)[group])
        table = pd.DataFrame({"y": y + takeup * effects[group], "z": z, "group": group})
        return table.assign(d=takeup), effects


CASES = {
    "5 small": Sites(5, 0.05),
    "5 large": Sites(5, 0.5),
    "30 small": Sites(30, 0.05),
    "30 large": Sites(30, 0.5),
    "clustered": Sites(5, 0.05, 160, clustered=True),
    "fuzzy": Sites(5, 0.2, 160, fuzzy=True),
}


def ours(table: pd.DataFrame, case: Sites, seed: int) -> dict[str, tuple]:
    roles = {"cluster": "cluster"} if case.clustered else {"treatment": "d"} if case.fuzzy else {}
    sampling = {"seed": seed, "method": "laplace", "draws": 125, "progress": False}
    fit = hg.fit(table, **COLUMNS, **roles, model="robust", **sampling)
    found, ranks = fit.heterogeneity().set_index("term"), fit.ranks()
    intervals = {term: (row["conf.low"], row["conf.high"]) for term, row in found.iterrows()}
    return intervals | {
        "r_delta": tuple(fit.draws()["r_delta"].quantile([0.025, 0.975])),
        "rank": (ranks["rank.low"].to_numpy(), ranks["rank.high"].to_numpy()),
    }


def meta_analysis(table: pd.DataFrame, *_: object) -> dict[str, tuple]:
    found = hg.compare(table, **COLUMNS, estimators="LLR-RBC").table.dropna(subset="std.error")
    estimates, variances = found["estimate"].to_numpy(), found["std.error"].to_numpy() ** 2

    def cochran(sd: float) -> float:
        weights = 1 / (variances + sd**2)
        return weights @ (estimates - np.average(estimates, weights=weights)) ** 2

    def solved(q: float) -> float:
        return optimize.brentq(lambda sd: cochran(sd) - q, 0, 1e3) if cochran(0) > q else 0.0

    freedom = len(found) - 1
    sd = solved(freedom)
    weights = 1 / (variances + sd**2)
    mean = np.average(estimates, weights=weights)
    half = stats.t.ppf(0.975, freedom - 1) * np.sqrt(sd**2 + 1 / weights.sum())
    limits = tuple(map(solved, stats.chi2.ppf([0.975, 0.025], freedom)))
    return {"sd": limits, "new_group": (mean - half, mean + half)}


def replicate(name: str, estimator: str, seed: int) -> dict[str, float]:
    case, rng = CASES[name], np.random.default_rng([seed, zlib.crc32(name.encode())])
    table, effects = case(rng)
    truth = {"sd": case.spread, "r_delta": case.spread, "sd_sample": effects.std(ddof=1)}
    truth["rank"] = stats.rankdata(-effects)
    scores = {}
    for term, (low, high) in ESTIMATORS[estimator](table, case, seed).items():
        if term == "new_group":  # the exact probability, in place of one new group
            covers = np.diff(stats.norm.cdf([low, high], MEAN, case.spread))
        else:
            covers = (low <= truth[term]) & (truth[term] <= high)
        scores |= {term: float(np.mean(covers)), f"{term} length": float(np.mean(high - low))}
    return scores


ESTIMATORS = {"ours": ours, "meta-analysis": meta_analysis}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--peer-replications", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1001)
    add_keep_flags(parser)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hg.FitWarning)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.replications)
    for name in arguments.cases:
        runs = {"ours": (seeds, arguments.keep)}
        if arguments.peer_replications and not (CASES[name].clustered or CASES[name].fuzzy):
            folder = arguments.keep_peers or arguments.keep
            runs["meta-analysis"] = seeds[: arguments.peer_replications], folder
        for estimator, (chosen, folder) in runs.items():
            compute = partial(replicate, name, estimator)
            table = pd.DataFrame(resumed(compute, chosen, folder, f"sites {name} {estimator}"))
            cells = [
                f"{term} {table[term].mean():.3f} / {table[term + ' length'].median():.3f}"
                for term in table.columns[::2]
            ]
            print(f"{name}, {estimator}: {'; '.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
