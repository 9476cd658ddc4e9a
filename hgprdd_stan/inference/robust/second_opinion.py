"""Compares a fit with the robust model and with robust errors, if it does not use them."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from hgprdd_stan.inference.calibrate import Calibration
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.record import RobustAverage
from hgprdd_stan.inference.robust.calibration import RobustCalibration, calibrate_robust
from hgprdd_stan.inference.robust.influence import (
    Influence,
    influence,
    sandwich_variances,
    student_quantile,
)
from hgprdd_stan.likelihood.at_rows import Residuals
from hgprdd_stan.likelihood.compress import compress
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.curves import ROUGHNESS

DISAGREEMENT = 0.01  # the significance level of the comparison with the robust model
# Robust errors are advised if they move the average by this many standard errors, or change its
# standard error by this factor. In simulations with Gaussian errors, either is rare.
MATERIAL_SHIFT, MATERIAL_FACTOR = 0.6, 1.2


def second_opinion(calibration: Calibration) -> tuple[RobustAverage | None, list[str]]:
    """The robust model's average, unless that is the fit's model, and any warnings."""
    settings = calibration.specification.settings
    # With a link function, the comparison would not be on the scale of the effects.
    if (settings.model == "robust" and settings.robust_errors) or settings.family != "gaussian":
        return None, []
    try:
        return _second_opinion(calibration)
    except np.linalg.LinAlgError:
        # The paper's priors allow signal-to-noise ratios at which the robust model is singular.
        return None, [
            "The intervals could not be compared with the robust model's, because that "
            "computation was numerically unstable."
        ]


def _second_opinion(calibration: Calibration) -> tuple[RobustAverage | None, list[str]]:
    fit, settings = calibration.model, calibration.specification.settings
    average = influence(fit.likelihood, fit.theta)
    if not average.noise_variance:  # the effects are fixed
        return None, []
    robust, warnings = None, []
    first = calibration.robust or calibrate_robust(calibration.specification)
    quantity = "average effect" if settings.treatment is None else "average reduced form"
    if not settings.robust_errors:
        shift, factor = _change_by_robust_errors(fit, first, average)
        if abs(shift) > MATERIAL_SHIFT or not MATERIAL_FACTOR**-2 < factor < MATERIAL_FACTOR:
            warnings.append(
                "The errors do not appear to be Gaussian with a constant variance in each group "
                "and side: they may be skewed, or their variance may depend on the running "
                f"variable. Allowing for that moves the {quantity} by {abs(shift):.1f} standard "
                f"errors and multiplies its standard error by {factor:.2f}. Use --errors robust."
            )
    if not fit.equation.model.curves.robust:
        robust = _robust_average(first, average, settings.level)
        if robust.p_value < DISAGREEMENT:
            warnings.append(
                f"Under the robust model the {quantity} is {robust.estimate:.3g} "
                f"({robust.conf_low:.3g} to {robust.conf_high:.3g}), which differs significantly "
                f"from this fit's (p = {robust.p_value:.1g}). The curves may not be smooth "
                "through the cutoff. Use --model robust."
            )
    return robust, warnings


def _robust_average(first: RobustCalibration, fitted: Influence, level: float) -> RobustAverage:
    """The robust average at the posterior mode, tested against that with influence `fitted`."""
    theta, unit = first.allowing(ROUGHNESS), first.equation.rows.effect_unit
    robust = influence(first.likelihood, theta)
    noise, of_difference = sandwich_variances(
        Residuals(first.likelihood, theta), robust.weights, robust.weights - fitted.weights
    )
    sd = robust.sd_with(noise)
    z = NormalDist().inv_cdf((1 + level) / 2)
    half = sd * student_quantile(level, robust.effective_clusters - 1)
    # Under the paper's model, the difference has sampling variance plus that model's smoothing
    # bias.
    chance = np.sqrt(of_difference + max(fitted.variance - fitted.noise_variance, 0))
    return RobustAverage(
        estimate=unit * robust.mean,
        std_error=float(abs(unit) * sd),
        conf_low=float(unit * robust.mean - abs(unit) * half),
        conf_high=float(unit * robust.mean + abs(unit) * half),
        p_value=2 * NormalDist().cdf(-abs(robust.mean - fitted.mean) / chance * z * sd / half),
    )


def _change_by_robust_errors(
    fit: FittedModel, first: RobustCalibration, fitted: Influence
) -> tuple[float, float]:
    """The shift in the average effect, in standard errors, and the ratio of the standard errors."""
    weighted = replace(fit.equation, rows=first.equation.rows)
    theta = fit.theta
    theta[weighted.layout.noise] = first.theta[first.equation.layout.noise]
    likelihood = Likelihood(weighted, compress(weighted.rows, weighted.partition, fit.basis))
    robust, sd = influence(likelihood, theta), np.sqrt(fitted.variance)
    (noise,) = sandwich_variances(Residuals(likelihood, theta), robust.weights)
    return float((robust.mean - fitted.mean) / sd), float(robust.sd_with(noise) / sd)
