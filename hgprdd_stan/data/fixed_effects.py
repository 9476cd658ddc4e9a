"""Adds fixed effects to a design, and drops the data that they make uninformative.

The model absorbs them in `likelihood/levels.py`. SciPy's sparse matrices are slow to import, so
`within.py` is imported only by a design that has fixed effects.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats, Integers
from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.data.collinear import drop_collinear
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.groups import listed
from hgprdd_stan.data.subsets import subset
from hgprdd_stan.errors import InputError

ALONE = "alone in a level of the fixed effects"
ABSORBED = "the fixed effects absorb the group's jump"
_LEFT_OVER = 1e-10  # a column is absorbed if a smaller share of its variance remains


def net_of_levels(design: Design) -> Design:
    """The outcome, take-up and covariates net of least-squares estimates of the fixed effects.

    The overall means are kept. Figures and other estimators use these columns. The model starts
    from them too, which changes only its units, since it gives the levels a diffuse prior.
    """
    if design.levels is None:
        return design
    from hgprdd_stan.data.within import net_columns

    with one_blas_thread():
        return net_columns(design)


def with_fixed_effects(design: Design, factors: Mapping[str, Integers], deriv: int) -> Design:
    """The design with fixed effects. `factors` holds each column's codes."""
    names = listed(list(factors))
    design = replace(design, levels=np.column_stack(list(factors.values())).astype(np.int32))
    while True:
        design = subset(design, _in_company(design), ALONE)
        if not design.counts().all(axis=1).any():
            raise InputError(
                f"The fixed effects of {names} leave no variation from which to estimate a jump. "
                "They need levels with several observations, on both sides of the cutoff. If the "
                "running variable is constant within a level, give that column as --cluster "
                "instead."
            )
        if not (lost := _absorbed_jumps(design, deriv)):
            break
        caution = (
            f"The fixed effects of {names} absorb the jump of "
            f"{listed([design.labels[j] for j in lost])}. Those observations are excluded, and "
            "those effects are inferred from the other groups."
        )
        design = replace(design, warnings=(*design.warnings, caution))
        design = subset(design, ~np.isin(design.group, lost), ABSORBED)
    for role, column in (("outcome", design.outcome), ("take-up", design.takeup)):
        if column is not None and np.ptp(column) and _explained(design, column[:, None]).all():
            raise InputError(
                f"The {role} does not vary within the levels of {names}. Leave those fixed "
                "effects out, or give the column as --cluster."
            )
    assert design.levels is not None
    counts = (len(np.unique(codes)) for codes in design.levels.T)
    levels = ", ".join(f"{name!r} ({count:,})" for name, count in zip(factors, counts, strict=True))
    note = f"The model absorbs the fixed effects of {levels}. Figures show the data net of them."
    return replace(design, notes=(*design.notes, note))


def drop_absorbed_covariates(design: Design) -> Design:
    """The design without the covariates that become collinear given the fixed effects."""
    if design.levels is None or design.covariates is None:
        return design
    names = np.array(design.covariate_names, object)
    absorbed = _explained(design, design.covariates)
    cautions = [
        f"The covariate {name!r} is left out: it is collinear with the fixed effects."
        for name in names[absorbed]
    ]
    rest = _keeping(replace(design, warnings=(*design.warnings, *cautions)), ~absorbed)
    net = drop_collinear(net_of_levels(rest)) if rest.covariate_names else rest
    return _keeping(replace(design, warnings=net.warnings), np.isin(names, net.covariate_names))


def _keeping(design: Design, kept: Flags) -> Design:
    assert design.covariates is not None
    names = tuple(name for name, keep in zip(design.covariate_names, kept, strict=True) if keep)
    covariates = design.covariates[:, kept] if names else None
    return replace(design, covariates=covariates, covariate_names=names)


def _in_company(design: Design) -> Flags:
    """Which observations remain after singletons, which are fitted exactly, are dropped in turn."""
    assert design.levels is not None
    kept = np.ones(len(design.levels), bool)
    while True:
        alone = np.any([np.bincount(codes, kept)[codes] == 1 for codes in design.levels.T], axis=0)
        if not (alone & kept).any():
            return kept
        kept &= ~alone


def _explained(design: Design, columns: Floats) -> Flags:
    """Which of the columns the fixed effects explain exactly."""
    from hgprdd_stan.data.within import SparseRegression, dummies

    centred = columns - columns.mean(axis=0)
    centred /= np.maximum(np.abs(centred).max(axis=0), np.finfo(float).tiny)
    residuals = centred - SparseRegression(dummies(design), np.ones(len(columns))).fitted(centred)
    return np.square(residuals).sum(axis=0) <= _LEFT_OVER * np.square(centred).sum(axis=0)


def _absorbed_jumps(design: Design, deriv: int) -> list[int]:
    """The groups whose jump, or kink, is collinear with the fixed effects."""
    from hgprdd_stan.data.within import LEVEL_RIDGE, SparseRegression, dummies, indicators

    jump = design.treated * np.abs(design.distance / np.abs(design.distance).max()) ** deriv
    groups, by_group = np.unique(design.group), indicators(design.group).multiply(jump[:, None])
    levels = SparseRegression(dummies(design), np.ones(len(jump)))
    sums, squares = (levels.weighted @ by_group).tocsc(), by_group.T @ jump
    explained = np.zeros(len(groups))
    for start in range(0, len(groups), 32):
        part = sums[:, start : start + 32].toarray()
        explained[start : start + 32] = (part * levels.solve(part)).sum(axis=0)
    lost = (explained > (1 - 10 * LEVEL_RIDGE) * squares) & (
        design.counts().min(axis=1)[groups] > 0
    )
    return [int(group) for group in groups[lost]]
