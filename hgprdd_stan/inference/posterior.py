"""Samples one equation, on a basis that is enlarged until it passes its check, or else densely."""

import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.engines.run import StanJob
from hgprdd_stan.engines.stan_data import Whitening, compressed_job, dense_job
from hgprdd_stan.errors import FitWarning, InputError
from hgprdd_stan.inference.basis_check import (
    CHECKED_DRAWS,
    BasisCheck,
    check_basis,
    slack_after,
    thinned,
)
from hgprdd_stan.inference.break_test import break_probability
from hgprdd_stan.inference.chains import Chains
from hgprdd_stan.inference.direct import run_closed_form, run_laplace, weigh_laplace
from hgprdd_stan.inference.gibbs import run_gibbs
from hgprdd_stan.inference.nuts import run_nuts
from hgprdd_stan.inference.pilot import (
    MOST_NODES,
    TOLERANCE,
    BeyondPrecisionError,
    Pilot,
    PosteriorApproximation,
    approximate_posterior,
    first_pilot,
    likelihood_on,
    pilot_on,
)
from hgprdd_stan.inference.record import BasisRecord, BreakTest, SecondMode
from hgprdd_stan.inference.second_mode import kept_smooth, second_mode
from hgprdd_stan.likelihood.basis import Basis, even_basis
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.resolution import needed_basis
from hgprdd_stan.settings import Settings

MOST_DENSE_ROWS = 5000
_SLOW_DENSE_ROWS, _SLOW_NODES = 300, 120
# With nothing to sample, the basis can be as fine as rounding allows.
_CLOSED_FORM_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Posterior:
    likelihood: Likelihood  # on the exact basis, where it is dense
    chains: Chains
    basis_record: BasisRecord
    dense: bool
    second_mode: SecondMode | None
    break_test: BreakTest | None
    held_smooth: bool = False

    @property
    def equation(self) -> Equation:
        return self.likelihood.equation

    @property
    def basis(self) -> Basis:
        return self.likelihood.compressed.basis


def refuse_too_many_dense_rows(rows: int, settings: Settings) -> None:
    if settings.likelihood == "dense" and rows > MOST_DENSE_ROWS:
        raise InputError(
            f"The dense likelihood is limited to {MOST_DENSE_ROWS:,} rows, and there are {rows:,}. "
            "Use the compressed likelihood, which gives the same answer, or a window."
        )


def sample_equation(
    equation: Equation, settings: Settings, rng: np.random.Generator, progress: bool | None
) -> Posterior:
    if not len(equation.priors.free):
        return _closed_form(equation, settings, rng)
    try:
        return _sample_on_growing_bases(equation, settings, rng, progress)
    except BeyondPrecisionError as error:
        if (held := equation.fixing_collapsed_noise(error.theta)) is None:
            raise
        return sample_equation(held, settings, rng, progress)


def _sample_on_growing_bases(
    equation: Equation, settings: Settings, rng: np.random.Generator, progress: bool | None
) -> Posterior:
    pilot, basis = first_pilot(equation, rng)
    failed: list[int] = []
    theta, wanted = equation.priors.theta_at(pilot.mode[None]), basis.size
    while settings.likelihood != "dense":
        if wanted > _SLOW_NODES and (smooth := kept_smooth(pilot.likelihood, theta)):
            held = sample_equation(smooth, settings, rng, progress)
            return replace(held, held_smooth=True)
        if basis.size > MOST_NODES:
            break
        if basis.size > _SLOW_NODES >= max(failed, default=0):
            _warn_of_a_wait(f"a basis of {basis.size} nodes")
        if basis != pilot.basis:
            pilot = pilot_on(equation, basis, pilot.mode)
        make_job = partial(compressed_job, equation, pilot.likelihood.compressed)
        check = partial(check_basis, pilot.likelihood, slack=slack_after(len(failed)))
        chains, theta = _sample(pilot, make_job, check, settings, rng, progress)
        if chains is not None and (result := check(theta)).passed:
            return checked(pilot.likelihood, chains, result, failed)
        failed.append(basis.size)
        basis = basis.finer()
        wanted = max(basis.size, needed_basis(equation, thinned(theta), TOLERANCE).size)
    return checked(*_sample_densely(pilot, settings, rng, progress), None, failed)


def _sample_densely(
    pilot: Pilot, settings: Settings, rng: np.random.Generator, progress: bool | None
) -> tuple[Likelihood, Chains]:
    equation = pilot.likelihood.equation
    basis = dense_basis(equation, settings)
    if settings.likelihood == "auto" and len(equation.rows.response) > _SLOW_DENSE_ROWS:
        _warn_of_a_wait("the dense likelihood")
    if settings.method == "nuts":  # Stan has its own dense program, so any pilot will do
        exact = likelihood_on(equation, basis)
    else:
        pilot = pilot_on(equation, basis, pilot.mode)
        exact = pilot.likelihood
    make_job, check = partial(dense_job, equation), partial(check_basis, exact)
    chains, _ = _sample(pilot, make_job, check, settings, rng, progress)
    assert chains is not None  # an exact basis always passes
    return exact, chains


def _warn_of_a_wait(need: str) -> None:
    """Raised at once, and not with the results, so that the user can choose not to wait."""
    warnings.warn(
        f"This fit may take many minutes or hours: over the range of the running variable, the "
        f"curves or their priors change so fast that they need {need}. Keeping the rows near the "
        "cutoff, as with --window ik, would be quicker.",
        FitWarning,
        stacklevel=2,
    )


def dense_basis(equation: Equation, settings: Settings) -> Basis:
    """The exact basis, if it may serve in place of one that is too large."""
    rows = len(equation.rows.response)
    if settings.likelihood != "compressed" and rows <= MOST_DENSE_ROWS:
        return even_basis(equation.partition.panels, MOST_DENSE_ROWS)
    other = "" if rows > MOST_DENSE_ROWS else ", or let the likelihood be auto or dense"
    limit = "" if other else f", and the dense likelihood is limited to {MOST_DENSE_ROWS:,} rows"
    raise InputError(
        f"The curves change too fast, over the range of {settings.running!r}, for a basis of "
        f"{MOST_NODES} nodes{limit}. Keep the rows near the cutoff with --window ik{other}."
    )


def checked(
    likelihood: Likelihood, chains: Chains, check: BasisCheck | None, failed: list[int]
) -> Posterior:
    """The posterior, with the results of the checks on it."""
    basis = BasisRecord(
        passed=check is None or check.passed,
        counts=list(likelihood.compressed.basis.counts),
        failed_nodes=failed,
        **({} if check is None else asdict(check)),
    )
    typical, break_test = np.median(chains.all_theta, axis=0), None
    if likelihood.equation.model.curves.smooth_at_cutoff:
        break_test = BreakTest(p_value=break_probability(likelihood, typical))
    remote = second_mode(likelihood, typical)
    return Posterior(likelihood, chains, basis, check is None, remote, break_test)


def check_before_sampling(
    check: Callable[[Floats], BasisCheck],
    approximation: PosteriorApproximation,
    rng: np.random.Generator,
) -> tuple[bool, Floats]:
    """Whether the basis passes, and the hyperparameters that it was checked at."""
    theta = approximation.equation.priors.theta_at(approximation.draw(CHECKED_DRAWS, rng))
    # With room to spare, since a failure after sampling costs a whole run.
    return check(theta).within(0.5), theta


def _sample(
    pilot: Pilot,
    make_job: Callable[[Whitening], StanJob],
    check: Callable[[Floats], BasisCheck],
    settings: Settings,
    rng: np.random.Generator,
    progress: bool | None,
) -> tuple[Chains | None, Floats]:
    """The chains and their draws of θ, or just some θ at which the basis is seen to fail."""
    likelihood, priors = pilot.likelihood, pilot.likelihood.equation.priors
    importance = None
    if settings.method == "laplace":
        particles, importance = weigh_laplace(pilot, rng)
        if importance.reliable:
            chains = run_laplace(likelihood, particles, settings, rng)
            return replace(chains, importance=importance), chains.all_theta
        theta = priors.theta_at(particles.pick(CHECKED_DRAWS, rng))
        if not check(theta).passed:
            return None, theta
    approximation = approximate_posterior(pilot, rng)
    passes, theta = check_before_sampling(check, approximation, rng)
    if not passes:
        return None, theta
    if settings.method == "gibbs":
        chains = run_gibbs(likelihood, approximation, settings, rng, progress)
    else:
        chains = run_nuts(
            make_job, lambda at: check(at).passed, approximation, settings, rng, progress
        )
    return replace(chains, importance=importance), chains.all_theta


def _closed_form(equation: Equation, settings: Settings, rng: np.random.Generator) -> Posterior:
    theta = equation.priors.median[None]
    basis = needed_basis(equation, theta, _CLOSED_FORM_TOLERANCE)
    check = None
    if settings.likelihood != "dense" and basis.size <= MOST_NODES:
        likelihood = likelihood_on(equation, basis)
        check = check_basis(likelihood, theta)
    if check is None or not check.passed:
        basis, check = dense_basis(equation, settings), None
        likelihood = likelihood_on(equation, basis)
    return checked(likelihood, run_closed_form(likelihood, settings, rng), check, [])
