"""Adaptive multiple importance sampling of the hyperparameters, from the Laplace approximation.

Each round adds a multivariate t, fitted to the weighted draws of the kernels' hyperparameters
so far, and all draws are weighted against the mixture of all rounds.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.mode import log_posterior
from hgprdd_stan.inference.weights import effective_size, normalised, pareto_shape, resample
from hgprdd_stan.likelihood.marginal import Likelihood

_ROUND = 64
_DEGREES = 8
_WORST_SHAPE = 0.7

# A function that draws the noise given the kernels' hyperparameters, with its log density.
DrawNoise = Callable[[Floats, np.random.Generator], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Student:
    centre: Floats
    spread: Floats  # lower triangular

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        radius = np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (count, 1)))
        return self.centre + radius * rng.standard_normal((count, len(self.centre))) @ self.spread.T

    def log_density(self, points: Floats) -> Floats:
        """The log density, up to a constant that depends only on the dimension."""
        squares = np.square((points - self.centre) @ np.linalg.inv(self.spread).T).sum(axis=1)
        power = (_DEGREES + len(self.centre)) / 2
        return -power * np.log1p(squares / _DEGREES) - np.log(np.diag(self.spread)).sum()

    def refitted(self, points: Floats, log_weights: Floats) -> "Student":
        size = len(self.centre)
        # Temper the weights until the effective sample size suffices for a covariance.
        for heat in 0.7 ** np.arange(30):
            weights = normalised(heat * log_weights)
            if (count := effective_size(weights)) >= 3 * size:
                break
        centre = weights @ points
        covariance = (points - centre).T * weights @ (points - centre)
        trust = count / (count + size)
        blend = trust * covariance + (1 - trust) * self.spread @ self.spread.T
        return Student(centre, np.linalg.cholesky(blend))

    def near_heaviest(self, points: Floats, log_weights: Floats) -> "Student":
        """The distribution refitted to the points nearest the one with the greatest weight."""
        away = (points - points[log_weights.argmax()]) @ np.linalg.inv(self.spread).T
        near = np.argsort(np.square(away).sum(axis=1))[: max(_ROUND // 2, len(points) // 6)]
        return self.refitted(points[near], log_weights[near])


@dataclass(frozen=True)
class Particles:
    u: Floats  # (n, free)
    weights: Floats  # (n,) adding up to 1
    kernels: Student  # the latest proposal fitted to them

    @property
    def effective_size(self) -> float:
        return effective_size(self.weights)

    @property
    def pareto_k(self) -> float:
        return pareto_shape(self.weights)

    @property
    def rounds(self) -> int:
        return len(self.weights) // _ROUND

    def reach(self, size: float) -> bool:
        """Whether the effective sample size reaches `size` and the Pareto k is acceptable."""
        # Nearly equal weights have no tail, and the estimate of its shape is then noise.
        even = self.weights.max() < 2 * self.weights.mean()
        return self.effective_size >= size and bool(even or self.pareto_k < _WORST_SHAPE)

    def pick(self, count: int, rng: np.random.Generator) -> Floats:
        """Resampled particles, in random order and with repeats adjacent."""
        order = rng.permutation(len(self.u))
        return self.u[order[resample(self.weights[order], count, rng)]]


def importance_rounds(
    likelihood: Likelihood,
    first: Student,
    draw_noise: DrawNoise,
    rng: np.random.Generator,
    explore: bool = False,
) -> Iterator[Particles]:
    """Yield all the draws so far, after each round.

    With `explore`, two rounds in three target the largest weights (Raftery and Bao, 2010).
    """
    size = len(first.centre)
    proposals, fitted = [first], first
    u, log_target = np.empty((0, len(likelihood.equation.priors.free))), np.empty(0)
    while True:
        kernels = proposals[-1].draw(_ROUND, rng)
        noise, log_noise = draw_noise(kernels, rng)
        new = np.hstack([kernels, noise])
        u = np.vstack([u, new])
        log_target = np.r_[log_target, log_posterior(likelihood, new) - log_noise]
        if not np.isfinite(log_target).any():
            raise np.linalg.LinAlgError("the likelihood is nowhere finite")
        densities = [proposal.log_density(u[:, :size]) for proposal in proposals]
        log_weights = log_target - np.logaddexp.reduce(densities, axis=0)
        fitted = fitted.refitted(u[:, :size], log_weights)
        yield Particles(u, normalised(log_weights), fitted)
        locally = explore and len(proposals) % 3
        proposals.append(fitted.near_heaviest(u[:, :size], log_weights) if locally else fitted)
