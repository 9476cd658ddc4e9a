"""Runs Stan's NUTS on a whitened posterior, so that warm-up need only find a step size."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.base.progress import progress_bar
from hgprdd_stan.engines.choose import choose_engine
from hgprdd_stan.engines.run import NutsPlan, StanDraws, StanJob
from hgprdd_stan.engines.stan_data import Whitening
from hgprdd_stan.errors import EngineError
from hgprdd_stan.inference.chains import Chains
from hgprdd_stan.inference.convergence import convergence_problems
from hgprdd_stan.inference.pilot import PosteriorApproximation
from hgprdd_stan.inference.record import SamplerRecord
from hgprdd_stan.settings import Settings

DRAWS = 500
_SHORT_WARMUP, _LONG_WARMUP = 75, 300


def run_nuts(
    make_job: Callable[[Whitening], StanJob],
    basis_serves: Callable[[Floats], bool],
    approximation: PosteriorApproximation,
    settings: Settings,
    rng: np.random.Generator,
    progress: bool | None,
) -> Chains:
    """Unless the user set the draws, a run that falls short is repeated with more care."""
    engine, priors = choose_engine(settings.engine), approximation.equation.priors
    whitening, starts = approximation.whitening, approximation.draw(settings.chains, rng)
    warmup = _SHORT_WARMUP if approximation.kernels.effective_size >= 50 else _LONG_WARMUP
    draws, acceptance = settings.draws or DRAWS, 0.8
    for attempt in (1, 2):
        plan = NutsPlan(
            starts=_positions(whitening, starts),
            warmup=warmup if settings.warmup is None else settings.warmup,
            draws=draws,
            seed=int(rng.integers(2**31 - 1)),
            target_acceptance=acceptance,
            step_size=0.5 if settings.warmup != 0 else 0.2,
        )
        job = make_job(whitening)
        with progress_bar(settings.chains * (plan.warmup + draws), progress) as advance:
            output = engine.sample(job, plan, advance)
        sampler = SamplerRecord(warmup=plan.warmup, target_acceptance=acceptance, runs=attempt)
        chains = replace(from_stan(output, job, engine.describe()), sampler=sampler)
        if settings.draws is not None or not convergence_problems(chains, priors):
            break
        if not basis_serves(chains.all_theta):  # a larger one must be sampled anyway
            break
        visited = priors.stretched(chains.theta)
        whitening, starts = _whitening_of(visited, whitening), visited[:, -1]
        warmup, draws, acceptance = _LONG_WARMUP, 2 * DRAWS, 0.95
    return chains


def from_stan(output: StanDraws, job: StanJob, engine: dict[str, str]) -> Chains:
    variables = output.variables
    shared = variables["shared_coefficients"][:, :, None]
    coefficients = np.concatenate([shared, variables["group_coefficients"]], axis=2)
    if not (np.isfinite(coefficients).all() and np.isfinite(output.stats["lp"]).all()):
        raise EngineError(
            "Stan could not draw the effects, because rounding defeated a factorisation. "
            "The curves may dwarf the noise: keep fewer rows, or set tighter priors on r_g and r_f."
        )
    return Chains(variables["theta"], coefficients, "nuts", output.stats, job, engine)


def _positions(whitening: Whitening, u: Floats) -> Floats:
    joint, shifted = len(whitening.joint_spread), u - whitening.centre
    positions = shifted / whitening.marginal_sd
    positions[:, :joint] = np.linalg.solve(whitening.joint_spread, shifted[:, :joint].T).T
    return positions


def _whitening_of(visited: Floats, earlier: Whitening) -> Whitening:
    u, joint = visited.reshape(-1, visited.shape[-1]), len(earlier.joint_spread)
    shifted = u - u.mean(axis=0)
    # A little of the earlier spread keeps it positive definite where chains were stuck.
    covariance = shifted[:, :joint].T @ shifted[:, :joint] / len(u)
    covariance += 0.01 * earlier.joint_spread @ earlier.joint_spread.T
    spread = np.hypot(u.std(axis=0), 0.1 * earlier.marginal_sd)
    return Whitening(u.mean(axis=0), np.linalg.cholesky(covariance), spread)
