"""The method `laplace`: importance sampling of the hyperparameters, with no Markov chain."""

from functools import partial

import numpy as np

from hgprdd_stan.inference.chains import Chains
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.importance import Particles, importance_rounds
from hgprdd_stan.inference.noise_proposal import NoiseProposal
from hgprdd_stan.inference.record import ImportanceRecord
from hgprdd_stan.inference.scale_proposal import with_scales

# The runs share nothing but the mode, so that R-hat can detect one that fails.
RUNS = 2
_AIMED_SIZE, _LEAST_SIZE = 100, 50  # effective sample sizes of each run
_SETTLING_ROUNDS, _MOST_ROUNDS = 10, 30


def run_laplace(model: FittedModel, chains: int, draws: int, rng: np.random.Generator) -> Chains:
    """Draws by importance sampling, arranged as chains.

    The runs fill the chains in turn, and repeats of a particle are adjacent. R-hat therefore
    detects runs that disagree, and the effective sample sizes account for the repeats.
    """
    noise, tailored, runs, picks = NoiseProposal(model.marginal, model.mode), False, [], []
    for count in np.diff(chains * draws * np.arange(RUNS + 1) // RUNS):
        particles, tailored = _weigh(model, noise, tailored, rng)
        picked = particles.pick(min(count, _AIMED_SIZE + _LEAST_SIZE), rng)
        picks.append(picked[np.arange(count) * len(picked) // count])
        runs.append(particles)
    importance = ImportanceRecord(
        proposals=sum(len(particles.weights) for particles in runs),
        effective_size=sum(particles.effective_size for particles in runs),
        pareto_k=max(particles.pareto_k for particles in runs),
        reliable=all(particles.reach(_LEAST_SIZE) for particles in runs),
        tailored_noise=tailored,
    )
    theta = model.equation.priors.theta_at(np.vstack(picks)).reshape(chains, draws, -1)
    return Chains(theta, "laplace", importance=importance)


def _weigh(
    model: FittedModel, noise: NoiseProposal, tailored: bool, rng: np.random.Generator
) -> tuple[Particles, bool]:
    """Weighted hyperparameters, and whether the noise needed tailored proposals."""
    likelihood, start = model.marginal, model.laplace
    proposal = partial(with_scales, likelihood, model.mode)
    if not tailored:
        rounds = importance_rounds(likelihood, start, proposal(noise.draw_alike), rng)
        particles = next(so_far for so_far in rounds if _finished(so_far) or _hopeless(so_far))
        if particles.reach(_LEAST_SIZE):
            return particles, False
        start = particles.kernels
    rounds = importance_rounds(likelihood, start, proposal(noise.draw_tailored), rng, explore=True)
    return next(filter(_finished, rounds)), True


def _finished(particles: Particles) -> bool:
    return particles.reach(_AIMED_SIZE) or particles.rounds >= _MOST_ROUNDS


def _hopeless(particles: Particles) -> bool:
    """Whether the effective sample size, growing at this rate, would end up too small."""
    pace = particles.effective_size / particles.rounds
    return particles.rounds >= _SETTLING_ROUNDS and pace * _MOST_ROUNDS < _LEAST_SIZE
