"""The density test of Cattaneo, Jansson and Ma (2020), for sorting around the cutoff."""

import warnings
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from hgprdd_stan.base.arrays import Flags, Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.fixed_effects import ABSORBED, ALONE
from hgprdd_stan.data.subsets import above_cutoff
from hgprdd_stan.data.window import IN_DONUT
from hgprdd_stan.inference.diagnose import listed
from hgprdd_stan.workflows.checks.context import CheckContext

# The minimum sample on each side. rddensity needs 23 distinct values within a bandwidth.
FEWEST_ROWS, FEWEST_VALUES = 50, 23
# In multiples of the 90th percentile of the distance. Observations farther out would inflate the
# standard deviation, on which the pilot bandwidth depends.
_WILD = 10
_MANY_TIES = 100  # observations per distinct value
_DENSITY_POINTS = 25  # of each side's curve


class NotRun(Exception):
    """Raised with the reason why a check could not be run."""


def density_table(context: CheckContext) -> tuple[pd.DataFrame, list[str]]:
    """The treated side's density minus the control side's, and notes on any exclusions."""
    design = context.unselected
    if design.left_out.keys() & {IN_DONUT, ALONE, ABSORBED}:
        raise NotRun("It needs observations that the fit excluded, so give the data (--data).")
    if design.given_weights is not None:
        raise NotRun(
            "With weights, an observation need not be one unit. Run rddensity on the units."
        )
    if design.boundary is not None and design.boundary.kind == "estimated":
        raise NotRun(
            "An estimated boundary passes between the observations, which distorts the density of "
            "their distances near it. Give the line itself (--boundary)."
        )
    test = _rddensity()
    distance, turned, tame = _as_tested(design)
    sign = 1 if context.settings.treated_above != turned else -1
    notes = [] if tame.all() else [f"Outlying observations excluded: {(~tame).sum():,}."]
    if design.boundary is not None:
        notes.append("The test is of the distances to the boundary, pooled along its whole length.")
    if design.axis.window is not None:
        notes.append(
            "Only the observations in the window were available. Give --data to use them all."
        )

    if len(distance) > _MANY_TIES * len(np.unique(distance)):
        notes.append("The running variable has many ties, which makes the test reject too often.")
    if design.cluster is not None:
        notes.append(
            "The test ignores clusters, and rejects too often if their members have "
            "similar values of the running variable."
        )
    if at_cutoff := np.count_nonzero(distance == 0):
        notes.append(
            f"Observations exactly at the cutoff: {at_cutoff:,}. The test cannot detect heaping "
            "there."
        )

    overall = _jump(test, distance[tame], sign)
    if overall is None:
        raise NotRun(
            f"The density cannot be estimated. It needs {FEWEST_ROWS} observations at "
            f"{FEWEST_VALUES} distinct values on each side, some of them near the cutoff."
        )
    rows: list[dict[str, Any]] = [{"group": None, **overall}]
    skipped = []
    for j, label in enumerate(design.labels if len(design.labels) > 1 else ()):
        if (jump := _jump(test, distance[tame & (design.group == j)], sign)) is None:
            skipped.append(repr(label))
        else:
            rows.append({"group": label, **jump})
    if skipped:
        notes.append(f"Groups too small to test separately: {listed(skipped)}.")
    table = pd.DataFrame(rows)
    table.insert(0, "variant", "density")
    half = NormalDist().inv_cdf((1 + context.settings.level) / 2) * table["std.error"]
    limits = {"conf.low": table["estimate"] - half, "conf.high": table["estimate"] + half}
    return table.assign(**limits), notes


def _as_tested(design: Design) -> tuple[Floats, bool, Flags]:
    """The distances, whether their sign was changed, and which of them the test uses."""
    # rddensity counts the cutoff itself as above, so reverse the axis if it counts as below.
    turned = bool((~above_cutoff(design) & (design.distance == 0)).any())
    distance = (-design.distance if turned else design.distance) + 0.0
    size = np.abs(distance)
    return distance, turned, size <= _WILD * np.quantile(size, 0.9)


def density_curves(design: Design, reach: list[float], level: float) -> list[pd.DataFrame]:
    """The control and the treated side's density out to `reach`, as rdplotdensity estimates it."""
    distance, turned, tame = _as_tested(design)
    sign, curves = -1 if turned else 1, []
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        from lpdensity import lpdensity  # which rddensity requires

        bandwidths = _rddensity()(distance[tame], bino_flag=False).h
        for side, end in enumerate(reach):
            own = distance[tame & (design.treated == side)]
            grid = np.linspace(0, sign * end, _DENSITY_POINTS)
            width = float(bandwidths["left" if own.min() < 0 else "right"])
            found = lpdensity(own, grid=grid, bw=[width], p=2, q=3, v=1).Estimate
            found = found[["f_p", "f_q", "se_q"]].astype(float) * len(own) / len(distance)
            half = NormalDist().inv_cdf((1 + level) / 2) * found["se_q"]
            band = {"conf.low": found["f_q"] - half, "conf.high": found["f_q"] + half}
            curves.append(pd.DataFrame({"distance": sign * grid, "estimate": found["f_p"], **band}))
    return curves


def _rddensity() -> Callable[..., Any]:
    try:
        with warnings.catch_warnings():  # its import changes the filters
            from rddensity import rddensity
    except ImportError:
        raise NotRun("It needs rddensity: pip install rddensity.") from None
    return rddensity


def _jump(test: Callable[..., Any], distance: Floats, sign: int) -> dict[str, float] | None:
    for side in (distance[distance < 0], distance[distance >= 0]):
        if len(side) < FEWEST_ROWS or len(np.unique(side)) < FEWEST_VALUES:
            return None
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            found = test(distance, bino_flag=False)
    except Exception:  # the type that rddensity raises
        return None
    jump, error = float(found.hat["diff"]), float(found.sd_jk["diff"])
    if not (np.isfinite(jump) and 0 < error < np.inf):
        return None
    return {"n": len(distance), "estimate": sign * jump, "std.error": error}


def running_histogram(design: Design) -> list[tuple[Floats, Floats]]:
    """The counts and bin edges of the control and the treated side. No bin crosses the cutoff."""
    size = np.abs(design.distance)
    reach = float(np.quantile(size, 0.9)) or float(size.max())
    width = reach / np.clip(len(size) ** 0.5 / 2, 8, 40)
    # On a lattice, bins with unequal numbers of its points would show spurious heaping.
    near = np.unique(design.distance[size <= reach])
    step = np.diff(near).min(initial=reach)
    on_lattice = step > width / 50
    if on_lattice:
        width = step * np.ceil(width / step - 1e-6)
    above, sides = above_cutoff(design), []
    for side in (False, True):
        on_side = design.treated == side
        # On a lattice, the side that excludes the cutoff starts one step away from it.
        start = min(size[on_side].min(), step) - step / 4 if on_lattice else 0.0
        bins = max(int(min(reach, size[on_side].max() - start) / width + 0.5), 1)
        edges = np.arange(bins + 1) * width
        counts = np.histogram(size[on_side] - start, edges)[0].astype(float)
        sides.append((counts, edges if above[on_side][0] else -edges))
    return sides
