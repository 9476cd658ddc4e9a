"""Checks the accuracy of a basis, since one that is too coarse gives wrong results silently.

Posterior draws are weighted by the ratio of a finer basis's likelihood to this one's, which gives
the effects that the finer basis would have given.
"""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.weights import effective_size, normalised
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.marginal import Likelihood

CHECKED_DRAWS = 64
LARGEST_SHIFT = 0.05
LARGEST_SD_CHANGE = 0.03
LEAST_OVERLAP = 0.7


@dataclass(frozen=True)
class BasisCheck:
    nodes: int
    finer_nodes: int
    effect_shift: float  # the largest, in posterior standard deviations
    effect_sd_change: float  # the largest relative change
    overlap: float  # the weights' effective sample size, as a share of the draws
    log_likelihood_error: float  # the median absolute error

    @property
    def passed(self) -> bool:
        return self.within(1.0)

    def within(self, share: float) -> bool:
        """Whether each error is at most this share of its limit."""
        return (
            self.effect_shift <= share * LARGEST_SHIFT
            and self.effect_sd_change <= share * LARGEST_SD_CHANGE
            and 1 - self.overlap <= share * (1 - LEAST_OVERLAP)
            and self.log_likelihood_error <= share
        )


def check_basis(likelihood: Likelihood, finer: Likelihood, theta: Floats) -> BasisCheck:
    theta = theta[:: max(1, len(theta) // CHECKED_DRAWS)]
    # Both must absorb any fixed effects alike.
    if finer.compressed.levels and finer.compressed is not likelihood.compressed:
        likelihood = Likelihood(finer.equation, finer.compressed.on(likelihood.compressed.basis))
    (log_coarse, *coarse), (log_finer, *better) = (
        _effects_given(basis, theta) for basis in (likelihood, finer)
    )
    if not np.isfinite([log_coarse, log_finer]).all():
        raise np.linalg.LinAlgError("the likelihood is not finite at a posterior draw")
    weights = normalised(log_finer - log_coarse)
    mean, sd = _mixture(np.full(len(theta), 1 / len(theta)), *coarse)
    finer_mean, finer_sd = _mixture(weights, *better)
    unit = np.maximum(sd, 1e-12)  # an effect may be fixed
    return BasisCheck(
        nodes=likelihood.nodes,
        finer_nodes=finer.nodes,
        effect_shift=float(np.max(np.abs(finer_mean - mean) / unit)),
        effect_sd_change=float(np.max(np.abs(finer_sd - sd) / unit)),
        overlap=effective_size(weights) / len(weights),
        log_likelihood_error=float(np.median(np.abs(log_finer - log_coarse))),
    )


def _effects_given(likelihood: Likelihood, theta: Floats) -> list[Floats]:
    """For each θ, the log-likelihood, and the means and variances of μ and the effects."""

    def moments(batch: Floats) -> tuple[Floats, Floats, Floats]:
        given = Smoother(likelihood, batch)
        effects = given.effects()
        return given.log_likelihood(), effects.mean, effects.variance

    batches = likelihood.in_batches(moments, theta)
    return [np.concatenate(parts) for parts in zip(*batches, strict=True)]


def _mixture(weights: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    mean = weights @ means
    return mean, np.sqrt(weights @ (variances + np.square(means - mean)))
