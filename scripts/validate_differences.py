"""Simulations of the differences between groups under the robust model.

"rejects none" and "rejects equal" are the shares of samples in which the hypotheses of no effect
and of equal effects are rejected. LLR-RBC is rdrobust on each group, with chi-squared tests.
"""

from collections.abc import Iterator
from functools import partial

import designs
import fresh_designs
from replications import Case, main

ROBUST, PEERS = {"model": "robust"}, ("LLR-RBC",)


def equal() -> Iterator[Case]:
    for name in ("one_bend", "log_and_line", "opposite", "all_bend", "fanned", "alike"):
        yield Case(name, getattr(designs, name), ROBUST, PEERS)


def size() -> Iterator[Case]:
    yield Case("unequal_clusters", designs.unequal_clusters, ROBUST, PEERS)
    yield Case("small_groups", designs.small_groups, ROBUST)  # too small for rdrobust


def unequal() -> Iterator[Case]:
    yield Case("graded", designs.graded, ROBUST, PEERS)
    yield Case("lee", designs.lee, ROBUST, PEERS)


def binary() -> Iterator[Case]:
    yield Case("base_rates", designs.base_rates, ROBUST, PEERS)


def fresh_equal() -> Iterator[Case]:
    for name in ("anticipation", "three_scales", "whole_scores", "faint", "shares"):
        yield Case(name, getattr(fresh_designs, name), ROBUST, PEERS)
    yield Case("unequal_takeup", fresh_designs.unequal_takeup, ROBUST)
    yield Case("curved_kinks", fresh_designs.curved_kinks, ROBUST | {"deriv": 1}, PEERS)


def fresh_unequal() -> Iterator[Case]:
    yield Case("three_scales", partial(fresh_designs.three_scales, spread=2), ROBUST, PEERS)
    yield Case("counts", fresh_designs.counts, ROBUST, PEERS)
    yield Case("unequal_takeup", partial(fresh_designs.unequal_takeup, spread=0.3), ROBUST)


def by_nuts() -> Iterator[Case]:
    """With the default sampler, on the samples of the cases of the same names."""
    for name in ("one_bend", "log_and_line", "graded"):
        yield Case(name, getattr(designs, name), ROBUST | {"method": "nuts"})


if __name__ == "__main__":
    main(__doc__, equal, size, unequal, binary, fresh_equal, fresh_unequal, by_nuts)
