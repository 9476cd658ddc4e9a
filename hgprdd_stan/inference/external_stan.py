"""Sampling that the user runs elsewhere, with plain CmdStan: the job, and the draws that return."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from hgprdd_stan.engines.run import StanDraws, StanJob
from hgprdd_stan.engines.stan_data import Whitening, compressed_job, dense_job
from hgprdd_stan.errors import EngineError, InputError
from hgprdd_stan.inference.basis_check import check_basis
from hgprdd_stan.inference.chains import Chains
from hgprdd_stan.inference.pilot import (
    approximate_posterior,
    first_pilot,
    likelihood_on,
    pilot_on,
)
from hgprdd_stan.inference.posterior import Posterior, checked, passes_before_sampling
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.choose_basis import candidates
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.settings import Settings


def external_job(
    equation: Equation, settings: Settings, rng: np.random.Generator
) -> tuple[StanJob, dict[str, Any]]:
    if not len(equation.priors.free):
        raise InputError("Every hyperparameter is fixed, so Stan has nothing to sample. Use fit.")
    pilot, wanted = first_pilot(equation, rng)
    equation, passed = pilot.likelihood.equation, False
    for candidate in candidates(equation, settings, wanted):
        if not candidate.dense:
            pilot = pilot_on(equation, candidate.basis, pilot.mode)
        approximation = approximate_posterior(pilot, rng)
        # One step beyond the first that passes, since it cannot be enlarged after the run.
        if passed or candidate.last:
            break
        passed = passes_before_sampling(partial(check_basis, pilot.likelihood), approximation, rng)
    whitening = {name: values.tolist() for name, values in asdict(approximation.whitening).items()}
    state = {
        "dense": candidate.dense,
        "counts": list(candidate.basis.counts),
        "noiseless": np.flatnonzero(equation.model.errors.noiseless).tolist(),
        "whitening": whitening,
    }
    return _job(pilot.likelihood, state), state


def external_posterior(
    equation: Equation, state: dict[str, Any], draws: StanDraws, engine: dict[str, str]
) -> Posterior:
    collapsed = np.setdiff1d(state["noiseless"], np.flatnonzero(equation.model.errors.noiseless))
    equation = replace(equation, model=equation.model.with_noiseless(collapsed.astype(int)))
    likelihood = likelihood_on(equation, Basis(equation.partition.panels, tuple(state["counts"])))
    chains = _chains(draws, _job(likelihood, state), engine)
    check = None if state["dense"] else check_basis(likelihood, chains.all_theta)
    return checked(likelihood, chains, check, [])


def _chains(output: StanDraws, job: StanJob, engine: dict[str, str]) -> Chains:
    variables = output.variables
    shared = variables["shared_coefficients"][:, :, None]
    coefficients = np.concatenate([shared, variables["group_coefficients"]], axis=2)
    if not (np.isfinite(coefficients).all() and np.isfinite(output.stats["lp"]).all()):
        raise EngineError(
            "Stan could not draw the effects, because rounding defeated a factorisation. "
            "The curves may dwarf the noise: keep fewer rows, or set tighter priors on r_g and r_f."
        )
    return Chains(variables["theta"], coefficients, "nuts", output.stats, job, engine)


def _job(likelihood: Likelihood, state: dict[str, Any]) -> StanJob:
    parts = {name: np.array(values, float) for name, values in state["whitening"].items()}
    parts["joint_spread"] = parts["joint_spread"].reshape((len(parts["joint_spread"]),) * 2)
    if state["dense"]:
        return dense_job(likelihood.equation, Whitening(**parts))
    return compressed_job(likelihood.equation, likelihood.compressed, Whitening(**parts))
