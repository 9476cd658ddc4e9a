"""What is learnt before sampling: the basis, the mode, and the posterior's rough shape."""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.engines.stan_data import Whitening
from hgprdd_stan.inference.importance import Particles, Student, importance_rounds
from hgprdd_stan.inference.mode import find_mode, kernel_spread, starting_point
from hgprdd_stan.inference.noise_proposal import NoiseProposal
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.compress import compress
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.resolution import needed_basis
from hgprdd_stan.likelihood.rounding import is_computable

# Beyond this many nodes in all, the compressed likelihood is no faster than the dense one.
MOST_NODES = 320
TOLERANCE = 0.03
_NEARBY_DRAWS = 40


class BeyondPrecisionError(np.linalg.LinAlgError):
    def __init__(self, theta: Floats) -> None:
        super().__init__("the mode is at the limit of double precision")
        self.theta = theta


@dataclass(frozen=True)
class Pilot:
    likelihood: Likelihood
    mode: Floats
    laplace: Student  # of the kernels' hyperparameters

    @property
    def basis(self) -> Basis:
        return self.likelihood.compressed.basis


@dataclass(frozen=True)
class PosteriorApproximation:
    """The posterior, well enough to start and to whiten a Markov chain."""

    equation: Equation
    kernels: Particles
    noise: NoiseProposal

    @property
    def whitening(self) -> Whitening:
        fitted = self.kernels.kernels
        return Whitening(
            centre=np.r_[fitted.centre, self.noise.mean],
            joint_spread=fitted.spread,
            marginal_sd=np.r_[np.linalg.norm(fitted.spread, axis=1), self.noise.sd],
        )

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        picked = self.kernels.pick(count, rng)
        kernels = picked[:, : len(self.kernels.kernels.centre)]
        u = np.hstack([kernels, self.noise.draw(count, rng)[0]])
        return np.where(
            is_computable(self.equation, self.equation.priors.theta_at(u))[:, None], u, picked
        )


def likelihood_on(equation: Equation, basis: Basis) -> Likelihood:
    return Likelihood(equation, compress(equation.rows, equation.partition, basis))


def pilot_on(equation: Equation, basis: Basis, start: Floats) -> Pilot:
    likelihood = likelihood_on(equation, basis)
    mode = find_mode(likelihood, start)
    if not is_computable(equation, equation.priors.theta_at(mode), room=3):
        raise BeyondPrecisionError(equation.priors.theta_at(mode))
    spread = kernel_spread(likelihood, mode)
    return Pilot(likelihood, mode, Student(mode[: len(spread)], spread))


def first_pilot(equation: Equation, rng: np.random.Generator) -> tuple[Pilot, Basis]:
    """A pilot, and the basis that it asks for. They differ only if that one is too large."""
    start = starting_point(equation)
    wanted = needed_basis(equation, equation.priors.theta_at(start[None]), TOLERANCE).finer()
    while True:
        basis = _affordable(wanted)
        pilot = pilot_on(equation, basis, start)
        nearby = np.tile(pilot.mode, (_NEARBY_DRAWS, 1))
        nearby[:, : len(pilot.laplace.centre)] = pilot.laplace.draw(_NEARBY_DRAWS, rng)
        needed = needed_basis(equation, equation.priors.theta_at(nearby), TOLERANCE)
        if needed.size > MOST_NODES:
            return pilot, needed
        if basis != wanted or all(np.less_equal(needed.counts, basis.counts)):
            return Pilot(likelihood_on(equation, needed), pilot.mode, pilot.laplace), needed
        start = pilot.mode
        wanted = Basis(basis.panels, tuple(map(max, needed.counts, basis.counts)))


def _affordable(basis: Basis) -> Basis:
    while basis.size > MOST_NODES and max(basis.counts) > 4:
        most = max(basis.counts) * 3 // 4
        basis = Basis(basis.panels, tuple(min(count, most) for count in basis.counts))
    return basis


def approximate_posterior(pilot: Pilot, rng: np.random.Generator) -> PosteriorApproximation:
    noise = NoiseProposal(pilot.likelihood, pilot.mode)
    rounds = importance_rounds(pilot.likelihood, pilot.laplace, noise.at_mean, rng)
    kernels = next(so_far for so_far in rounds if so_far.reach(150) or so_far.rounds >= 6)
    return PosteriorApproximation(pilot.likelihood.equation, kernels, noise)
