"""The bandwidth of Imbens and Kalyanaraman (2012), for the triangular kernel."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.errors import InputError

_BLOCK_ROWS = 1 << 18
_REMEDY = "Give --window a half-width or LEFT,RIGHT, or use all the observations."


@dataclass(frozen=True)
class Bandwidth:
    """The bandwidth and the steps that led to it. Pairs are (below, above)."""

    pilot: float
    density: float
    curvature_widths: tuple[float, float]
    value: float


def ik_bandwidth(y: Any, z: Any, cutoff: float = 0.0) -> float:
    """The Imbens–Kalyanaraman bandwidth for outcome `y`, in the units of `z`.

    Observations at the cutoff count as above it. Missing values are refused.
    """
    outcome, running = _finite_vector(y, "y"), _finite_vector(z, "z")
    if len(outcome) != len(running):
        raise InputError(f"y has {len(outcome)} values but z has {len(running)}.")
    centre = _finite_vector([cutoff], "cutoff")[0]
    if getattr(z, "dtype", None) == np.float32:
        centre = float(np.float32(centre))  # a score stored as 0.3 is at a cutoff of 0.3
    distance = running - centre
    return ik_steps(outcome, distance, distance >= 0).value


def ik_steps(outcome: Floats, distance: Floats, above: np.ndarray) -> Bandwidth:
    """The selector's five steps. `above` gives the side of each observation."""
    rows = len(outcome)
    sides = {"below": ~above, "above": above}
    for name, side in sides.items():
        if not side.any():
            raise InputError(
                f"The IK bandwidth needs observations on both sides, and there is none {name} the "
                "cutoff."
            )
    # Fourth and seventh powers follow, so work in units in which everything is near 1.
    unit = float(distance.std(ddof=1))
    level, spread = float(outcome.mean()), float(outcome.std()) or 1.0

    def blocks(keep: np.ndarray) -> Iterator[tuple[Floats, Floats, np.ndarray]]:
        for start in range(0, rows, _BLOCK_ROWS):
            part = slice(start, start + _BLOCK_ROWS)
            kept = keep[part]
            yield (
                (outcome[part][kept] - level) / spread,
                distance[part][kept] / unit,
                above[part][kept],
            )

    def within(width: float) -> np.ndarray:
        return (distance >= -width * unit) & (distance <= width * unit)

    pilot = 1.84 * rows**-0.2
    near = within(pilot)
    density = np.count_nonzero(near) / (2 * rows * pilot)
    variances = [
        _variance(outcome[near & side], name, pilot * unit) / spread**2
        for name, side in sides.items()
    ]
    cubic = _last_coefficient(
        np.column_stack([np.ones_like(x), up, x, x**2, x**3, y])
        for y, x, up in blocks(np.ones(rows, bool))
    )
    if cubic is None:
        raise InputError(
            f"The running variable has too few distinct values for the IK bandwidth. {_REMEDY}"
        )
    widths, curvatures, penalty = [], [], 0.0
    for (name, side), variance in zip(sides.items(), variances, strict=True):
        third_squared = max((6 * cubic) ** 2, 1e-100)
        width = (7200 * variance / (density * third_squared * np.count_nonzero(side))) ** (1 / 7)
        keep = side & within(width)
        quadratic = _last_coefficient(
            np.column_stack([np.ones_like(x), x, x**2, y]) for y, x, _ in blocks(keep)
        )
        if quadratic is None:
            raise InputError(
                f"The data are too sparse {name} the cutoff for the IK bandwidth: it needs 3 "
                f"distinct values of the running variable within {width * unit:.4g}. {_REMEDY}"
            )
        widths.append(float(width * unit))
        curvatures.append(2 * quadratic)
        penalty += 2160 * variance / (np.count_nonzero(keep) * width**4)
    bend = (curvatures[1] - curvatures[0]) ** 2 + penalty
    value = 3.4375 * (sum(variances) / (rows * density * bend)) ** 0.2
    return Bandwidth(pilot * unit, density / unit, (widths[0], widths[1]), float(value * unit))


def _variance(outcome: Floats, side: str, width: float) -> float:
    if len(outcome) < 2:
        raise InputError(
            f"The data are too sparse {side} the cutoff for the IK bandwidth: it needs 2 "
            f"observations within {width:.4g} and found {len(outcome)}. {_REMEDY}"
        )
    if outcome.min() == outcome.max():
        raise InputError(
            f"The outcome is constant within {width:.4g} {side} the cutoff, so the IK bandwidth "
            f"is not defined. {_REMEDY}"
        )
    return float(outcome.var(ddof=1))


def _last_coefficient(blocks: Iterator[Floats]) -> float | None:
    """Least squares on blocks of [X, y]: the coefficient of X's last column, if identified."""
    factor = _triangle(np.vstack([_triangle(block) for block in blocks]))
    last = factor.shape[1] - 2
    if len(factor) <= last:
        return None
    pivots, lengths = np.abs(factor.diagonal()), np.linalg.norm(factor, axis=0)
    if (pivots[: last + 1] <= 1e-11 * lengths[: last + 1]).any():
        return None
    return float(factor[last, -1] / factor[last, last])


def _triangle(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _finite_vector(values: Any, name: str) -> Floats:
    try:
        vector = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must contain numbers, none of them missing.") from None
    if vector.ndim != 1:
        raise InputError(f"{name} must have one dimension, not the shape {vector.shape}.")
    bad = np.flatnonzero(~np.isfinite(vector))
    if len(bad):
        raise InputError(
            f"{name} is {vector[bad[0]]} at position {bad[0]}. Remove missing and infinite values."
        )
    return vector
