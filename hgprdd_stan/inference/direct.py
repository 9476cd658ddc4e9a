"""The methods that need no Markov chain: importance sampling, and the closed form."""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.chains import Chains
from hgprdd_stan.inference.importance import Particles, importance_rounds
from hgprdd_stan.inference.noise_proposal import NoiseProposal
from hgprdd_stan.inference.pilot import Pilot
from hgprdd_stan.inference.record import ClosedForm, ImportanceRecord
from hgprdd_stan.likelihood.conditional import coefficient_posterior, draw_coefficients
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.settings import Settings

DRAWS = 1000
_AIMED_SIZE, _LEAST_SIZE = 200, 100
_SETTLING_ROUNDS, _MOST_ROUNDS = 8, 30


def weigh_laplace(pilot: Pilot, rng: np.random.Generator) -> tuple[Particles, ImportanceRecord]:
    """The weighted hyperparameters, and how far they can be relied on."""
    likelihood, noise = pilot.likelihood, NoiseProposal(pilot.likelihood, pilot.mode)
    rounds = importance_rounds(likelihood, pilot.laplace, noise.draw_alike, rng)
    particles = next(so_far for so_far in rounds if _finished(so_far) or _hopeless(so_far))
    tailored = not particles.reach(_LEAST_SIZE)
    if tailored:
        start = particles.kernels
        rounds = importance_rounds(likelihood, start, noise.draw_tailored, rng, explore=True)
        particles = next(filter(_finished, rounds))
    return particles, ImportanceRecord(
        proposals=len(particles.weights),
        effective_size=particles.effective_size,
        pareto_k=particles.pareto_k,
        reliable=particles.reach(_LEAST_SIZE),
        tailored_noise=tailored,
    )


def _finished(particles: Particles) -> bool:
    return particles.reach(_AIMED_SIZE) or particles.rounds >= _MOST_ROUNDS


def _hopeless(particles: Particles) -> bool:
    """Whether, at this pace, the last round would fall short."""
    pace = particles.effective_size / particles.rounds
    return particles.rounds >= _SETTLING_ROUNDS and pace * _MOST_ROUNDS < _LEAST_SIZE


def run_laplace(
    likelihood: Likelihood, particles: Particles, settings: Settings, rng: np.random.Generator
) -> Chains:
    """Repeats of a particle stay side by side, so R-hat and the effective sizes see them."""
    total = settings.chains * (settings.draws or DRAWS)
    picked = particles.pick(min(total, int(1.5 * particles.effective_size)), rng)
    theta = likelihood.equation.priors.theta_at(picked)[np.arange(total) * len(picked) // total]
    return _chains(likelihood, theta, settings, rng, "laplace")


def run_closed_form(likelihood: Likelihood, settings: Settings, rng: np.random.Generator) -> Chains:
    equation = likelihood.equation
    given = coefficient_posterior(likelihood, equation.priors.median[None])
    if not np.isfinite(given.log_likelihood).all():
        raise np.linalg.LinAlgError("the fixed values are beyond double precision")
    exact = ClosedForm(
        mean=(equation.rows.unit * given.mean[0, 1:, 0]).tolist(),
        sd=(equation.rows.unit * np.sqrt(given.variance()[0, 1:, 0])).tolist(),
    )
    theta = np.tile(equation.priors.median, (settings.chains * (settings.draws or DRAWS), 1))
    return replace(_chains(likelihood, theta, settings, rng, "exact"), closed_form=exact)


def _chains(
    likelihood: Likelihood,
    theta: Floats,
    settings: Settings,
    rng: np.random.Generator,
    method: str,
) -> Chains:
    coefficients = draw_coefficients(likelihood, theta, rng)
    return Chains(
        theta.reshape(settings.chains, -1, theta.shape[1]),
        coefficients.reshape(settings.chains, -1, *coefficients.shape[1:]),
        method,
    )
