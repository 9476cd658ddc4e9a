"""Subsets of a design's observations."""

from dataclasses import replace
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Flags
from hgprdd_stan.data.design import Design

ROW_FIELDS = (
    "outcome",
    "distance",
    "treated",
    "group",
    "row_cutoffs",
    "weights",
    "sampling_weights",
    "cluster",
    "second_cluster",
    "takeup",
    "covariates",
    "moderators",
    "levels",
    "position",
    "places",
    "along",
)


def subset(design: Design, keep: Flags, reason: str | None = None) -> Design:
    """The observations that `keep` marks, with all labels. The rest are counted under `reason`."""
    keep = np.asarray(keep)
    if keep.dtype != np.bool_ or keep.shape != design.outcome.shape:
        raise ValueError("keep must hold one Boolean for each row of the design")
    dropped = len(keep) - int(np.count_nonzero(keep))
    if not dropped:
        return design
    changes: dict[str, Any] = {
        name: values[keep] for name in ROW_FIELDS if (values := getattr(design, name)) is not None
    }
    left_out = dict(design.left_out)
    if reason is not None:
        left_out[reason] = left_out.get(reason, 0) + dropped
    return replace(design, left_out=left_out, **changes)


def above_cutoff(design: Design) -> Flags:
    """Which observations count as above the cutoff, including any at it that join that side."""
    above = design.distance > 0
    at = design.distance == 0
    if at.any() and not at.all():
        other = int(np.argmin(at))
        treated_above = design.treated[other] == above[other]
        above[at] = design.treated[at] == treated_above
    return above
