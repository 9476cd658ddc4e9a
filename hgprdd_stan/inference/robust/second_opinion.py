"""What the robust model and robust errors would say of a fit that has not used them."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from hgprdd_stan.inference.posterior import Posterior
from hgprdd_stan.inference.record import RobustAverage
from hgprdd_stan.inference.robust.first_fit import FirstFit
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


def robust_average(first: FirstFit, fitted: Influence, level: float) -> RobustAverage:
    """At the posterior mode, and against the average whose influence is `fitted`."""
    theta, unit = first.allowing(ROUGHNESS), first.equation.rows.effect_unit
    robust = influence(first.likelihood, theta)
    noise, of_difference = sandwich_variances(
        Residuals(first.likelihood, theta), robust.weights, robust.weights - fitted.weights
    )
    sd = robust.sd_with(noise)
    z = NormalDist().inv_cdf((1 + level) / 2)
    half = sd * student_quantile(level, robust.effective_clusters - 1)
    # If the plain model holds, the difference has its noise and the plain model's own smoothing.
    chance = np.sqrt(of_difference + max(fitted.variance - fitted.noise_variance, 0))
    return RobustAverage(
        estimate=unit * robust.mean,
        std_error=float(abs(unit) * sd),
        conf_low=float(unit * robust.mean - abs(unit) * half),
        conf_high=float(unit * robust.mean + abs(unit) * half),
        p_value=2 * NormalDist().cdf(-abs(robust.mean - fitted.mean) / chance * z * sd / half),
    )


def change_by_robust_errors(
    fit: Posterior, first: FirstFit, fitted: Influence
) -> tuple[float, float]:
    """The average effect's shift, in its standard errors, and the factor on that error."""
    weighted = replace(fit.equation, rows=first.equation.rows)
    theta = fit.typical_theta.copy()
    theta[weighted.layout.noise] = first.theta[first.equation.layout.noise]
    likelihood = Likelihood(weighted, compress(weighted.rows, weighted.partition, fit.basis))
    robust, sd = influence(likelihood, theta), np.sqrt(fitted.variance)
    (noise,) = sandwich_variances(Residuals(likelihood, theta), robust.weights)
    return float((robust.mean - fitted.mean) / sd), float(robust.sd_with(noise) / sd)
