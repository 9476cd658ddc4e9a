"""The compressed likelihood in NumPy, for a batch of hyperparameters at once.

Group j's pseudo-observations are c_j = R_j (s + e_j) + noise, with s ~ N(0, G) shared and
e_j ~ N(0, P_j) its departure. Given s they have the covariance S_j = R_j P_j R_j' + diag(σ²), and
they inform s only through Σ_j [R_j, c_j]' S_j⁻¹ [R_j, c_j]. The effects' terms are part
of s. This is the density of Y in equation (6) of the paper.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.base.threads import map_in_threads
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.compress import Compressed, compress, to_rank
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.gaussian import Conditioning, Whitener, information_of
from hgprdd_stan.likelihood.jumps import JumpLikelihood
from hgprdd_stan.likelihood.rounding import is_computable
from hgprdd_stan.model import kernels
from hgprdd_stan.model.kernels import Points
from hgprdd_stan.model.layout import group_of

Answer = TypeVar("Answer")
# The size of one batch's largest array, small enough to stay in the processor's cache. Larger
# problems still go four at a time if memory allows, so that threads do not wait on the interpreter.
_BATCH_NUMBERS = 2**17


class Likelihood:
    def __init__(self, equation: Equation, compressed: Compressed, own_scale: float = 1) -> None:
        self.equation = equation
        self.own_scale = own_scale  # on the amplitudes of the groups' own kernels
        self.compressed = compressed
        self.points: Points = compressed.basis.points
        self.nodes = compressed.basis.size
        self.group_size = self.nodes + equation.coefficient_count
        groups = equation.groups
        # After the effects' terms come the variables in the noise that fixed effects make common.
        self.terms = slice(self.group_size, self.group_size + equation.model.effects.terms)
        self.shared_size = self.terms.stop + compressed.common_noise.shape[1]

        group = group_of(compressed.cell)
        row = np.arange(len(group)) - np.searchsorted(group, group)
        jump = compressed.pseudo[:, self.nodes]
        # (J, n, shared_size + 1), padded with rows of zeros whose variance is 1.
        self.table = np.zeros((groups, row.max() + 1, self.shared_size + 1))
        self.table[group, row, : self.group_size] = compressed.pseudo[:, :-1]
        self.table[group, row, -1] = compressed.pseudo[:, -1] - equation.priors.mu_mean * jump
        loadings = equation.model.effects.loadings
        self.table[group, row, self.terms] = jump[:, None] * loadings[group]
        self.table[group, row, self.terms.stop : -1] = compressed.common_noise
        self.weights = np.ascontiguousarray(self.table[..., : self.group_size])
        self.cell = np.full(self.table.shape[:2], 2 * groups)
        self.cell[group, row] = compressed.cell

    def without_allowance(self) -> "Likelihood":
        """The likelihood without the allowance for bias, from which hyperparameters are sampled."""
        allowance = self.equation.model.curves.allowance
        return self if allowance == 1 else Likelihood(self.equation, self.compressed, 1 / allowance)

    def covariance(self, theta: Floats, shared: bool, points: Points | None = None) -> Floats:
        """G or P: the prior covariance of the curve at the points, coefficients and terms."""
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
            covariance[:, independent:, independent:] = np.eye(size - independent)
        if shared and effects.terms:
            block = slice(independent, independent + effects.terms)
            covariance[:, block, block] = effects.covariance(named)
        return covariance

    def own_shapes(self, points: Points) -> Floats:
        """The own kernels' shapes at the points, padded with zeros for the coefficients."""
        padding = 0, self.equation.coefficient_count
        own = self.equation.model.curves.own
        return np.array([np.pad(points.shape_of(kernel), padding) for kernel in own])

    def own_variances(self, theta: Floats) -> Floats:
        named = self.equation.layout.named(theta)
        return self.own_scale**2 * self.equation.model.curves.own_variances(named)

    @cached_property
    def own_blocks(self) -> Floats:
        """(J, own kernels, n, n) what each adds to S_j at an amplitude of 1."""
        return self.weights[:, None] @ self.own_shapes(self.points) @ self.weights[:, None].mT

    def group_covariances(self, theta: Floats, points: Points) -> Floats:
        """(B, J or 1, ·, ·) P_j, which is P with the group's own roughness."""
        covariance = self.covariance(theta, False, points)[:, None]
        if self.equation.model.curves.own:
            return covariance + np.tensordot(self.own_variances(theta), self.own_shapes(points), 1)
        return covariance

    def noise_variances(self, theta: Floats) -> Floats:
        """The (B, 2J + 1) error variances of the cells, and of the padding."""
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
        if self.equation.model.curves.own:
            variances = self.own_variances(theta)[:, groups]
            covariance += np.einsum("bjk,jknm->bjnm", variances, self.own_blocks[groups])
        diagonal = np.arange(weights.shape[1])
        covariance[..., diagonal, diagonal] += self.noise_variances(theta)[:, self.cell[groups]]
        return np.linalg.cholesky(covariance)

    def whitened(self, theta: Floats) -> tuple[Whitener, Floats]:
        """The whitener of each group's rows given s, and the whitened table."""
        whitener = Whitener(self.factors(self.covariance(theta, shared=False), theta))
        return whitener, whitener.apply(self.table)

    @cached_property
    def _of_jumps(self) -> tuple[float, JumpLikelihood]:
        """The log-likelihood with equal jumps, and the likelihood of their departures."""
        model = self.equation.model
        theta = model.with_equal_jumps(model.priors.median)[None]
        whitener, white = self.whitened(theta)
        shared = Conditioning(self.covariance(theta, shared=True), information_of(white))
        jumps = JumpLikelihood(white[0], shared, self.nodes, model.effects.loadings)
        return self.from_whitened(theta, whitener, shared.information)[0], jumps

    def _curves_as_fixed(self, theta: Floats) -> bool:
        model = self.equation.model
        fixed = model.curve_positions
        return model.only_jumps_vary and (theta[:, fixed] == model.priors.median[fixed]).all()

    def residual_terms(self, theta: Floats) -> Floats:
        """The (B, 2J) log-likelihoods of each cell's residuals beyond its pseudo-observations."""
        variance, compressed = self.noise_variances(theta)[:, :-1], self.compressed
        squares, count = compressed.residual_squares, compressed.residual_count
        return -0.5 * (squares / variance + count * np.log(variance))

    def from_whitened(self, theta: Floats, whitener: Whitener, information: Floats) -> Floats:
        values = (
            Conditioning(self.covariance(theta, shared=True), information).log_marginal()
            - whitener.log_determinant
            + self.residual_terms(theta).sum(axis=1)
            + self.compressed.log_constant
        )
        return self._where_sound(theta, values)

    def _where_sound(self, theta: Floats, values: Floats) -> Floats:
        return np.where(is_computable(self.equation, theta) & np.isfinite(values), values, -np.inf)

    def __call__(self, theta: Floats) -> Floats:
        """The (B,) log-likelihoods, or minus infinity where the factorisation fails."""
        return np.concatenate(self.in_batches(self._guarded, theta, self._curves_as_fixed(theta)))

    def in_batches(
        self, function: Callable[[Any], Answer], items: np.ndarray, of_jumps: bool = False
    ) -> list[Answer]:
        """Map a function over batches. With `of_jumps`, it needs only the jumps' likelihood."""
        numbers = max(self.table.size, self.shared_size**2)
        if of_jumps:
            numbers = self.equation.groups * (1 + self.equation.model.effects.terms)
        size = max(1, _BATCH_NUMBERS // numbers, min(4, 8 * _BATCH_NUMBERS // numbers))
        return map_in_threads(function, [items[k : k + size] for k in range(0, len(items), size)])

    def over_runs(
        self, draw: Callable[[Integers], Floats], theta: Floats, of_jumps: bool = False
    ) -> Floats:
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

        # Runs of similar length are batched together, to minimise padding.
        batches = self.in_batches(of_batch, np.argsort(lengths, kind="stable"), of_jumps)
        drawn = np.empty((len(theta), *batches[0][1].shape[1:]))
        for rows, values in batches:
            drawn[rows] = values
        return drawn

    def _guarded(self, theta: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                if self._curves_as_fixed(theta):
                    equal, jumps = self._of_jumps
                    ratio = jumps.log_ratio(*self.equation.model.jump_prior(theta))
                    return self._where_sound(theta, equal + ratio)
                whitener, white = self.whitened(theta)
                return self.from_whitened(theta, whitener, information_of(white))
        except np.linalg.LinAlgError:
            if len(theta) == 1:
                return np.array([-np.inf])
            return np.concatenate([self._guarded(half) for half in np.array_split(theta, 2)])


def likelihood_on(equation: Equation, basis: Basis) -> Likelihood:
    initial = equation.initial
    if basis == initial.basis:
        return Likelihood(equation, initial)
    if basis.within(initial.basis) == basis and not initial.levels:  # no pass over the data
        return Likelihood(equation, to_rank(initial.on(basis)))
    return Likelihood(equation, compress(equation.rows, equation.partition, basis))
