"""Counts the clusters, and warns if robust errors depend on a few clusters or observations."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hgprdd_stan.data.design import Design
from hgprdd_stan.data.groups import listed
from hgprdd_stan.inference.record import ErrorsRecord
from hgprdd_stan.inference.robust.influence import Influence

FEW_CLUSTERS = 10  # an effective number of clusters


def with_clusters(
    errors: ErrorsRecord, design: Design, averages: Collection[Influence]
) -> ErrorsRecord:
    """The record with the numbers of clusters. `averages` has an element for each equation."""
    if not (found := _counts(design, averages)):
        return errors
    return replace(
        errors,
        clusters=found[0][1],
        second_clusters=found[1][1] if len(found) > 1 else None,
        effective_clusters=min(found)[0],
    )


def few_units_warnings(design: Design, averages: Collection[Influence]) -> list[str]:
    """The warnings of a fit with robust errors. `averages` has an element for each equation."""
    warnings = [
        f"The effective number of clusters is only about {effective:.0f}, out of {count:,}. The "
        f"intervals are widened accordingly, but with fewer than {FEW_CLUSTERS} they may still be "
        "too short. Give --cluster a finer unit if errors are independent between such units."
        for effective, count in _counts(design, averages)
        if effective < FEW_CLUSTERS
    ]
    dominated = np.any([units.dominated for one in averages for units in one.units], axis=0)
    if dominated.any():
        labels = listed([design.labels[j] for j in np.flatnonzero(dominated)])
        where = f" in {labels}" if len(design.labels) > 1 else ""
        unit, remedy = (
            (
                "heavily weighted observation",
                "Check the largest weights, and consider trimming them",
            )
            if design.cluster is None
            else ("large or heavily weighted cluster", "Compare a fit without that cluster")
        )
        warnings.append(
            f"One {unit} accounts for more than half of the variance of the estimated "
            f"effect{where}. The interval is widened accordingly, but may be too short if this "
            f"unit is much noisier than the others. {remedy}."
        )
    return warnings


def _counts(design: Design, averages: Collection[Influence]) -> list[tuple[float, int]]:
    """The effective and the actual number of clusters in each column."""
    counts = [int(np.count_nonzero(np.bincount(codes))) for codes in design.clusterings]
    return [
        (min(count, *(average.units[way].effective for average in averages)), count)
        for way, count in enumerate(counts)
    ]
