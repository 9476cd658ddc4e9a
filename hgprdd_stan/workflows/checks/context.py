"""The fit to be checked, its observations, and the refits that the checks need."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.prepare import prepare
from hgprdd_stan.data.support import check_support
from hgprdd_stan.errors import FitWarning, InputError
from hgprdd_stan.inference.analyse import analyse
from hgprdd_stan.inference.result import Result
from hgprdd_stan.model.families import FAMILIES
from hgprdd_stan.results.averages import average_weights
from hgprdd_stan.settings import Settings

# A refit is skipped if a side of its cutoff has fewer observations or distinct values than this.
FEWEST_ROWS, FEWEST_VALUES = 20, 5


@dataclass(frozen=True)
class Variant:
    """One refit. Without a design it is skipped, for the reason given."""

    name: str
    design: Design | None
    settings: Settings
    reason: str = ""


@dataclass(frozen=True)
class CheckContext:
    result: Result
    design: Design
    data: Any  # None unless the user gave the table again
    settings: Settings  # the fit's, with the sampler settings of the refits

    @cached_property
    def unwindowed(self) -> Design:
        """All the available observations. An archive holds only those within its window."""
        if self.data is None or self.settings.window is None:
            return self.design
        return prepare(self.data, replace(self.settings, window=None))

    @cached_property
    def unselected(self) -> Design:
        """`unwindowed`, plus any available observations that a donut or fixed effects drop."""
        settings = self.settings
        if self.data is None or (settings.donut, settings.fixed_effects) == (None, None):
            return self.unwindowed
        return prepare(self.data, replace(settings, window=None, donut=None, fixed_effects=None))

    @cached_property
    def shares(self) -> Floats:
        """The weights of the fit's average at the cutoff."""
        return average_weights(replace(self.result, design=self.design), "cutoff")[0]

    def width_text(self, width: float) -> str:
        return f"{width:.12g}" + " days" * self.design.axis.dates


def make_context(result: Result, data: Any, method: str) -> CheckContext:
    sampling = {"method": method, "engine": "auto", "likelihood": "auto", "chains": 4}
    options = result.settings.to_options() | sampling | {"warmup": None, "draws": None}
    settings = Settings.from_options(options)
    design = result.design if data is None else prepare(data, settings, positions=True)
    if design is None:
        raise InputError(
            "The checks need the observations, and this fit was saved without them. Give the "
            "data that were fitted (--data)."
        )
    if data is not None and not _same_rows(design, result):
        raise InputError(
            "These are not the data that were fitted: the groups, their sizes or the values "
            "differ. Give the same table, or fit the new one and check that fit."
        )
    return CheckContext(result, design, data, settings)


def _same_rows(design: Design, result: Result) -> bool:
    if design.labels != result.labels or not np.array_equal(design.counts(), result.counts):
        return False
    if result.design is not None and not np.allclose(
        np.sort(design.distance), np.sort(result.design.distance), rtol=1e-6, atol=0
    ):
        return False
    unit = result.record.standard_units.outcome
    mean = np.average(design.outcome, weights=design.given_weights)
    centre = FAMILIES[result.settings.family].link(np.array(mean))
    return bool(abs(centre - result.record.priors["g"]["mean"]) <= 1e-6 * unit)


def variant(name: str, design: Design, settings: Settings) -> Variant:
    """A refit on this design, marked as skipped if a side has too few observations."""
    above = design.treated == settings.treated_above
    for side, rows in (("below", ~above), ("above", above)):
        count, values = int(rows.sum()), len(np.unique(design.distance[rows]))
        if count < FEWEST_ROWS or values < FEWEST_VALUES:
            reason = (
                f"too little data {side} its cutoff ({count:,} observations at {values:,} "
                f"distinct values, where {FEWEST_ROWS} and {FEWEST_VALUES} are needed)"
            )
            return Variant(name, None, settings, reason)
    return Variant(name, design, settings)


def refit(design: Design, settings: Settings) -> Result:
    """Fit again. Warnings are kept in the result, and are not raised."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        supported = check_support(
            design, settings.outcome, settings.running_name, settings.treatment or ""
        )
        return analyse(supported, settings, progress=False)


def as_sharp(design: Design, settings: Settings) -> tuple[Design, Settings]:
    """Drop take-up, so that the refit measures the jump in the outcome and not a ratio."""
    return replace(design, takeup=None), replace(settings, treatment=None)


def round_quantiles(sizes: Floats, shares: tuple[float, ...]) -> list[float]:
    """Distinct quantiles, rounded to two significant digits, or three if two are too coarse."""
    found = []
    for size in np.quantile(sizes, shares, method="lower"):
        digits = 1 - math.floor(math.log10(size)) if size else 0
        rough = round(float(size), digits)
        moved = abs(np.mean(sizes <= rough) - np.mean(sizes <= size))
        found.append(rough if moved < 0.03 else round(float(size), digits + 1))
    return list(dict.fromkeys(found))
