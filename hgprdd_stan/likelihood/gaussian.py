"""Gaussian conditioning (section 2.2 of the paper), as in stan/functions/gaussian.stan.

Smooth kernels make a prior covariance singular, so none is inverted, and no jitter is needed. Data
c = R x + e, e ~ N(0, S), enter only through their information, [R, c]' S⁻¹ [R, c]. Every array
has a leading axis for a batch of B problems.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers

# |I + precision × prior| is at least 1, so a lower logarithm is a rounding error. Stan uses it too.
LEAST_LOG_DETERMINANT = -0.01


@dataclass(frozen=True)
class Conditioning:
    """The posterior of x ~ N(0, prior), given data on its elements `observed`."""

    prior: Floats  # (B, n, n)
    information: Floats  # (B, m + 1, m + 1)
    observed: Integers | None = None  # (m,) all of them by default

    @property
    def precision(self) -> Floats:
        return self.information[:, :-1, :-1]

    @property
    def score(self) -> Floats:
        return self.information[:, :-1, -1:]

    @cached_property
    def _observed(self) -> Integers | slice:
        return slice(None) if self.observed is None else self.observed

    def seen(self, rows: Floats) -> Floats:
        """Those of the (B, n, ·) rows on which the data depend."""
        return rows[:, self._observed]

    @cached_property
    def _observed_prior(self) -> Floats:
        return self.prior[:, self._observed][:, :, self._observed]

    @cached_property
    def _gain(self) -> Floats:
        return self.precision @ self._observed_prior + np.eye(self.precision.shape[-1])

    def log_marginal(self) -> Floats:
        """The (B,) values of log N(c | 0, R prior R' + S), without the terms -log|2πS| / 2."""
        weights = np.linalg.solve(self._gain, self.score)
        fitted = self._observed_prior @ weights
        # Stationary in `weights`, so the solve's rounding error enters only squared.
        change = fitted * (self.precision @ fitted + weights - 2 * self.score)
        misfit = self.information[:, -1, -1] + change.sum((1, 2))
        sign, log_determinant = np.linalg.slogdet(self._gain)
        sound = (sign > 0) & (log_determinant > LEAST_LOG_DETERMINANT)
        return np.where(sound, -0.5 * (misfit + log_determinant), -np.inf)

    def marginal_information(self) -> Floats:
        """(B, m, m + 1) R' Λ⁻¹ [R, c], where Λ = R prior R' + S."""
        return np.linalg.solve(self._gain, self.information[:, :-1])

    def observed_covariance(self) -> Floats:
        """The (B, m, m) posterior covariance, for when no root of it is needed."""
        return np.linalg.solve(self._gain.swapaxes(1, 2), self._observed_prior)

    @cached_property
    def _roots(self) -> tuple[Floats, Floats]:
        """Roots of the prior covariance, and of the posterior's in that root's coordinates."""
        root = covariance_root(self.prior)
        seen = root[:, self._observed]
        inner = seen.swapaxes(1, 2) @ self.precision @ seen + np.eye(root.shape[-1])
        return root, solve_lower(np.linalg.cholesky(inner), np.eye(root.shape[-1]))

    @cached_property
    def root(self) -> Floats:
        """A (B, n, n) square root of the posterior covariance."""
        return self._roots[0] @ self.prior_share.swapaxes(1, 2)

    @property
    def prior_root(self) -> Floats:
        """A (B, n, n) square root of the prior covariance."""
        return self._roots[0]

    @property
    def prior_share(self) -> Floats:
        """(B, n, n) `root` times this is a root of the covariance that is not due to noise."""
        return self._roots[1]

    def mean(self) -> Floats:
        """The (B, n, 1) posterior mean."""
        return self.root @ (self.root[:, self._observed].swapaxes(1, 2) @ self.score)


@dataclass(frozen=True)
class Whitener:
    """Makes each group's pseudo-observations independent, with unit variance."""

    factors: Floats  # (B, J, n, n) the Cholesky factors of their covariances

    def apply(self, columns: Floats) -> Floats:
        return solve_lower(self.factors, columns)

    @property
    def log_determinant(self) -> Floats:
        """The (B,) log determinants of all the factors together."""
        return log_determinants(self.factors).sum(axis=1)


def information_of(white: Floats) -> Floats:
    """The information in (B, ..., m + 1) rows [R, c] with independent errors of variance 1."""
    stacked = white.reshape(len(white), -1, white.shape[-1])
    return stacked.swapaxes(1, 2) @ stacked


def covariance_root(covariance: Floats) -> Floats:
    """A matrix B with B B' = covariance, even if rounding makes an eigenvalue negative."""
    identity = np.eye(covariance.shape[-1])
    # Cholesky is far quicker, and usually needs a jitter only of the size of rounding error.
    room = identity * (covariance * len(identity) * np.finfo(float).eps + 1e-100)
    with suppress(np.linalg.LinAlgError):
        return np.linalg.cholesky(covariance + room)
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


def solve_lower(factors: Floats, right: Floats) -> Floats:
    """Batched forward substitution. NumPy's general solver is used for few or large matrices."""
    size = factors.shape[-1]
    if factors[..., 0, 0].size < 12 or size > 100:
        return np.linalg.solve(factors, right)
    solution = np.empty((*factors.shape[:-1], right.shape[-1]))
    for k in range(size):
        row = slice(k, k + 1)
        known = factors[..., row, :k] @ solution[..., :k, :]
        np.divide(right[..., row, :] - known, factors[..., row, row], out=solution[..., row, :])
    return solution


def log_determinants(factors: Floats) -> Floats:
    return np.log(np.diagonal(factors, axis1=-2, axis2=-1)).sum(axis=-1)
