"""Runs Stan's NUTS on the whitened posterior, and checks the engine's log density."""

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.base.progress import progress_bar
from hgprdd_stan.engines.choose import choose_engine
from hgprdd_stan.engines.run import NutsPlan, StanDraws, StanJob
from hgprdd_stan.engines.stan_data import Whitening, compressed_job, dense_job
from hgprdd_stan.errors import EngineError
from hgprdd_stan.inference.basis_check import check_basis
from hgprdd_stan.inference.chains import Chains, Start
from hgprdd_stan.inference.mode import log_posterior
from hgprdd_stan.inference.record import SamplerRecord
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.projection import (
    STRICT_TOLERANCE,
    TOLERANCE,
    ProjectedLikelihood,
    leading_components,
)
from hgprdd_stan.likelihood.rounding import rounding_error

_VERIFIED_DRAWS = 7
_DENSITY_TOLERANCE = 1e-4


def stan_job(
    likelihood: Likelihood, dense: bool, whitening: Whitening, theta: Floats, tolerance: float
) -> tuple[StanJob, Likelihood]:
    """Also the likelihood that the job computes. Its projection is chosen for the draws `theta`."""
    equation, compressed = likelihood.equation, likelihood.compressed
    if dense and not compressed.levels:  # only the compressed rows absorb fixed effects
        return dense_job(equation, whitening), likelihood
    if dense or equation.model.only_jumps_vary:
        return compressed_job(equation, compressed, whitening), likelihood
    projection = leading_components(likelihood, theta, tolerance)
    job = compressed_job(equation, compressed, whitening, projection)
    return job, ProjectedLikelihood(likelihood, projection)


def run_nuts(
    likelihood: Likelihood,
    dense: bool,
    start: Start,
    sampler: SamplerRecord,
    engine_name: str,
    rng: np.random.Generator,
    progress: bool | None,
) -> Chains:
    assert sampler.iterations and sampler.target_acceptance
    engine, theta = choose_engine(engine_name), likelihood.equation.priors.theta_at(start.typical)
    plan = NutsPlan(
        starts=start.whitening.positions(start.points),
        warmup=sampler.warmup,
        draws=sampler.iterations,
        seed=int(rng.integers(2**31 - 1)),
        target_acceptance=sampler.target_acceptance,
        step_size=0.5 if sampler.warmup else 0.2,
    )
    for tolerance in (TOLERANCE, STRICT_TOLERANCE):
        job, sampled = stan_job(likelihood, dense, start.whitening, theta, tolerance)
        with progress_bar(len(plan.starts) * (plan.warmup + plan.draws), progress) as advance:
            output = engine.sample(job.without_effects(), plan, advance)
        theta = pooled(output.variables["theta"])
        # The projection may use half of the error that a basis is allowed.
        if sampled is likelihood or check_basis(sampled, likelihood, theta).within(0.5):
            break
        theta = theta[:: 1 + len(theta) // len(start.typical)]
    about = engine.describe()
    if gap := density_gap(sampled, start.whitening, output):
        raise EngineError(
            f"The log density of the {about['name']} engine ({about['version']}) differs from "
            f"NumPy's by {gap:.3g}, so its draws cannot be trusted. Use the other --engine, or "
            "--method laplace, and please report this."
        )
    return Chains(output.variables["theta"], "nuts", output.stats, job, about, sampler)


def density_gap(
    likelihood: Likelihood, whitening: Whitening, output: StanDraws, digits: int = 17
) -> float:
    """The gap between Stan's and NumPy's log densities at a few draws, or 0 if within rounding."""
    stated = output.stats["lp"]
    picked = np.linspace(0, stated.shape[1] - 1, _VERIFIED_DRAWS).astype(int)
    u = whitening.stretched(pooled(output.variables["position"][:, picked]))
    equation, ours = likelihood.equation, log_posterior(likelihood, u)
    allowed = _DENSITY_TOLERANCE + rounding_error(equation, equation.priors.theta_at(u))
    allowed += (np.abs(ours) + u.shape[1]) * 10.0 ** max(1 - digits, -9)
    gaps = np.abs(ours - pooled(stated[:, picked]))
    # Most of each chain's must agree, since the two round differently near singular matrices.
    failed = (gaps <= allowed).reshape(len(stated), -1).mean(axis=1) < 0.5
    return float(np.median(gaps.reshape(len(stated), -1)[failed])) if failed.any() else 0.0
