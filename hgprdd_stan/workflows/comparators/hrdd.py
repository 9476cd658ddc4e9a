"""HRDD (Sugasawa, Ishihara and Kurisu, arXiv 2309.01404): pooled local linear regressions.

Row i of group j has the kernel weight k and the pseudo-likelihood

    N(y | τ_j T + a_j + b_j x₋ + c_j x₊, 1 / (ω u))^k.

Each of the four coefficients is N(m, ψ) over the groups, with m flat and ψ ~ InvGamma(1, 1), and
ω ~ Gamma(1, 1). u is 1, but for a share w ~ Beta(1, 1) of outliers it is Gamma(2, 2). These priors
apply once y is divided by the local noise and x by the median bandwidth.
"""

import contextlib
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, gammaln

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.design import Design
from hgprdd_stan.errors import InputError
from hgprdd_stan.workflows.comparators.estimates import (
    Estimates,
    Lines,
    groups_of,
    oriented_distance,
    probabilities,
    require_rows,
)
from hgprdd_stan.workflows.comparators.local_linear import line_regressors
from hgprdd_stan.workflows.comparators.mixture import mixture_summary
from hgprdd_stan.workflows.comparators.mse_bandwidth import mse_bandwidth

_WARMUP, _DRAWS = 100, 600
_OUTLIER_SHAPE = 2.0
# The paper uses one bandwidth for DGP2, with 19 treated observations per group, but not with 50.
_THIN_SIDE = 25


@dataclass(frozen=True)
class LocalRows:
    """The observations within their group's bandwidth."""

    y: Floats  # (N,)
    regressors: Floats  # (N, 4), treatment first
    kernel: Floats  # (N,)
    group: Integers  # (N,)
    groups: int


def bandwidths(design: Design) -> Floats:
    """A bandwidth for each group, or a common one if most groups are small on one side.

    A group too small to choose one gets the median of the other groups' bandwidths.
    """
    chosen = np.full(len(design.labels), np.nan)
    if np.median(design.counts().min(axis=1)) >= _THIN_SIDE:
        for position, rows in enumerate(groups_of(design)):
            with contextlib.suppress(ValueError, ArithmeticError):
                chosen[position] = mse_bandwidth(rows.y, rows.x)
    if np.isnan(chosen).all():
        return np.full_like(chosen, mse_bandwidth(design.outcome, oriented_distance(design)))
    return np.where(np.isnan(chosen), np.nanmedian(chosen), chosen)


def _local_noise(y: Floats, regressors: Floats, group: Integers) -> float:
    """The residual standard deviation about each group's own two lines."""
    squares, freedom = 0.0, 0
    for position in np.unique(group):
        rows = group == position
        coefficients, _, rank, _ = np.linalg.lstsq(regressors[rows], y[rows])
        squares += np.sum((y[rows] - regressors[rows] @ coefficients) ** 2)
        freedom += rows.sum() - rank
    if freedom == 0 or squares <= 1e-20 * np.sum(y**2):
        raise InputError(
            "The observations within the bandwidths are fitted exactly, so the error "
            "variance cannot be estimated."
        )
    return float(np.sqrt(squares / freedom))


def sample(rows: LocalRows, rng: np.random.Generator, draws: int = _DRAWS) -> tuple[Floats, Floats]:
    """Gibbs draws of the coefficients' means (draws, J, 4) and τ's standard deviations (draws, J),
    given the variances. Their mixture has less Monte Carlo error than draws of τ would."""
    count, groups = len(rows.y), rows.groups
    total = csr_array((rows.kernel, (rows.group, np.arange(count))), shape=(groups, count))
    columns = np.column_stack([rows.regressors, rows.y])
    products = (rows.regressors[:, :, None] * columns[:, None, :]).reshape(count, 20)
    shape, half = _OUTLIER_SHAPE, rows.kernel / 2
    log_constant = gammaln(shape + half) - gammaln(shape) - half * np.log(shape)

    # Start with a large ψ, since a small one would treat groups that differ as outliers.
    psi, omega, share, u = np.full(4, 1 + rows.y.var()), 1.0, 0.03, np.ones(count)
    means, variances = np.empty((draws, groups, 4)), np.empty((draws, groups))
    for step in range(-_WARMUP, draws):
        # m with the coefficients integrated out, then the coefficients: one joint draw.
        sums = omega * (total @ (u[:, None] * products)).reshape(groups, 4, 5)
        prior = np.diag(1 / psi)
        covariance = np.linalg.inv(sums[..., :4] + prior)
        from_rows, pull = (covariance @ sums[..., 4:])[..., 0], covariance / psi
        m_covariance = np.linalg.inv(prior @ (covariance @ sums[..., :4]).sum(axis=0))
        m_mean = m_covariance @ (from_rows.sum(axis=0) / psi)
        if step >= 0:
            means[step] = from_rows + pull @ m_mean
            variances[step] = covariance[:, 0, 0] + np.vecdot(pull[:, 0] @ m_covariance, pull[:, 0])
        m = m_mean + np.linalg.cholesky(m_covariance) @ rng.standard_normal(4)
        spread = np.linalg.cholesky(covariance) @ rng.standard_normal((groups, 4, 1))
        coefficients = from_rows + pull @ m + spread[..., 0]

        psi = (1 + ((coefficients - m) ** 2).sum(axis=0) / 2) / rng.gamma(1 + groups / 2, size=4)
        loss = half * (rows.y - np.vecdot(rows.regressors, coefficients[rows.group])) ** 2
        omega = rng.gamma(1 + half.sum()) / (1 + u @ loss)

        # Draw the outlier indicators with u integrated out, and then the outliers' u.
        loss *= omega
        log_odds = log_constant - (shape + half) * np.log1p(loss / shape) + loss
        outlier = rng.random(count) < expit(log_odds + np.log(share / (1 - share)))
        u = np.ones(count)
        u[outlier] = rng.standard_gamma(shape + half[outlier]) / (shape + loss[outlier])
        share = rng.beta(1 + outlier.sum(), 1 + count - outlier.sum())
    return means, np.sqrt(variances)


def hrdd(design: Design, level: float, seed: int) -> Estimates:
    x, chosen = oriented_distance(design), bandwidths(design)
    kernel, unit = 1 - np.abs(x) / chosen[design.group], np.median(chosen)
    inside = kernel > 0
    x, y, group = x[inside] / unit, design.outcome[inside], design.group[inside]
    require_rows(x, 3, " within the bandwidths")
    regressors, centre = line_regressors(x), y.mean()
    noise = _local_noise(y - centre, regressors, group)

    rows = LocalRows((y - centre) / noise, regressors, kernel[inside], group, len(chosen))
    means, sds = (noise * values for values in sample(rows, np.random.default_rng(seed)))
    wanted, weights = probabilities(level, rows.groups), np.ones(len(means))
    summaries = []
    for position, (jump, intercept, *slopes) in enumerate(means.mean(axis=0)):
        summary = mixture_summary(weights, means[:, position, 0], sds[:, position], wanted)
        lines = Lines(
            jump, centre + intercept, slopes[0] / unit, slopes[1] / unit, chosen[position]
        )
        summaries.append(summary._replace(lines=lines))
    return Estimates.gather(summaries)
