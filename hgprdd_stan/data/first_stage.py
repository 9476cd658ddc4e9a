"""The first stage of a take-up or dose that follows a deterministic rule."""

import numpy as np
from numpy.polynomial.polynomial import polyvander

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design

_HIGHEST_DEGREE = 3
_ROUNDING = 1e-6  # as a share of the dose's range


def known_first_stage(design: Design, deriv: int) -> Floats | None:
    """Each group's jump or kink in take-up, or None if it must be estimated.

    It is 1 in a sharp design, and is known if take-up is exactly a polynomial in each group and
    side. A group with too few distinct values to determine its polynomials gets the others' mean.
    """
    if design.takeup is None:
        return np.ones(len(design.labels))
    counts, spread = design.counts().ravel(), float(np.ptp(design.takeup))
    order = np.argsort(2 * design.group.astype(np.int16) + design.treated, kind="stable")
    limits, degrees = np.full(len(counts), np.nan), np.zeros((2, len(counts)), int)
    for cell, index in enumerate(np.split(order, counts.cumsum()[:-1])):
        if len(index):
            z = design.distance[index]
            if (rule := _exact_polynomial(z, design.takeup[index], spread)) is None:
                return None
            limits[cell] = np.r_[rule, 0][deriv]
            degrees[:, cell] = len(rule) - 1, len(np.unique(z[:100])) - 1
    shown = (degrees[1] >= np.maximum(degrees[0].max(), deriv)) & (counts > 0)
    if 2 * counts[degrees[1] > degrees[0] + 1].sum() < counts.sum() and degrees[0].any():
        return None  # so few values could lie on polynomials by chance
    changes = np.diff(np.where(shown, limits, np.nan).reshape(-1, 2))[:, 0]
    if np.isnan(changes).all():
        changes[:] = np.diff(np.nanmean(limits.reshape(-1, 2), axis=0))
    changes[np.isnan(changes)] = np.nanmean(changes)
    negligible = np.abs(changes) * np.ptp(design.distance) ** deriv < 100 * _ROUNDING * spread
    return np.where(negligible, 0, changes)


def _exact_polynomial(z: Floats, dose: Floats, spread: float) -> Floats | None:
    """The coefficients of the lowest-degree polynomial that fits exactly, if there is one."""
    if dose.min() == dose.max():
        return dose[:1]
    unit, sample = np.abs(z).max() or 1.0, slice(None, None, 1 + len(z) // 1000)
    for degree in range(1, _HIGHEST_DEGREE + 1):
        found = np.linalg.lstsq(polyvander(z[sample] / unit, degree), dose[sample])[0]
        if np.abs(np.polyval(found[::-1], z / unit) - dose).max() <= _ROUNDING * spread:
            return found / unit ** np.arange(degree + 1)
    return None
