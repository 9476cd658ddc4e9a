"""The distributions of an outcome. Curves and effects are pooled on the scale of the link."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats

# The logistic distribution function as a mixture of normal ones, to within 5e-5 (Monahan and
# Stefanski, 1992). Its mean under a normal distribution then has a closed form.
_SHARES = np.array([0.252201578, 0.585225059, 0.162573363])
_SLOPES = np.array([0.907930837, 0.577787276, 0.364037729])
_LARGEST_LOG = 40.0


@dataclass(frozen=True)
class Family:
    name: str
    link_name: str
    mean_name: str
    link: Callable[[Floats], Floats]
    mean: Callable[[Floats], Floats]
    # The expected mean and variance function, from the normal linear predictor's mean and variance.
    # None for the identity, whose likelihood needs no approximation.
    moments: Callable[[Floats, Floats], tuple[Floats, Floats]] | None = None


def logit(risk: Floats) -> Floats:
    return np.log(risk) - np.log1p(-risk)


def _expit(predictor: Floats) -> Floats:
    return 1 / (1 + _exp(-predictor))


def _exp(predictor: Floats) -> Floats:
    return np.exp(np.minimum(predictor, _LARGEST_LOG))


def _logistic_moments(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    from scipy.special import ndtr

    def mixture(variance: Floats | float) -> Floats:
        slopes = _SLOPES[:, None] / np.sqrt(1 + _SLOPES[:, None] ** 2 * variance)
        densities = slopes * np.exp(-0.5 * np.square(slopes * mean)) / np.sqrt(2 * np.pi)
        return _SHARES @ np.array([ndtr(slopes * mean), densities])

    # The mixture gives only the change from a variance of 0, so that tiny risks stay exact.
    risk, change = _expit(mean), mixture(variance) - mixture(0.0)
    return risk + change[0], risk * _expit(-mean) + change[1]


def _lognormal_moments(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    return (rate := _exp(mean + variance / 2)), rate


FAMILIES = {
    "gaussian": Family("Gaussian", "identity", "mean", np.positive, np.positive),
    "binomial": Family("binomial", "logit", "risk", logit, _expit, _logistic_moments),
    "poisson": Family("Poisson", "log", "rate", np.log, _exp, _lognormal_moments),
}
# The transformation under which each scale is a difference of the treated and control means.
SCALES: dict[str, Callable[[Floats], Floats]] = {
    "difference": np.positive,
    "ratio": np.log,
    "odds_ratio": logit,
}
