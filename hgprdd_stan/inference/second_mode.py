"""Looks for a remote mode, in which the groups' own curves are white noise.

As l_f goes to zero, r_f² becomes a part of the noise that all cells share. Where the groups have
the same curve and similar noise, that mode can outweigh the one with smooth curves, which is the
one that is sampled.
"""

from contextlib import suppress

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.noise_proposal import NoiseProposal
from hgprdd_stan.inference.pilot import TOLERANCE
from hgprdd_stan.inference.record import SecondMode
from hgprdd_stan.likelihood.conditional import coefficient_posterior
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.resolution import needed_basis
from hgprdd_stan.model.priors import log_prior

NOTABLE_SHIFT = 0.25
# The edges of the bins over which r_f is integrated, as shares of the pooled noise.
_SHARES = np.linspace(0.3, 1.1, 9)


def second_mode(likelihood: Likelihood, theta: Floats) -> SecondMode | None:
    """Its rough log odds, and its largest change to an effect in standard deviations.

    None unless it outweighs the mode at `theta`, whose other kernels it is taken to share.
    """
    if _may_have_one(likelihood.equation):
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            return _compared(likelihood, theta)
    return None


def kept_smooth(likelihood: Likelihood, draws: Floats) -> Equation | None:
    """The equation with l_f at its prior median, if these draws slide towards the second mode.

    They do if the basis would serve but for l_f, and white noise explains the rows better than
    their own curves. A larger basis would only let them slide further.
    """
    equation, priors = likelihood.equation, likelihood.equation.priors
    if not _may_have_one(equation):
        return None
    length = priors.layout.position("l_f")
    typical = np.median(draws, axis=0)
    smooth = np.where(np.arange(len(typical)) == length, priors.median, typical)
    enough = needed_basis(equation, smooth[None], TOLERANCE).size < likelihood.nodes
    if not (enough and second_mode(likelihood, typical)):
        return None
    return equation.with_priors(priors.fixing(length, priors.median[length]))


def _may_have_one(equation: Equation) -> bool:
    """A row's weight, or a curve that is pinned at the cutoff, tells the curves from the noise."""
    priors, rows = equation.priors, equation.rows
    free = {priors.layout.kernel_names[k] for k in priors.free[: priors.free_kernel_count]}
    noise_is_free = len(priors.free) > len(free)
    plain = rows.design.weights is None and len(rows.sides) == 2
    return plain and noise_is_free and {"r_f", "l_f"} <= free


def _compared(likelihood: Likelihood, theta: Floats) -> SecondMode | None:
    equation, priors = likelihood.equation, likelihood.equation.priors
    amplitude, length = priors.layout.position("r_f"), priors.layout.position("l_f")
    flat = theta.copy()
    flat[amplitude] = 1e-6 * equation.model.errors.pooled_sd
    (smooth, _), (pooled, noise) = _evidence(likelihood, theta), _evidence(likelihood, flat)

    edges = _SHARES * equation.model.errors.pooled_sd
    gains, means = zip(*map(noise.with_shared_part, (edges[1:] + edges[:-1]) / 2), strict=True)
    by_share = np.array(gains) + np.log(np.diff(priors.below(edges, amplitude)))
    log_odds = pooled - smooth + np.logaddexp.reduce(by_share)
    if log_odds > 0:
        log_odds += np.log(priors.below(_white_length(equation), length))
    if not log_odds > 0:
        return None
    kernels = priors.stretched(flat)[: priors.free_kernel_count]
    white = priors.theta_at(np.r_[kernels, means[by_share.argmax()]])
    given = coefficient_posterior(likelihood, np.array([theta, white]))
    shift = np.abs(given.mean[1] - given.mean[0]) / np.maximum(np.sqrt(given.variance()[0]), 1e-12)
    return SecondMode(log_odds=float(log_odds), effect_shift=float(shift[:, 0].max()))


def _evidence(likelihood: Likelihood, theta: Floats) -> tuple[float, NoiseProposal]:
    """The log-likelihood of the kernels' hyperparameters, with the noise integrated out."""
    priors = likelihood.equation.priors
    u, count = priors.stretched(theta), priors.free_kernel_count
    noise = NoiseProposal(likelihood, u)
    u[count:] = noise.mean
    joint = likelihood(priors.theta_at(u[None]))[0] + log_prior(noise.mean).sum()
    return float(joint - noise.log_density(noise.mean)), noise


def _white_length(equation: Equation) -> float:
    """A length scale that leaves the rows of each group unrelated, but for a pair or two."""
    blocks, rows = equation.partition.blocks, equation.rows
    gaps = np.concatenate([np.diff(np.sort(rows.z(block.index))) for block in blocks])
    return float(np.partition(np.r_[gaps, np.ones(3)], 2)[2] / 2)
