"""States the robust model's allowance for bias as a bound on the third derivative."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.data.cutoff_shares import shares_at_cutoff
from hgprdd_stan.data.standardised import Rows, tamed
from hgprdd_stan.inference.record import Smoothness
from hgprdd_stan.inference.robust.influence import sandwich_variances
from hgprdd_stan.inference.sample import Posterior
from hgprdd_stan.inference.units import jumps
from hgprdd_stan.likelihood.at_rows import Residuals

_STEPS = 400


def stated_smoothness(fit: Posterior, coefficients: Floats, level: float) -> Smoothness:
    rows, theta, average = fit.equation.rows, fit.typical_theta, fit.average
    reach, noise = abs(rows.distance_unit), average.noise_variance
    amplitude = (
        theta[fit.equation.layout.positions()["r_break_g"]].max() * rows.unit / reach / reach**1.5
    )
    found = Smoothness(roughness=fit.model.roughness, amplitude=float(amplitude))
    if not noise:  # the effects are fixed
        return found
    if fit.robust_errors:
        (noise,) = sandwich_variances(Residuals(fit.likelihood, theta), average.weights)
    draws = pooled(jumps(fit.equation, coefficients))[:, 1:] @ shares_at_cutoff(rows.design)
    draws /= rows.effect_unit
    half_length = np.ptp(np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])) / 2
    bound = covered_bias(half_length, np.sqrt(noise), level) / worst_bias(rows, average.weights)
    return replace(found, third_derivative_bound=float(bound * rows.unit / reach / reach / reach))


def worst_bias(rows: Rows, weights: Floats) -> float:
    """The largest bias of Σ weight × outcome, over shared curves with |f'''| ≤ 1.

    The weights cancel any quadratic on each side, so by Taylor's theorem the bias is the integral
    of f'''(t) Σ weight × (distance - t)₊² / 2.
    """
    bias = 0.0
    for side in (rows.design.treated, ~rows.design.treated):
        size, weight = np.abs(tamed(rows.z(side))), weights[side]
        t = np.sinh(np.linspace(0, np.arcsinh(10 * size.max()), _STEPS)) / 10
        step = np.maximum(np.searchsorted(t, size) - 1, 0)
        # The sums of weight × distance^k over the rows beyond each t.
        beyond = [
            np.bincount(step, weight * size**k, _STEPS)[::-1].cumsum()[::-1] for k in range(3)
        ]
        bias += np.trapezoid(np.abs(beyond[2] - 2 * t * beyond[1] + t**2 * beyond[0]) / 2, t)
    return float(bias)


def covered_bias(half_length: float, sd: float, level: float) -> float:
    """The largest bias at which an interval keeps its coverage, given the sampling `sd`."""
    low, high, cdf = 0.0, half_length, NormalDist(0, sd).cdf
    for _ in range(40):
        bias = (low + high) / 2
        covers = cdf(half_length - bias) - cdf(-half_length - bias) >= level
        low, high = (bias, high) if covers else (low, bias)
    return low
