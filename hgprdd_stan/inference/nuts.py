"""Runs Stan's NUTS on a whitened posterior, so that warm-up need only find a step size.

A gradient costs more than a draw of the effects given θ, and most of an effect's variance is in
that draw. So by default each iteration serves several, and chains are only as long as they need be.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.base.diagnostics import ess_bulk
from hgprdd_stan.base.progress import progress_bar
from hgprdd_stan.engines.choose import choose_engine
from hgprdd_stan.engines.run import Engine, NutsPlan, StanDraws, StanJob
from hgprdd_stan.engines.stan_data import Whitening
from hgprdd_stan.inference.basis_check import effects_given, thinned
from hgprdd_stan.inference.chains import DRAWS, Chains, side_by_side, with_effects
from hgprdd_stan.inference.convergence import convergence_problems, diverged, least_ess
from hgprdd_stan.inference.pilot import PosteriorApproximation
from hgprdd_stan.inference.record import SamplerRecord
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.settings import Settings

# Of every effect. A fuzzy design's reduced form is drawn again, and needs a margin.
_AIMED_ESS, _MARGIN = 1000, 1.2
_FIRST_ITERATIONS, _GROWTH = 100, 1.5
_SHORT_WARMUP, _LONG_WARMUP = 15, 300
# Target acceptance rates. In trials a short warm-up towards the first gave rates of 0.7 to 0.8.
_BOLD, _USUAL, _CAREFUL = 0.6, 0.8, 0.95


def run_nuts(
    likelihood: Likelihood,
    make_job: Callable[[Whitening], StanJob],
    basis_serves: Callable[[Floats], bool],
    approximation: PosteriorApproximation,
    settings: Settings,
    rng: np.random.Generator,
    progress: bool | None,
) -> Chains:
    """A default run that falls short is extended, then done with care, as is any too bold a one."""
    engine, priors = choose_engine(settings.engine), likelihood.equation.priors
    whitening, starts = approximation.whitening, approximation.draw(settings.chains, rng)
    warmup = _SHORT_WARMUP if approximation.kernels.effective_size >= 50 else _LONG_WARMUP
    warmup = warmup if settings.warmup is None else settings.warmup
    acceptance = _BOLD if 0 < warmup <= _SHORT_WARMUP else _USUAL
    draws, longest = settings.draws or DRAWS, settings.draws or DRAWS // 2
    for attempt in (1, 2):
        job = make_job(whitening)
        plan = NutsPlan(
            starts=_positions(whitening, starts),
            warmup=warmup,
            draws=longest,
            seed=int(rng.integers(2**31 - 1)),
            target_acceptance=acceptance,
            step_size=0.5 if warmup else 0.2,
        )
        first = settings.draws or _FIRST_ITERATIONS
        for theta, stats in _growing(engine, job, plan, first, rng, progress):
            index = side_by_side(theta.shape[1], draws)
            sampler = SamplerRecord(
                warmup=plan.warmup,
                target_acceptance=acceptance,
                runs=attempt,
                iterations=theta.shape[1],
            )
            chains = replace(
                with_effects(likelihood, theta[:, index], "nuts", rng),
                stats={name: values[:, index] for name, values in stats.items()},
                job=job,
                engine=engine.describe(),
                sampler=sampler,
            )
            if settings.draws is not None and not (acceptance == _BOLD and diverged(chains)):
                return chains
            problems = convergence_problems(chains, priors)
            if diverged(chains) or (not problems and _long_enough(likelihood, chains, settings)):
                break
        # If the basis fails, a larger one must be sampled anyway.
        if not problems or not basis_serves(chains.all_theta):
            break
        visited = priors.stretched(theta)
        whitening, starts = _whitening_of(visited, whitening), visited[:, -1]
        warmup, acceptance, longest = settings.warmup or _LONG_WARMUP, _CAREFUL, draws
    return chains


def _long_enough(likelihood: Likelihood, chains: Chains, settings: Settings) -> bool:
    if chains.has_effects:
        return least_ess(chains) > _AIMED_ESS * (1 if settings.treatment is None else _MARGIN)
    # A cautious forecast: the share of a variance that is due to θ gets θ's least effective size.
    _, means, variances = effects_given(likelihood, thinned(chains.all_theta))
    between = means.var(axis=0)
    share = np.max(between / np.maximum(between + variances.mean(axis=0), 1e-300))
    of_theta = np.nanmin(ess_bulk(chains.theta[..., likelihood.equation.priors.free]))
    least = 1 / (share / of_theta + (1 - share) / len(chains.all_theta))
    return bool(least > _AIMED_ESS)


def _growing(
    engine: Engine,
    job: StanJob,
    plan: NutsPlan,
    first: int,
    rng: np.random.Generator,
    progress: bool | None,
) -> Iterator[tuple[Floats, dict[str, Floats]]]:
    """All of θ and the sampler's statistics, from `first` iterations up to the plan's."""
    job, parts, length = job.without_effects(), [], 0

    def run(plan: NutsPlan) -> tuple[StanDraws, NutsPlan]:
        with progress_bar(len(plan.starts) * (plan.warmup + plan.draws), progress) as advance:
            output = engine.sample(job, plan, advance)
        # A short warm-up leaves each chain's step size to chance, and their median far less so.
        return output, replace(
            plan,
            starts=output.variables["position"][:, -1],
            warmup=0,
            seed=int(rng.integers(2**31 - 1)),
            step_size=float(np.median(output.stats["step_size"])),
        )

    wanted, longest = min(first, plan.draws), plan.draws
    if plan.warmup > _SHORT_WARMUP:  # it may adapt a metric, which a second call would lose
        wanted = longest
    elif plan.warmup:
        plan = run(replace(plan, draws=1))[1]
    while length < wanted:
        output, plan = run(replace(plan, draws=wanted - length))
        parts.append(output)
        stats = {name: np.hstack([part.stats[name] for part in parts]) for name in output.stats}
        yield np.hstack([part.variables["theta"] for part in parts]), stats
        length, wanted = wanted, min(round(_GROWTH * wanted), longest)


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
