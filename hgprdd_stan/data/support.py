"""Checks that the data can identify a jump."""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats
from hgprdd_stan.data.collinear import drop_collinear, refuse_collinear_moderators
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.fixed_effects import drop_absorbed_covariates
from hgprdd_stan.errors import InputError

FEW_SCORES = 10  # distinct values on one side
_BLOCK_ROWS = 1 << 14


def check_support(
    design: Design, outcome: str = "", running: str = "", treatment: str = ""
) -> Design:
    """The design with any warnings added and collinear covariates dropped.

    The other arguments are the columns' names, for messages.
    """
    windowed = design.axis.window is not None
    rows = "within the window" if windowed else "in the observations used"
    remedy = "Widen the window." if windowed else "Check that it is the right column."
    if design.outcome.min() == design.outcome.max():
        raise InputError(
            f"{_called('The outcome', outcome)} is constant ({design.outcome[0]:.12g}) {rows}, so "
            f"there is no effect to estimate. {remedy}"
        )
    cautions = []
    for side, flags in (("control", ~design.treated), ("treated", design.treated)):
        count = _distinct(design.distance, flags)
        scores = f"{_called('The running variable', running)} has only"
        if count < 2:
            raise InputError(
                f"{scores} one distinct value on the {side} side {rows}, too few to distinguish a "
                "jump from a slope. "
                f"{'Widen the window.' if windowed else 'Use a finer running variable.'}"
            )
        if count < FEW_SCORES:
            cautions.append(
                f"{scores} {count} distinct values on the {side} side {rows}. The estimate "
                "therefore depends on the assumed shape of the curve between them and the cutoff."
            )
    if design.takeup is not None:
        name = _called("The take-up", treatment)
        if design.takeup.min() == design.takeup.max():
            raise InputError(
                f"{name} is constant ({design.takeup[0]:.12g}) {rows}, so there is no first "
                f"stage. {remedy}"
            )
        cautions += _takeup_warnings(design.takeup, design.treated, name)
    if not design.counts().all(axis=1).any():
        cautions.append(
            "No group has observations on both sides of the cutoff, so the effects are "
            "confounded with differences between the groups. Choose a coarser --group."
        )
    refuse_collinear_moderators(design)
    fresh = [caution for caution in cautions if caution not in design.warnings]
    design = drop_collinear(replace(design, warnings=(*design.warnings, *fresh)))
    return drop_absorbed_covariates(design)


def _called(role: str, name: str) -> str:
    return f"{role} {name!r}" if name else role


def _distinct(distance: Floats, side: Flags) -> int:
    """The number of distinct values on a side, counted only until it reaches `FEW_SCORES`."""
    seen = np.empty(0)
    for start in range(0, len(distance), _BLOCK_ROWS):
        part = slice(start, start + _BLOCK_ROWS)
        seen = np.union1d(seen, distance[part][side[part]])
        if len(seen) >= FEW_SCORES:
            break
    return len(seen)


def _takeup_warnings(takeup: Floats, treated: Flags, name: str) -> list[str]:
    low, high = takeup.min(), takeup.max()
    if (low, high) != (0, 1) and ((takeup == low) | (takeup == high)).all():
        return [
            f"{name} has the two values {low:.12g} and {high:.12g}, and is treated as a dose, so "
            "the effects are per unit of it. If they are codes, recode them as 0 and 1."
        ]
    offered, not_offered = takeup.mean(where=treated), takeup.mean(where=~treated)
    if offered >= not_offered or low < 0 or high > 1:  # a dose can legitimately fall
        return []
    return [
        f"{name} is lower on the treated side ({offered:.0%}) than on the control side "
        f"({not_offered:.0%}). Check --treated, and that 1 means that the treatment was received."
    ]
