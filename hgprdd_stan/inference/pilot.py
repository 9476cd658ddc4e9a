"""What is learnt before sampling: the basis, the mode, and the posterior's rough shape."""

from dataclasses import dataclass, replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.engines.stan_data import Whitening
from hgprdd_stan.inference.importance import Particles, Student, importance_rounds
from hgprdd_stan.inference.mode import (
    find_mode,
    kernel_spread,
    log_posterior,
    other_start,
    starting_point,
)
from hgprdd_stan.inference.noise_proposal import NoiseProposal
from hgprdd_stan.inference.scale_proposal import with_scales
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.choose_basis import MOST_NODES, allowed_basis
from hgprdd_stan.likelihood.compress import compress
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.resolution import needed_basis
from hgprdd_stan.likelihood.rounding import is_computable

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
        fitted, priors = self.kernels.kernels, self.equation.priors
        scales = (
            self.kernels.weights @ self.kernels.u[:, priors.joint_count : priors.free_kernel_count]
        )
        spread = np.r_[np.linalg.norm(fitted.spread, axis=1), np.ones(len(scales))]
        return Whitening(
            centre=np.r_[fitted.centre, scales, self.noise.mean],
            joint_spread=fitted.spread,
            marginal_sd=np.r_[spread, self.noise.sd],
        )

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        picked = self.kernels.pick(count, rng)
        kernels = picked[:, : self.equation.priors.free_kernel_count]
        u = np.hstack([kernels, self.noise.draw(count, rng)[0]])
        return np.where(
            is_computable(self.equation, self.equation.priors.theta_at(u))[:, None], u, picked
        )


def likelihood_on(equation: Equation, basis: Basis) -> Likelihood:
    if basis == equation.initial.basis:
        return Likelihood(equation, equation.initial)
    return Likelihood(equation, compress(equation.rows, equation.partition, basis))


def pilot_on(equation: Equation, basis: Basis, *starts: Floats) -> Pilot:
    likelihood = likelihood_on(equation, basis)
    modes = np.array([find_mode(likelihood, start) for start in starts])
    mode = modes[log_posterior(likelihood, modes).argmax() if len(modes) > 1 else 0]
    if not is_computable(equation, equation.priors.theta_at(mode), room=3):
        raise BeyondPrecisionError(equation.priors.theta_at(mode))
    spread = kernel_spread(likelihood, mode)
    return Pilot(likelihood, mode, Student(mode[: len(spread)], spread))


def first_pilot(equation: Equation, rng: np.random.Generator) -> tuple[Pilot, Basis]:
    """A pilot, and the basis that it asks for. Its equation has any collapsed noise fixed."""
    try:
        return _first_pilot(equation, rng)
    except BeyondPrecisionError as error:
        if (mended := equation.fixing_collapsed_noise(error.theta)) is None:
            raise
        return first_pilot(mended, rng)


def _first_pilot(equation: Equation, rng: np.random.Generator) -> tuple[Pilot, Basis]:
    start = starting_point(equation)
    if equation.model.curves.robust:
        basis = equation.initial.basis
        return pilot_on(equation, basis, start, other_start(equation, start)), basis
    wanted = needed_basis(equation, equation.priors.theta_at(start[None]), TOLERANCE).finer()
    while True:
        basis = allowed_basis(equation, wanted)
        pilot = pilot_on(equation, basis, start)
        nearby = np.tile(pilot.mode, (_NEARBY_DRAWS, 1))
        nearby[:, : len(pilot.laplace.centre)] = pilot.laplace.draw(_NEARBY_DRAWS, rng)
        needed = needed_basis(equation, equation.priors.theta_at(nearby), TOLERANCE)
        wanted = Basis(basis.panels, tuple(map(max, needed.counts, basis.counts)))
        if needed.size > MOST_NODES or allowed_basis(equation, wanted).size <= basis.size:
            return replace(pilot, likelihood=likelihood_on(equation, needed.within(basis))), needed
        start = pilot.mode


def approximate_posterior(pilot: Pilot, rng: np.random.Generator) -> PosteriorApproximation:
    noise = NoiseProposal(pilot.likelihood, pilot.mode)
    proposal = with_scales(pilot.likelihood, pilot.mode, noise.at_mean)
    rounds = importance_rounds(pilot.likelihood, pilot.laplace, proposal, rng)
    kernels = next(so_far for so_far in rounds if so_far.reach(150) or so_far.rounds >= 12)
    return PosteriorApproximation(pilot.likelihood.equation, kernels, noise)
