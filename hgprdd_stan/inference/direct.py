"""The methods that need no Markov chain: importance sampling, and the closed form."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.basis_check import CHECKED_DRAWS
from hgprdd_stan.inference.chains import DRAWS, Chains, side_by_side, with_effects
from hgprdd_stan.inference.importance import Particles, importance_rounds
from hgprdd_stan.inference.noise_proposal import NoiseProposal
from hgprdd_stan.inference.pilot import Pilot
from hgprdd_stan.inference.record import ClosedForm, ImportanceRecord
from hgprdd_stan.inference.scale_proposal import with_scales
from hgprdd_stan.likelihood.conditional import coefficient_posterior
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.settings import Settings

# Runs that share nothing but the mode, so that R-hat can see one that went astray.
RUNS = 2
_AIMED_SIZE, _LEAST_SIZE = 100, 50  # effective, of each run
_SETTLING_ROUNDS, _MOST_ROUNDS = 10, 30


def run_laplace(
    pilot: Pilot,
    basis_serves: Callable[[Floats], bool],
    settings: Settings,
    rng: np.random.Generator,
) -> Chains | None:
    """The runs fill the chains in turn, and repeats of a particle stay side by side.

    So R-hat sees runs that disagree, and the effective sizes see the repeats. None if a
    costly first run shows that the basis is too small.
    """
    likelihood, noise = pilot.likelihood, NoiseProposal(pilot.likelihood, pilot.mode)
    runs: list[Particles] = []
    tailored, theta_at = False, likelihood.equation.priors.theta_at
    for _ in range(RUNS):
        if tailored and not basis_serves(theta_at(runs[-1].pick(CHECKED_DRAWS, rng))):
            return None
        particles, tailored = _weigh(pilot, noise, tailored, rng)
        runs.append(particles)
    total, picks = settings.chains * (settings.draws or DRAWS), []
    for particles, count in zip(runs, np.diff(total * np.arange(RUNS + 1) // RUNS), strict=True):
        picked = particles.pick(min(count, _AIMED_SIZE + _LEAST_SIZE), rng)
        picks.append(picked[side_by_side(len(picked), count)])
    theta = theta_at(np.vstack(picks))
    importance = ImportanceRecord(
        proposals=sum(len(particles.weights) for particles in runs),
        effective_size=sum(particles.effective_size for particles in runs),
        pareto_k=max(particles.pareto_k for particles in runs),
        reliable=all(particles.reach(_LEAST_SIZE) for particles in runs),
        tailored_noise=tailored,
    )
    theta = theta.reshape(settings.chains, -1, theta.shape[1])
    return replace(with_effects(likelihood, theta, "laplace", rng), importance=importance)


def _weigh(
    pilot: Pilot, noise: NoiseProposal, tailored: bool, rng: np.random.Generator
) -> tuple[Particles, bool]:
    """Weighted hyperparameters, and whether the noise's proposals have had to be tailored."""
    likelihood, start = pilot.likelihood, pilot.laplace
    proposal = partial(with_scales, likelihood, pilot.mode)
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
    """Whether, at this pace, the last round would fall short."""
    pace = particles.effective_size / particles.rounds
    return particles.rounds >= _SETTLING_ROUNDS and pace * _MOST_ROUNDS < _LEAST_SIZE


def run_closed_form(likelihood: Likelihood, settings: Settings, rng: np.random.Generator) -> Chains:
    equation = likelihood.equation
    given = coefficient_posterior(likelihood, equation.priors.median[None])
    if not np.isfinite(given.log_likelihood).all():
        raise np.linalg.LinAlgError("the fixed values are beyond double precision")
    mean, variance = given.effects(equation.model.effects.offsets)
    unit = equation.rows.effect_unit
    exact = ClosedForm(mean=(unit * mean[0]).tolist(), sd=(abs(unit) * variance[0] ** 0.5).tolist())
    theta = np.tile(equation.priors.median, (settings.chains, settings.draws or DRAWS, 1))
    return replace(with_effects(likelihood, theta, "exact", rng), closed_form=exact)
