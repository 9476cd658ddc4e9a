"""The likelihood's derivatives, from the blocks of the inverse of the marginal covariance Λ."""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.likelihood.gaussian import Conditioning, Whitener, information_of
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.layout import OWN_ROUGHNESS

_COMPLEX_STEP = 1e-20


@dataclass(frozen=True)
class Sensitivity:
    """Terms of the gradient. c holds the pseudo-observations, and R their shared weights."""

    log_likelihood: Floats  # (B,)
    residual: Floats  # (B, J, n) Λ⁻¹ c
    precision: Floats  # (B, J, n, n) the diagonal blocks of Λ⁻¹
    shared_residual: Floats  # (B, K) R' Λ⁻¹ c
    shared_precision: Floats  # (B, K, K) R' Λ⁻¹ R


def sensitivity(likelihood: Likelihood, theta: Floats) -> Sensitivity:
    factors = likelihood.factors(likelihood.covariance(theta, shared=False), theta)
    whitening = np.linalg.inv(factors)
    white = whitening @ likelihood.table
    information = information_of(white)
    prior = likelihood.covariance(theta, shared=True)
    shared = Conditioning(prior, information)
    solved, posterior_covariance = shared.marginal_information(), shared.observed_covariance()

    weighted = whitening.swapaxes(2, 3) @ white
    loading = weighted[..., :-1]
    fitted = prior @ solved[..., -1:]
    return Sensitivity(
        log_likelihood=likelihood.from_whitened(theta, Whitener(factors), information),
        residual=weighted[..., -1] - (loading @ fitted[:, None])[..., 0],
        precision=whitening.swapaxes(2, 3) @ whitening
        - loading @ posterior_covariance[:, None] @ loading.swapaxes(2, 3),
        shared_residual=solved[..., -1],
        shared_precision=solved[..., :-1],
    )


def value_and_gradient(likelihood: Likelihood, theta: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood and its derivatives by log θ, for one point. Fixed kernels get 0."""
    parts = sensitivity(likelihood, theta[None])
    residual, weights = parts.residual[0], likelihood.weights
    by_block = (residual[:, :, None] * residual[:, None] - parts.precision[0]) / 2
    by_group = weights.reshape(-1, likelihood.group_size).T @ (by_block @ weights).reshape(
        -1, likelihood.group_size
    )
    shared = parts.shared_residual[0]
    by_shared = (np.outer(shared, shared) - parts.shared_precision[0]) / 2

    # A tiny imaginary step differentiates any kernel exactly.
    layout, priors = likelihood.equation.layout, likelihood.equation.priors
    free, kernel = (
        np.setdiff1d(priors.free[: priors.free_kernel_count], layout.factors),
        np.zeros(layout.kernel_count),
    )
    stepped = theta * (1 + 1j * _COMPLEX_STEP * (free[:, None] == np.arange(layout.size)))
    kernel[free] = sum(
        (likelihood.covariance(stepped, level).imag * slope).sum(axis=(1, 2)) / _COMPLEX_STEP
        for level, slope in ((False, by_group), (True, by_shared))
    )

    if own := likelihood.equation.model.curves.own:
        by_log = 2 * likelihood.own_variances(theta[None])[0]
        by_log *= np.einsum("jnm,jknm->jk", by_block, likelihood.own_blocks)
        kernel[layout.position(OWN_ROUGHNESS)] = by_log.sum()
        if layout.own_roughness:
            kernel[layout.factors.reshape(-1, 2)[:, [part.side for part in own]]] = by_log

    variance, compressed = theta[layout.noise] ** 2, likelihood.compressed
    diagonal = np.diagonal(by_block, axis1=1, axis2=2)
    by_variance = np.bincount(likelihood.cell.ravel(), diagonal.ravel(), len(variance) + 1)[:-1]
    noise = 2 * variance * by_variance + compressed.residual_squares / variance
    return parts.log_likelihood[0], np.concatenate([kernel, noise - compressed.residual_count])
