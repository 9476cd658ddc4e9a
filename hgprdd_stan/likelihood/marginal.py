"""The compressed likelihood in NumPy, for a batch of hyperparameters at once.

Group j's pseudo-observations are c_j = R_j (s + e_j) + noise, with s ~ N(0, G) shared and
e_j ~ N(0, P) its departure. Given s they have the covariance S_j = R_j P R_j' + diag(σ²), and all
they say of s is the information Σ_j [R_j, c_j]' S_j⁻¹ [R_j, c_j]. The effects' terms are part of s.
This is the density of Y in equation (6) of the paper.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.base.threads import map_in_threads
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.compress import Compressed, compress
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.gaussian import (
    Conditioning,
    information_of,
    log_determinants,
    solve_lower,
)
from hgprdd_stan.likelihood.rounding import is_computable
from hgprdd_stan.model import kernels
from hgprdd_stan.model.kernels import Points
from hgprdd_stan.model.layout import group_of

Answer = TypeVar("Answer")
# Numbers in one batch's largest array: few enough to stay in the processor's cache. Larger
# problems still go four at a time where memory allows, lest threads wait on the interpreter.
_BATCH_NUMBERS = 2**17


class Likelihood:
    def __init__(self, equation: Equation, compressed: Compressed) -> None:
        self.equation = equation
        self.compressed = compressed
        self.points: Points = compressed.basis.points
        self.nodes = compressed.basis.size
        self.group_size = self.nodes + equation.coefficient_count
        groups = equation.groups
        self.shared_size = self.group_size + equation.model.effects.terms

        group = group_of(compressed.cell)
        row = np.arange(len(group)) - np.searchsorted(group, group)
        jump = compressed.pseudo[:, self.nodes]
        # (J, n, shared_size + 1), padded with rows of zeros whose variance is 1.
        self.table = np.zeros((groups, row.max() + 1, self.shared_size + 1))
        self.table[group, row, : self.group_size] = compressed.pseudo[:, :-1]
        self.table[group, row, -1] = compressed.pseudo[:, -1] - equation.priors.mu_mean * jump
        loadings = equation.model.effects.loadings
        self.table[group, row, self.group_size : -1] = jump[:, None] * loadings[group]
        self.weights = np.ascontiguousarray(self.table[..., : self.group_size])
        self.cell = np.full(self.table.shape[:2], 2 * groups)
        self.cell[group, row] = compressed.cell

    def covariance(self, theta: Floats, shared: bool, points: Points | None = None) -> Floats:
        """G or P: of the curve at the points, the coefficients, and the effects' terms."""
        model, points = self.equation.model, points or self.points
        named = self.equation.layout.named(theta)
        curve = len(points.z)
        linear = np.arange(curve, curve + self.equation.coefficient_count)
        independent = linear[-1] + 1
        size = independent + (self.shared_size - self.group_size) * shared
        covariance = np.zeros((len(theta), size, size), theta.dtype)
        terms = model.curves.shared if shared else model.curves.group
        covariance[:, :curve, :curve] = kernels.covariance(terms, named, points)
        effects, mu_sd = model.effects, model.priors.mu_sd
        sd = effects.shared_sd(named, mu_sd) if shared else effects.departure_sd(named)
        covariance[:, linear, linear] = sd**2
        if size > independent:
            covariance[:, independent:, independent:] = model.effects.covariance(named)
        return covariance

    def noise_variances(self, theta: Floats) -> Floats:
        """(B, 2J + 1) of the cells, and of the padding."""
        noise = theta[:, self.equation.layout.noise]
        return np.hstack([noise**2, np.ones((len(theta), 1))])

    def factors(
        self, group_covariance: Floats, theta: Floats, groups: slice = slice(None)
    ) -> Floats:
        """(B, J, n, n) the Cholesky factors of S_j."""
        weights = self.weights[groups]
        spread = (weights.reshape(-1, self.group_size) @ group_covariance).reshape(
            -1, *weights.shape
        )
        covariance = spread @ weights.swapaxes(1, 2)
        diagonal = np.arange(weights.shape[1])
        covariance[..., diagonal, diagonal] += self.noise_variances(theta)[:, self.cell[groups]]
        return np.linalg.cholesky(covariance)

    def whitened(self, theta: Floats) -> tuple[Floats, Floats]:
        """The factors, and the table with each group's rows divided by its factor."""
        factors = self.factors(self.covariance(theta, shared=False), theta)
        return factors, solve_lower(factors, self.table)

    def residual_terms(self, theta: Floats) -> Floats:
        """(B, 2J) the log-likelihood of what the pseudo-observations leave of each cell."""
        variance, compressed = self.noise_variances(theta)[:, :-1], self.compressed
        squares, count = compressed.residual_squares, compressed.residual_count
        return -0.5 * (squares / variance + count * np.log(variance))

    def from_whitened(self, theta: Floats, factors: Floats, information: Floats) -> Floats:
        values = (
            Conditioning(self.covariance(theta, shared=True), information).log_marginal()
            - log_determinants(factors).sum(axis=1)
            + self.residual_terms(theta).sum(axis=1)
            + self.compressed.log_constant
        )
        return np.where(is_computable(self.equation, theta) & np.isfinite(values), values, -np.inf)

    def __call__(self, theta: Floats) -> Floats:
        """(B,) the log-likelihood: minus infinity where rounding defeats the factorisation."""
        return np.concatenate(self.in_batches(self._guarded, theta))

    def in_batches(self, function: Callable[[Any], Answer], items: np.ndarray) -> list[Answer]:
        numbers = max(self.table.size, self.shared_size**2)
        size = max(1, _BATCH_NUMBERS // numbers, min(4, 8 * _BATCH_NUMBERS // numbers))
        return map_in_threads(function, [items[k : k + size] for k in range(0, len(items), size)])

    def over_runs(self, draw: Callable[[Integers], Floats], theta: Floats) -> Floats:
        """A draw for each row of θ, from a function that factorises a run of equal rows once.

        It gets (runs, longest) numbers of rows, padded with each run's last, and gives draws of
        the shape (runs, ..., longest).
        """
        edges = np.flatnonzero(np.r_[True, (theta[1:] != theta[:-1]).any(axis=1), True])
        starts, lengths = edges[:-1], np.diff(edges)

        def of_batch(runs: Integers) -> tuple[Integers, Floats]:
            place, length = np.arange(lengths[runs].max()), lengths[runs, None]
            rows = starts[runs, None] + np.minimum(place, length - 1)
            return rows[place < length], np.moveaxis(draw(rows), -1, 1)[place < length]

        # Runs of like length go together, so that few draws are padding.
        batches = self.in_batches(of_batch, np.argsort(lengths, kind="stable"))
        drawn = np.empty((len(theta), *batches[0][1].shape[1:]))
        for rows, values in batches:
            drawn[rows] = values
        return drawn

    def _guarded(self, theta: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                factors, white = self.whitened(theta)
                return self.from_whitened(theta, factors, information_of(white))
        except np.linalg.LinAlgError:
            if len(theta) == 1:
                return np.array([-np.inf])
            return np.concatenate([self._guarded(half) for half in np.array_split(theta, 2)])


def likelihood_on(equation: Equation, basis: Basis) -> Likelihood:
    if basis == equation.initial.basis:
        return Likelihood(equation, equation.initial)
    return Likelihood(equation, compress(equation.rows, equation.partition, basis))
