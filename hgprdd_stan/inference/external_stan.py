"""Sampling in the user's own CmdStan: the exported job, and the draws that are imported."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from hgprdd_stan.engines.run import StanDraws, StanJob
from hgprdd_stan.engines.stan_data import Whitening
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.approximation import approximate_posterior
from hgprdd_stan.inference.basis_check import CHECKED_DRAWS, check_basis
from hgprdd_stan.inference.calibrate import Calibration
from hgprdd_stan.inference.chains import Chains
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.nuts import density_gap, stan_job
from hgprdd_stan.inference.sample import Posterior, finer_likelihood
from hgprdd_stan.likelihood.choose_basis import Candidate, candidates
from hgprdd_stan.likelihood.projection import (
    DRAWS,
    STRICT_TOLERANCE,
    ProjectedLikelihood,
    Projection,
)


def external_job(
    calibration: Calibration, rng: np.random.Generator
) -> tuple[StanJob, dict[str, Any]]:
    model, first, passed = calibration.model, calibration.candidate, False
    priors, settings = model.equation.priors, calibration.specification.settings
    if not len(priors.free):
        raise InputError(
            "Every hyperparameter is fixed, so Stan has nothing to sample. Use fit instead."
        )
    for candidate in candidates(model.equation, settings, first.basis):
        approximation = approximate_posterior(model := model.on(candidate.basis), rng)
        # Go one step beyond the first basis that passes, since it cannot be enlarged later.
        if passed or candidate.last or not (finer := finer_likelihood(model, candidate)):
            break
        theta = priors.theta_at(approximation.draw(CHECKED_DRAWS, rng))
        passed = check_basis(model.likelihood, finer, theta).within(0.5)
    whitening = approximation.whitening
    theta = priors.theta_at(approximation.draw(DRAWS, rng))
    job, sampled = stan_job(model.marginal, candidate.dense, whitening, theta, STRICT_TOLERANCE)
    state: dict[str, Any] = {
        "dense": candidate.dense,
        "counts": list(candidate.basis.counts),
        "whitening": {name: values.tolist() for name, values in asdict(whitening).items()},
    }
    if isinstance(sampled, ProjectedLikelihood):
        state["projection"] = {
            name: part.tolist() for name, part in vars(sampled.projection).items()
        }
    return job, state


def external_posterior(
    model: FittedModel,
    state: dict[str, Any],
    draws: StanDraws,
    engine: dict[str, str],
    digits: int,
) -> Posterior:
    model = model.on(replace(model.basis, counts=tuple(state["counts"])))
    parts = {name: np.array(values, float) for name, values in state["whitening"].items()}
    parts["joint_spread"] = parts["joint_spread"].reshape((len(parts["joint_spread"]),) * 2)
    sampled = model.marginal
    if given := state.get("projection"):
        sampled = ProjectedLikelihood(
            sampled, Projection(**{name: np.array(given[name]) for name in given})
        )
    if gap := density_gap(sampled, Whitening(**parts), draws, digits):
        raise InputError(
            f"The log densities in these files differ by {gap:.3g} from those of the exported "
            "program and data. Sample both unchanged; to change a setting, export again."
        )
    chains = Chains(
        model.equation.model.identified(draws.variables["theta"]),
        "nuts",
        draws.stats,
        engine=engine,
    )
    finer = finer_likelihood(model, candidate := Candidate(model.basis, True, state["dense"]))
    check = check_basis(model.likelihood, finer, chains.all_theta) if finer else None
    return Posterior(model, candidate, chains, check)
