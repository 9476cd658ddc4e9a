"""Runs Stan's NUTS on the whitened posterior, and checks the engine's log density."""

import numpy as np

from hgprdd_stan.base.arrays import pooled
from hgprdd_stan.base.progress import progress_bar
from hgprdd_stan.engines.choose import choose_engine
from hgprdd_stan.engines.run import NutsPlan, StanDraws, StanJob
from hgprdd_stan.engines.stan_data import Whitening, compressed_job, dense_job
from hgprdd_stan.errors import EngineError
from hgprdd_stan.inference.chains import Chains, Start
from hgprdd_stan.inference.mode import log_posterior
from hgprdd_stan.inference.record import SamplerRecord
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.rounding import rounding_error

_CHECKED_DRAWS = 7
_DENSITY_TOLERANCE = 1e-4


def stan_job(likelihood: Likelihood, dense: bool, whitening: Whitening) -> StanJob:
    if dense and not likelihood.compressed.levels:  # only the compressed rows absorb fixed effects
        return dense_job(likelihood.equation, whitening)
    return compressed_job(likelihood.equation, likelihood.compressed, whitening)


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
    engine, job = choose_engine(engine_name), stan_job(likelihood, dense, start.whitening)
    plan = NutsPlan(
        starts=start.whitening.positions(start.points),
        warmup=sampler.warmup,
        draws=sampler.iterations,
        seed=int(rng.integers(2**31 - 1)),
        target_acceptance=sampler.target_acceptance,
        step_size=0.5 if sampler.warmup else 0.2,
    )
    with progress_bar(len(plan.starts) * (plan.warmup + plan.draws), progress) as advance:
        output = engine.sample(job.without_effects(), plan, advance)
    about = engine.describe()
    if gap := density_gap(likelihood, start.whitening, output):
        raise EngineError(
            f"The log density of the {about['name']} engine ({about['version']}) differs from "
            f"NumPy's by {gap:.3g}, so its draws cannot be trusted. Use the other --engine, or "
            "--method laplace, and please report this."
        )
    return Chains(output.variables["theta"], "nuts", output.stats, job, about, sampler)


def density_gap(
    likelihood: Likelihood, whitening: Whitening, output: StanDraws, digits: int = 17
) -> float:
    """How far Stan's log density is from NumPy's at a few draws. 0 if rounding explains it."""
    stated = output.stats["lp"]
    picked = np.linspace(0, stated.shape[1] - 1, _CHECKED_DRAWS).astype(int)
    u = whitening.stretched(pooled(output.variables["position"][:, picked]))
    equation, ours = likelihood.equation, log_posterior(likelihood, u)
    allowed = _DENSITY_TOLERANCE + rounding_error(equation, equation.priors.theta_at(u))
    allowed += (np.abs(ours) + u.shape[1]) * 10.0 ** max(1 - digits, -9)
    gaps = np.abs(ours - pooled(stated[:, picked]))
    # A majority of each chain's, since the two round differently where a matrix is nearly singular.
    failed = (gaps <= allowed).reshape(len(stated), -1).mean(axis=1) < 0.5
    return float(np.median(gaps.reshape(len(stated), -1)[failed])) if failed.any() else 0.0
