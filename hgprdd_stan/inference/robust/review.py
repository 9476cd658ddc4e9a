"""Corrects a fit's draws where its errors are robust, and judges its errors and its curves."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from hgprdd_stan.base.arrays import pooled
from hgprdd_stan.inference.equations import Regression
from hgprdd_stan.inference.posterior import Posterior
from hgprdd_stan.inference.record import ErrorsRecord, RobustAverage, Smoothness
from hgprdd_stan.inference.robust.correction import corrected
from hgprdd_stan.inference.robust.first_fit import first_fit
from hgprdd_stan.inference.robust.influence import (
    Influence,
    influence,
    sandwich_variances,
)
from hgprdd_stan.inference.robust.residual_checks import residual_warnings
from hgprdd_stan.inference.robust.sandwich import Sandwich, sandwich
from hgprdd_stan.inference.robust.second_opinion import change_by_robust_errors, robust_average
from hgprdd_stan.inference.robust.smoothness import covered_bias, worst_bias
from hgprdd_stan.likelihood.at_rows import Residuals
from hgprdd_stan.likelihood.equation import prior_overrides
from hgprdd_stan.settings import Settings

FEW_CLUSTERS = 10  # effective ones
DISAGREEMENT = 0.01  # a p-value
# Robust errors matter if they move the average by this many standard errors, or change its
# standard error by this factor. In simulations with Gaussian errors, chance seldom does either.
MATERIAL_SHIFT, MATERIAL_FACTOR = 0.6, 1.2


@dataclass(frozen=True)
class Review:
    posteriors: dict[str, Posterior]
    sandwich: Sandwich | None
    errors: ErrorsRecord
    smoothness: dict[str, Smoothness]  # of the equations with robust curves
    robust_average: RobustAverage | None = None
    warnings: list[str] = field(default_factory=list)


def review(
    regressions: dict[str, Regression], posteriors: dict[str, Posterior], settings: Settings
) -> Review:
    """The posteriors must have equally many draws."""
    outcome = posteriors["outcome"]
    design = outcome.equation.rows.design
    averages = {name: influence(f.likelihood, f.typical_theta) for name, f in posteriors.items()}
    effective = min(average.effective_clusters for average in averages.values())
    noise = None
    if any(fit.robust_errors for fit in posteriors.values()):
        noise = sandwich(
            [(f.likelihood, f.typical_theta, averages[k]) for k, f in posteriors.items()]
        )
        posteriors = corrected(posteriors, noise, np.random.default_rng([settings.seed or 0, 3]))
    errors = ErrorsRecord(kind="robust" if outcome.robust_errors else "gaussian")
    if design.sampling_weights is not None:
        errors = replace(errors, group_weights=design.group_weights().tolist())
    precisions = None if outcome.robust_errors else settings.weights
    warnings = list(residual_warnings(outcome.likelihood, outcome.typical_theta, precisions))
    if design.cluster is not None:
        count = int(np.count_nonzero(np.bincount(design.cluster)))
        errors = replace(errors, clusters=count, effective_clusters=min(effective, count))
        if effective < FEW_CLUSTERS:
            warnings.append(
                f"Only about {effective:.0f} of the {count:,} clusters count near the cutoff. The "
                f"intervals are widened for that, but with under {FEW_CLUSTERS} they may still be "
                "too short. Use finer clusters if their errors are independent."
            )
    smoothness = {
        name: _smoothness(fit, regressions[name], averages[name], settings.level)
        for name, fit in posteriors.items()
        if fit.equation.model.curves.robust
    }
    found = Review(posteriors, noise, errors, smoothness, warnings=warnings)
    # Curves that dwarf the noise can defeat the robust model's wide priors and not the paper's.
    with suppress(np.linalg.LinAlgError):
        return _with_second_opinion(found, regressions["outcome"], averages["outcome"], settings)
    warnings.append("Rounding kept the robust model from checking these intervals.")
    return found


def _smoothness(
    fit: Posterior, regression: Regression, average: Influence, level: float
) -> Smoothness:
    rows, theta = fit.equation.rows, fit.typical_theta
    reach, noise = abs(rows.distance_unit), average.noise_variance
    amplitude = (
        theta[fit.equation.layout.positions()["r_break_g"]].max() * rows.unit / reach / reach**1.5
    )
    found = Smoothness(roughness=regression.roughness, amplitude=float(amplitude))
    if not noise:  # the effects are fixed
        return found
    if fit.robust_errors:
        (noise,) = sandwich_variances(Residuals(fit.likelihood, theta), average.weights)
    draws = pooled(fit.chains.coefficients)[:, 1:, 0] @ rows.design.group_shares()
    half_length = np.ptp(np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])) / 2
    bound = covered_bias(half_length, np.sqrt(noise), level) / worst_bias(rows, average.weights)
    return replace(found, third_derivative_bound=float(bound * rows.unit / reach / reach / reach))


def _with_second_opinion(
    found: Review, regression: Regression, average: Influence, settings: Settings
) -> Review:
    fit, warnings, robust = found.posteriors["outcome"], list(found.warnings), None
    if not average.noise_variance:
        return found
    overrides = prior_overrides(settings, "outcome", fit.equation.rows.design)
    first = regression.first or first_fit(regression.equation, settings, overrides)
    quantity = "average effect" if settings.treatment is None else "average reduced form"
    if not fit.robust_errors:
        shift, factor = change_by_robust_errors(fit, first, average)
        if abs(shift) > MATERIAL_SHIFT or not MATERIAL_FACTOR**-2 < factor < MATERIAL_FACTOR:
            warnings.append(
                "The noise is not Gaussian with one variance in each group and side: it may be "
                f"skewed, or vary with the running variable. Allowing for that moves the "
                f"{quantity} by {abs(shift):.1f} standard errors, and multiplies its standard "
                f"error by {factor:.2f}. Use --errors robust."
            )
    if not fit.equation.model.curves.robust:
        robust = robust_average(first, average, settings.level)
        if robust.p_value < DISAGREEMENT:
            warnings.append(
                f"Under the robust model the {quantity} is {robust.estimate:.3g} "
                f"({robust.conf_low:.3g} to {robust.conf_high:.3g}), further from this fit's than "
                f"chance allows (p = {robust.p_value:.1g}). The curves may not pass smoothly "
                "through the cutoff. Use --model robust."
            )
    return replace(found, robust_average=robust, warnings=warnings)
