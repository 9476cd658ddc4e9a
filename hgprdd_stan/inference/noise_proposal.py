"""A proposal for the noise: each cell's exact conditional posterior at the mode, on a grid.

A normal proposal errs slightly in each of the 2J cells, so its weights degenerate as J grows.
"""

from contextlib import suppress

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.base.threads import map_in_threads
from hgprdd_stan.inference.mode import rough_spread
from hgprdd_stan.likelihood.gaussian import log_determinants
from hgprdd_stan.likelihood.gradient import sensitivity
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.layout import group_of
from hgprdd_stan.model.priors import log_prior, stretch

_BINS = 160
_SPURIOUS_RISE = 10
_TAILORED = 8  # proposals in a round


class NoiseProposal:
    def __init__(self, likelihood: Likelihood, mode: Floats) -> None:
        self._likelihood, self._mode = likelihood, mode
        skip = likelihood.equation.priors.free_kernel_count
        centre, width = mode[skip:, None], 1.5 * rough_spread(likelihood, mode)[skip:, None]
        # The grid is fine near the mode, yet covers the whole prior.
        reach = np.arcsinh((7 + np.abs(centre)) / width)
        self._edges = centre + width * np.sinh(reach * np.linspace(-1, 1, _BINS + 1))
        self._middles = middles = (self._edges[:, 1:] + self._edges[:, :-1]) / 2
        self._widths = np.diff(self._edges)

        log_density = _conditional_likelihood(likelihood, mode, middles) + log_prior(middles)
        # At an extreme signal-to-noise ratio, rounding can create a peak far above the mode.
        spurious = log_density.max(axis=1) > log_density[:, _BINS // 2] + _SPURIOUS_RISE
        log_density[spurious] = -0.5 * np.square((middles - centre) / width)[spurious]
        mass = np.exp(log_density - log_density.max(axis=1, keepdims=True)) * self._widths
        self._mass = mass / mass.sum(axis=1, keepdims=True)
        self.mean = (self._mass * middles).sum(axis=1)
        self.sd = np.sqrt((self._mass * np.square(middles - self.mean[:, None])).sum(axis=1))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """(count, free cells) stretched noise hyperparameters, and their (count,) log density."""
        cells = np.arange(len(self._mass))
        # One search covers all cells, once their distribution functions are concatenated.
        cumulative = (self._mass.cumsum(axis=1) + 2 * cells[:, None]).ravel()
        found = np.searchsorted(cumulative, rng.random((count, len(cells))) + 2 * cells)
        bins = np.clip(found - _BINS * cells, 0, _BINS - 1)
        widths = self._widths[cells, bins]
        u = self._edges[cells, bins] + widths * rng.random(bins.shape)
        return u, np.log(self._mass[cells, bins] / widths).sum(axis=1)

    def at_mean(self, kernels: Floats, _rng: np.random.Generator) -> tuple[Floats, Floats]:
        return np.tile(self.mean, (len(kernels), 1)), np.zeros(len(kernels))

    def draw_alike(self, kernels: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return self.draw(len(kernels), rng)

    def draw_tailored(self, kernels: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw the noise from proposals fitted to similar kernels, at a few times the cost.

        A rough component of the groups' curves absorbs a share of every cell's noise. The kernels
        are therefore sorted by the flexibility of those curves, and neighbours share a proposal.
        """
        likelihood = self._likelihood
        points = np.tile(self._mode, (len(kernels), 1))
        points[:, : kernels.shape[1]] = kernels
        theta = likelihood.equation.priors.theta_at(points)
        order = np.argsort(np.concatenate(likelihood.in_batches(self._flexibility, theta)))
        parts = np.array_split(order, min(_TAILORED, len(order)))
        proposals = map_in_threads(self._given, [points[part[len(part) // 2]] for part in parts])
        noise, log_density = np.empty((len(kernels), len(self.mean))), np.empty(len(kernels))
        for part, proposal in zip(parts, proposals, strict=True):
            noise[part], log_density[part] = proposal.draw(len(part), rng)
        return noise, log_density

    def _flexibility(self, theta: Floats) -> Floats:
        """The log determinant of the groups' covariances. A poor order only costs efficiency."""
        likelihood = self._likelihood
        with suppress(np.linalg.LinAlgError):
            factors = likelihood.factors(likelihood.covariance(theta, shared=False), theta)
            return log_determinants(factors).sum(axis=1)
        return np.full(len(theta), np.inf)

    def _given(self, point: Floats) -> "NoiseProposal":
        """The proposal at this point, or this one if that fails numerically, at weight zero."""
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            proposal = NoiseProposal(self._likelihood, point)
            if np.isfinite(proposal.mean).all():
                return proposal
        return self


def _conditional_likelihood(likelihood: Likelihood, mode: Floats, grid: Floats) -> Floats:
    """Each cell's log-likelihood on its grid, up to a constant.

    Adding Δ to one cell's variance is a diagonal update of its block of Λ⁻¹.
    """
    priors, compressed = likelihood.equation.priors, likelihood.compressed
    free = priors.free_noise
    cells, theta = priors.layout.cell_at(free), priors.theta_at(mode)
    variance = (priors.median[free, None] * np.exp(stretch(grid) / priors.power[free, None])) ** 2
    log_likelihood = -0.5 * (
        compressed.residual_squares[cells, None] / variance
        + compressed.residual_count[cells, None] * np.log(variance)
    )

    parts = sensitivity(likelihood, theta[None])
    group, inside = group_of(cells[:, None]), likelihood.cell[group_of(cells)] == cells[:, None]
    # Each cell's own rows, padded with others that get zero weight.
    rows = np.argsort(~inside, axis=1, kind="stable")[:, : inside.sum(axis=1).max(initial=0)]
    inside = np.take_along_axis(inside, rows, axis=1)
    block = parts.precision[0][group[..., None], rows[..., None], rows[:, None]]
    values, vectors = np.linalg.eigh(block * inside[:, None] * inside[..., None])
    residual = ((parts.residual[0][group, rows] * inside)[:, None] @ vectors)[:, 0]
    change = variance - theta[free, None] ** 2
    # No eigenvalue of the block exceeds 1 / σ², except through rounding.
    least = np.minimum(1, variance / theta[free, None] ** 2)
    for value, along in zip(np.maximum(values, 0).T, residual.T, strict=True):
        growth = np.maximum(1 + change * value[:, None], least)
        log_likelihood += 0.5 * (change * along[:, None] ** 2 / growth - np.log(growth))
    return log_likelihood
