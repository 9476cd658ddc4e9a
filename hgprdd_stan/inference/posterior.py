"""Samples one equation, on a basis that is enlarged until it passes its check."""

import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.engines.run import StanJob
from hgprdd_stan.engines.stan_data import Whitening, compressed_job, dense_job
from hgprdd_stan.errors import FitWarning
from hgprdd_stan.inference.basis_check import CHECKED_DRAWS, BasisCheck, check_basis
from hgprdd_stan.inference.break_test import break_probability
from hgprdd_stan.inference.chains import Chains
from hgprdd_stan.inference.direct import run_closed_form, run_laplace
from hgprdd_stan.inference.gibbs import run_gibbs
from hgprdd_stan.inference.nuts import run_nuts
from hgprdd_stan.inference.pilot import (
    Pilot,
    PosteriorApproximation,
    approximate_posterior,
    first_pilot,
    likelihood_on,
    pilot_on,
)
from hgprdd_stan.inference.record import BasisRecord, BreakTest
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.choose_basis import Candidate, candidates
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.resolution import needed_basis
from hgprdd_stan.settings import Settings

_SLOW_DENSE_ROWS = 300
# With nothing to sample, the basis can be as fine as rounding allows.
_CLOSED_FORM_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Posterior:
    likelihood: Likelihood  # on the exact basis, where it is dense
    chains: Chains
    basis_record: BasisRecord
    dense: bool
    break_test: BreakTest | None

    @property
    def equation(self) -> Equation:
        return self.likelihood.equation

    @property
    def basis(self) -> Basis:
        return self.likelihood.compressed.basis

    @property
    def robust_errors(self) -> bool:
        return self.equation.model.errors.working_sd is not None

    @cached_property
    def typical_theta(self) -> Floats:
        return np.median(self.chains.all_theta, axis=0)


def sample_equation(
    equation: Equation, settings: Settings, rng: np.random.Generator, progress: bool | None
) -> Posterior:
    if not len(equation.priors.free):
        return _closed_form(equation, settings, rng)
    pilot, wanted = first_pilot(equation, rng)
    equation = pilot.likelihood.equation
    failed: list[int] = []
    for candidate in candidates(equation, settings, wanted):
        if candidate.dense:
            return checked(
                *_sample_densely(pilot, candidate, settings, rng, progress), None, failed
            )
        if candidate.basis != pilot.basis:
            pilot = pilot_on(equation, candidate.basis, pilot.mode)
        make_job = partial(compressed_job, equation, pilot.likelihood.compressed)
        check = partial(check_basis, pilot.likelihood)
        early_check = _always_passes if candidate.last else check
        chains = _sample(pilot, pilot.likelihood, make_job, early_check, settings, rng, progress)
        if chains is not None and ((result := check(chains.all_theta)).passed or candidate.last):
            return checked(pilot.likelihood, chains, result, failed)
        failed.append(candidate.basis.size)
    raise AssertionError("the last candidate always serves")


def _always_passes(_theta: Floats) -> BasisCheck:
    return BasisCheck(0, 0)


def _sample_densely(
    pilot: Pilot,
    candidate: Candidate,
    settings: Settings,
    rng: np.random.Generator,
    progress: bool | None,
) -> tuple[Likelihood, Chains]:
    equation = pilot.likelihood.equation
    if settings.likelihood == "auto" and len(equation.rows.response) > _SLOW_DENSE_ROWS:
        # Raised at once, and not with the results, so that the user can choose not to wait.
        message = (
            "This fit may take many minutes or hours: the length scales that you set are so short "
            "that they need the dense likelihood. Longer ones would be quicker."
        )
        warnings.warn(message, FitWarning, stacklevel=2)
    if settings.method == "nuts":  # Stan has its own dense program, so any pilot will do
        exact = likelihood_on(equation, candidate.basis)
    else:
        pilot = pilot_on(equation, candidate.basis, pilot.mode)
        exact = pilot.likelihood
    make_job = partial(dense_job, equation)
    chains = _sample(pilot, exact, make_job, _always_passes, settings, rng, progress)
    assert chains is not None
    return exact, chains


def checked(
    likelihood: Likelihood, chains: Chains, check: BasisCheck | None, failed: list[int]
) -> Posterior:
    """The posterior, with the results of the checks on it."""
    basis = BasisRecord(
        passed=check is None or check.passed,
        counts=list(likelihood.compressed.basis.counts),
        failed_nodes=failed,
        slack=None if check is None else 1,
        **({} if check is None else asdict(check)),
    )
    fit = Posterior(likelihood, chains, basis, check is None, None)
    if likelihood.equation.model.curves.robust:
        return fit
    p_value = break_probability(likelihood, fit.typical_theta)
    return replace(fit, break_test=BreakTest(p_value=p_value))


def passes_before_sampling(
    check: Callable[[Floats], BasisCheck],
    approximation: PosteriorApproximation,
    rng: np.random.Generator,
) -> bool:
    theta = approximation.equation.priors.theta_at(approximation.draw(CHECKED_DRAWS, rng))
    # With room to spare, since a failure after sampling costs a whole run.
    return check(theta).within(0.5)


def _sample(
    pilot: Pilot,
    likelihood: Likelihood,
    make_job: Callable[[Whitening], StanJob],
    check: Callable[[Floats], BasisCheck],
    settings: Settings,
    rng: np.random.Generator,
    progress: bool | None,
) -> Chains | None:
    """None if the basis is seen to fail before a Markov chain is run."""

    def basis_serves(theta: Floats) -> bool:
        return check(theta).passed

    importance = None
    if settings.method == "laplace":
        if (chains := run_laplace(pilot, basis_serves, settings, rng)) is None:
            return None
        if (importance := chains.importance) and importance.reliable:
            return chains
        if not basis_serves(chains.all_theta):
            return None
    approximation = approximate_posterior(pilot, rng)
    if not passes_before_sampling(check, approximation, rng):
        return None
    if settings.method == "gibbs":
        chains = run_gibbs(pilot.likelihood, approximation, settings, rng, progress)
    else:
        chains = run_nuts(
            likelihood, make_job, basis_serves, approximation, settings, rng, progress
        )
    return replace(chains, importance=importance)


def _closed_form(equation: Equation, settings: Settings, rng: np.random.Generator) -> Posterior:
    theta = equation.priors.median[None]
    wanted = needed_basis(equation, theta, _CLOSED_FORM_TOLERANCE)
    for candidate in candidates(equation, settings, wanted):
        likelihood = likelihood_on(equation, candidate.basis)
        check = None if candidate.dense else check_basis(likelihood, theta)
        if check is None or check.passed or candidate.last:
            break
    return checked(likelihood, run_closed_form(likelihood, settings, rng), check, [])
