"""The standard deviation of the effects between groups, and the effect in a new group.

This is a Bayesian random-effects meta-analysis of the unpooled estimates, not a summary of r_delta.
That hyperparameter is estimated under the working model of the errors, so it confounds
cluster-level noise with differences between groups. With crossed or Student effects it also
describes only a part of their variation.
"""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.errors import FitWarning, InputError
from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.averages import average_draws
from hgprdd_stan.results.columns import Columns, frame, from_rows, made_once
from hgprdd_stan.results.summaries import centre_and_spread, interval
from hgprdd_stan.results.wording import group_parts

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_DRAWS, _GRID_POINTS = 8000, 2000
_RESOLUTION = 1e-3  # of a standard deviation's draws, in typical standard errors
# The posterior of log(sd) has an exponential or lighter tail, so the grid omits about e^-12 of it.
_TAIL = 12.0
# Standard errors allow for bias and for small samples, so they often overstate the sampling
# variance, and the variation between groups is then understated. Upper limits and the new group's
# interval therefore assume this fraction of the stated variance. It was chosen by simulation, in
# which the fraction was about 0.66.
LEAST_VARIANCE = 0.6
_COLUMNS = ("term", "estimate", "std.error", "conf.low", "conf.high")


@dataclass(frozen=True)
class Spread:
    """Draws of the effects' standard deviation, in the population and in the observed groups."""

    sd: Floats
    sd_sample: Floats
    unit: float  # a typical standard error

    def limits(self, term: str, level: float) -> tuple[float, float]:
        """The shortest interval on the prior's scale. Unlike equal tails, it can include zero."""
        ordered = np.r_[0, np.sort(getattr(self, term))]
        steps, scaled = int(np.ceil(level * len(self.sd))), np.arcsinh(ordered / self.unit)
        start = int(np.argmin(scaled[steps:] - scaled[:-steps]))
        # The draws cannot tell so small a limit from zero, which it would seem to exclude.
        return ordered[start] * (scaled[start] > _RESOLUTION), ordered[start + steps]


def require_groups(result: Result) -> None:
    if len(result.labels) < 2:
        raise InputError(
            "This fit has one group, so there are no effects to compare. Fit it with --group."
        )


def has_heterogeneity(result: Result) -> bool:
    known = result.record.contrasts is not None
    return known and result.counts.all(axis=1).sum() > 1


def heterogeneity_table(result: Result, level: float) -> "pd.DataFrame":
    require_groups(result)
    if result.counts.all(axis=1).sum() < 2:
        raise InputError(
            "Fewer than two groups have observations on both sides of the cutoff, so the data "
            "cannot show how the effects differ. Choose a coarser --group."
        )
    if not has_heterogeneity(result):
        raise InputError(
            "This fit does not record the standard errors of the unpooled effects, which "
            "archives of version 0.2.1 and earlier lack. Refit it."
        )
    for text in exchangeability_caution(result):
        warnings.warn(text, FitWarning, stacklevel=3)
    return frame(heterogeneity_columns(result, level))


def exchangeability_caution(result: Result) -> list[str]:
    settings = result.settings
    structured = settings.effect_prior in ("student", "kernel") or settings.effect_correlation
    return [
        "The standard deviation between groups and the effect in a new group assume independent "
        "normal effects, which this fit does not, so their intervals may be too short. The "
        "standard deviation among the observed groups (sd_sample) is less sensitive to that "
        "assumption."
    ] * bool(structured or len(group_parts(result)) > 1)


@made_once
def heterogeneity_columns(result: Result, level: float) -> Columns:
    rng = np.random.default_rng([result.settings.seed or 0, 5])
    stated, generous, new = _from_contrasts(result, rng)
    rows = []
    for term, draws in (("sd", stated.sd), ("new_group", new), ("sd_sample", stated.sd_sample)):
        if term == "new_group":
            low, high = interval(draws, level)
        else:
            limits = [*stated.limits(term, level), *generous.limits(term, level)]
            low, high = limits[0], max(limits)
        # Report medians, since with few groups the posterior means do not exist.
        numbers = (*centre_and_spread(draws, ratio=True), low, high)
        rows.append(dict(zip(_COLUMNS, (term, *numbers), strict=True)))
    return from_rows(rows, _COLUMNS)


def _from_contrasts(result: Result, rng: np.random.Generator) -> tuple[Spread, Spread, Floats]:
    """The spread under the stated and under reduced standard errors, and a new group's effect."""
    contrasts, both_sides = result.record.contrasts, result.counts.all(axis=1)
    assert contrasts is not None
    average = average_draws(result, both_sides.astype(float), over_compliers=True)[:, 0]
    average = np.tile(average, -(-_FEWEST_DRAWS // len(average)))
    sizes, errors = np.array([contrasts.sizes, contrasts.std_errors])
    stated, generous = (
        posterior_spread(sizes, np.sqrt(share) * errors, len(average), rng)
        for share in (1, LEAST_VARIANCE)
    )
    # Both a new group and the average of the observed groups vary about the population's mean.
    return stated, generous, rng.normal(average, generous.sd * np.sqrt(1 + 1 / both_sides.sum()))


def posterior_spread(sizes: Floats, errors: Floats, count: int, rng: np.random.Generator) -> Spread:
    """The posterior of τ in contrast ~ N(0, τ² + error²), and of the true contrasts' spread.

    With s the median standard error, the prior is uniform in asinh(τ / s): in τ near zero, and in
    log τ far from it, where the interval is then one from the χ² distribution.
    """
    unit = float(np.median(errors))
    sizes, errors = sizes / unit, errors / unit
    edges = np.linspace(0, np.arcsinh(max(sizes.max(), errors.max())) + _TAIL, _GRID_POINTS + 1)
    variances = np.square(np.sinh((edges[1:] + edges[:-1]) / 2))[:, None] + errors**2
    deviance = (np.log(variances) + sizes**2 / variances).sum(axis=1)
    mass = np.r_[0, np.exp((deviance.min() - deviance) / 2).cumsum()]
    sd = np.sinh(np.interp((rng.permutation(count) + 0.5) / count, mass / mass[-1], edges))
    squares = np.zeros(count)
    for size, error in zip(sizes, errors, strict=True):
        kept = sd**2 / (sd**2 + error**2)
        squares += np.square(rng.normal(kept * size, np.sqrt(kept) * error))
    return Spread(unit * sd, unit * np.sqrt(squares / len(sizes)), unit)
