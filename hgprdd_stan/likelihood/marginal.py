"""The compressed likelihood in NumPy, for a batch of hyperparameters at once.

Group j's pseudo-observations are c_j = R_j (s + e_j) + noise, with s ~ N(0, G) shared and
e_j ~ N(0, P) its own. Given s they have the covariance S_j = R_j P R_j' + diag(σ²), and all they
say of s is the information Σ_j [R_j, c_j]' S_j⁻¹ [R_j, c_j]. Correlated effects are part of s.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.base.threads import map_in_threads
from hgprdd_stan.likelihood.basis import Points
from hgprdd_stan.likelihood.compress import Compressed
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.rounding import is_computable
from hgprdd_stan.model.terms import curve_covariance

Answer = TypeVar("Answer")
# Numbers in one batch's largest array: few enough to stay in the processor's cache.
_BATCH_NUMBERS = 2**17


class Likelihood:
    def __init__(self, equation: Equation, compressed: Compressed) -> None:
        self.equation = equation
        self.compressed = compressed
        self.points: Points = compressed.basis.points
        self.nodes = compressed.basis.size
        self.own_size = self.nodes + len(equation.departures)
        groups = equation.groups
        self.shared_size = self.own_size + groups * equation.effects.correlated

        group = compressed.cell // 2
        row = np.arange(len(group)) - np.searchsorted(group, group)
        jump = compressed.pseudo[:, self.nodes]
        # (J, n, shared_size + 1), padded with rows of zeros whose variance is 1.
        self.table = np.zeros((groups, row.max() + 1, self.shared_size + 1))
        self.table[group, row, : self.own_size] = compressed.pseudo[:, :-1]
        self.table[group, row, -1] = compressed.pseudo[:, -1] - equation.priors.mu_mean * jump
        if equation.effects.correlated:
            self.table[group, row, self.own_size + group] = jump
        self.weights = np.ascontiguousarray(self.table[..., : self.own_size])
        self.cell = np.full(self.table.shape[:2], 2 * groups)
        self.cell[group, row] = compressed.cell

    def covariance(self, scales: Floats, shared: bool, points: Points | None = None) -> Floats:
        """G or P: of the curve at the points, the coefficients, and any correlated effects."""
        equation, points = self.equation, points or self.points
        names = equation.priors.names
        terms = tuple(term for term in equation.terms if term.shared == shared)
        curve = len(points.z)
        own = curve + len(equation.departures)
        size = own + (self.shared_size - self.own_size) * shared
        covariance = np.zeros((len(scales), size, size), scales.dtype)
        covariance[:, :curve, :curve] = curve_covariance(terms, names, scales, points)
        linear = np.arange(curve, own)
        covariance[:, linear, linear] = (
            equation.shared_sd if shared else equation.spread(scales)
        ) ** 2
        if size > own:
            covariance[:, own:, own:] = equation.effect_covariance(scales)
        return covariance

    def noise_variances(self, scales: Floats) -> Floats:
        """(B, 2J + 1) of the cells, and of the padding."""
        noise = scales[:, len(self.equation.priors.names) :]
        return np.hstack([noise**2, np.ones((len(scales), 1))])

    def factors(self, own: Floats, scales: Floats, groups: slice = slice(None)) -> Floats:
        """(B, J, n, n) the Cholesky factors of S_j."""
        weights = self.weights[groups]
        spread = (weights.reshape(-1, self.own_size) @ own).reshape(-1, *weights.shape)
        covariance = spread @ weights.swapaxes(1, 2)
        diagonal = np.arange(weights.shape[1])
        covariance[..., diagonal, diagonal] += self.noise_variances(scales)[:, self.cell[groups]]
        return np.linalg.cholesky(covariance)

    def whitened(self, scales: Floats) -> tuple[Floats, Floats]:
        """The factors, and the table with each group's rows divided by its factor."""
        factors = self.factors(self.covariance(scales, shared=False), scales)
        return factors, solve_lower(factors, self.table)

    def residual_terms(self, scales: Floats) -> Floats:
        """(B, 2J) the log-likelihood of what the pseudo-observations leave of each cell."""
        variance, compressed = self.noise_variances(scales)[:, :-1], self.compressed
        squares, count = compressed.residual_squares, compressed.residual_count
        return -0.5 * (squares / variance + count * np.log(variance))

    def from_whitened(self, scales: Floats, factors: Floats, information: Floats) -> Floats:
        values = (
            integrate_out(self.covariance(scales, shared=True), information)
            - log_determinants(factors).sum(axis=1)
            + self.residual_terms(scales).sum(axis=1)
            + self.compressed.log_constant
        )
        return np.where(is_computable(self.equation, scales) & np.isfinite(values), values, -np.inf)

    def __call__(self, scales: Floats) -> Floats:
        """(B,) the log-likelihood: minus infinity where rounding defeats the factorisation."""
        return np.concatenate(self.in_batches(self._guarded, scales))

    def in_batches(self, function: Callable[[Any], Answer], items: np.ndarray) -> list[Answer]:
        size = max(1, _BATCH_NUMBERS // max(self.table.size, self.shared_size**2))
        return map_in_threads(function, [items[k : k + size] for k in range(0, len(items), size)])

    def _guarded(self, scales: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                factors, white = self.whitened(scales)
                return self.from_whitened(scales, factors, information_of(white))
        except np.linalg.LinAlgError:
            if len(scales) == 1:
                return np.array([-np.inf])
            return np.concatenate([self._guarded(half) for half in np.array_split(scales, 2)])


def solve_lower(factors: Floats, right: Floats) -> Floats:
    """Batched forward substitution, which NumPy lacks. Its general solver serves few matrices."""
    size = factors.shape[-1]
    if factors[..., 0, 0].size < 40 or size > 100:
        return np.linalg.solve(factors, right)
    solution = np.empty((*factors.shape[:-1], right.shape[-1]))
    for k in range(size):
        row = slice(k, k + 1)
        known = factors[..., row, :k] @ solution[..., :k, :]
        np.divide(right[..., row, :] - known, factors[..., row, row], out=solution[..., row, :])
    return solution


def log_determinants(factors: Floats) -> Floats:
    return np.log(np.diagonal(factors, axis1=-2, axis2=-1)).sum(axis=-1)


def information_of(white: Floats) -> Floats:
    stacked = white.reshape(len(white), -1, white.shape[-1])
    return stacked.swapaxes(1, 2) @ stacked


def integrate_out(prior: Floats, information: Floats) -> Floats:
    """As in stan/functions/gaussian.stan: no inverse of the singular prior, and no jitter."""
    precision, score = information[:, :-1, :-1], information[:, :-1, -1:]
    gain = precision @ prior + np.eye(prior.shape[-1])
    weights = np.linalg.solve(gain, score)
    fitted = prior @ weights
    misfit = information[:, -1, -1] + (fitted * (precision @ fitted + weights - 2 * score)).sum(
        (1, 2)
    )
    sign, log_determinant = np.linalg.slogdet(gain)
    return np.where(sign > 0, -0.5 * (misfit + log_determinant), -np.inf)
