"""Selects observations by their distance from the cutoff: windows and donut holes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Flags
from hgprdd_stan.data.bandwidth import ik_steps
from hgprdd_stan.data.design import Axis, Design
from hgprdd_stan.data.subsets import above_cutoff
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import window_setting

# A side is sparse if it has less than this share of the observations. The share is halfway between
# those of the paper's skewed design (19% treated) and its balanced ones.
SPARSE_SHARE = 1 / 3
OUTSIDE, IN_DONUT = "outside the window", "in the donut hole"


@dataclass(frozen=True)
class Window:
    rows: Flags
    axis: Axis
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def choose_window(design: Design, window: Any) -> Window:
    try:
        window = window_setting(window)
    except ValueError as expected:
        raise InputError(f"window must be {expected}, not {window!r}.") from None
    above = above_cutoff(design)
    if window == "ik":
        left, right, origin = _ik_window(design, above)
    else:
        left, right = (window, window) if isinstance(window, float) else window
        origin = ""
    keep = _inside(design, abs(left), right)
    cautions = (
        _mistaken_for_bounds(design, "window", left, right) if isinstance(window, tuple) else ()
    )
    left = abs(left)
    for side, rows, width in (("below", ~above, left), ("above", above, right)):
        if not (keep & rows).any():
            nearest = np.abs(design.distance[rows]).min(initial=np.inf)
            raise InputError(
                f"The window contains no observation {side} the cutoff: it extends {width:.6g}, "
                f"and the nearest observation is {nearest:.6g} away. Widen --window, or leave it "
                "out."
            )
    unit = " days" if design.axis.dates else ""
    note = f"The window extends {left:.6g}{unit} below the cutoff and {right:.6g} above{origin}."
    earlier = design.axis.window or (np.inf, np.inf)
    axis = replace(design.axis, window=(min(left, earlier[0]), min(right, earlier[1])))
    return Window(keep, axis, (note,), cautions)


def choose_donut(design: Design, donut: float | tuple[float, float]) -> Window:
    """The observations outside the donut hole, which includes its edges."""
    left, right = donut if isinstance(donut, tuple) else (donut, donut)
    keep, above = ~_inside(design, abs(left), right), above_cutoff(design)
    for side, rows in (("below", ~above), ("above", above)):
        if not (keep & rows).any():
            raise InputError(
                f"The donut hole leaves no observation {side} the cutoff, where the data extend "
                f"only {np.abs(design.distance[rows]).max(initial=0):.6g} from it. Make --donut "
                "smaller."
            )
    cautions = _mistaken_for_bounds(design, "donut", left, right) if donut == (left, right) else ()
    unit = " days" if design.axis.dates else ""
    note = f"The donut hole extends {abs(left):.6g}{unit} below the cutoff and {right:.6g} above."
    return Window(keep, design.axis, (note,), cautions)


def _ik_window(design: Design, above: np.ndarray) -> tuple[float, float, str]:
    width = ik_steps(design.outcome, design.distance, above).value
    share = np.count_nonzero(above) / len(above)
    origin = f": the IK bandwidth is {width:.6g}"
    if min(share, 1 - share) >= SPARSE_SHARE:
        return width, width, origin
    side = "above" if share < 0.5 else "below"
    origin += f", doubled {side}, where {min(share, 1 - share):.0%} of the observations lie"
    return (width, 2 * width, origin) if side == "above" else (2 * width, width, origin)


def _inside(design: Design, left: float, right: float) -> np.ndarray:
    # 0.4 - 0.3 exceeds 0.1 in binary, yet 0.4 is on the edge of that window.
    cutoffs = design.axis.cutoff if design.row_cutoffs is None else design.row_cutoffs
    size = 0.0 if cutoffs is None else max(np.max(cutoffs), -np.min(cutoffs))
    slack = 4 * np.finfo(float).eps
    return (design.distance >= -left - slack * (size + left)) & (
        design.distance <= right + slack * (size + right)
    )


def _mistaken_for_bounds(design: Design, name: str, left: float, right: float) -> tuple[str, ...]:
    """A warning if LEFT,RIGHT may have been meant as values of the running variable."""
    cutoff = design.axis.cutoff
    if not cutoff or not left < cutoff < right:
        return ()
    return (
        f"The {name}'s two numbers are distances from the cutoff, so it runs from "
        f"{cutoff - abs(left):.6g} to {cutoff + right:.6g}. For {left:.6g} to {right:.6g}, "
        f"give {cutoff - left:.6g},{right - cutoff:.6g}.",
    )
