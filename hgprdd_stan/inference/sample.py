"""Stage 3: draws of one equation's hyperparameters, on a basis that passes its check."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.approximation import approximate_posterior
from hgprdd_stan.inference.basis_check import BasisCheck, check_basis
from hgprdd_stan.inference.chains import Chains, Start
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.gibbs import run_gibbs
from hgprdd_stan.inference.laplace import run_laplace
from hgprdd_stan.inference.nuts import run_nuts
from hgprdd_stan.inference.record import BasisRecord, SamplerRecord
from hgprdd_stan.inference.robust.influence import Influence, influence
from hgprdd_stan.likelihood import projection
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.choose_basis import Candidate, candidates
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.marginal import Likelihood, likelihood_on
from hgprdd_stan.settings import Settings

# The warm-up and the draws of a chain, unless the user sets them: of the first run, and of the
# second, which follows if the first fails its diagnostics.
LENGTHS = {"nuts": ((100, 1000), (500, 2000)), "gibbs": ((300, 1500), (600, 3000))}
ACCEPTANCE = (0.9, 0.98)  # the target rates of those runs of NUTS


@dataclass(frozen=True)
class Posterior:
    model: FittedModel
    candidate: Candidate
    chains: Chains
    check: BasisCheck | None = None
    failed_nodes: tuple[int, ...] = ()
    start: Start | None = None  # of the Markov chains

    @property
    def likelihood(self) -> Likelihood:
        return self.model.likelihood

    @property
    def equation(self) -> Equation:
        return self.model.equation

    @property
    def basis(self) -> Basis:
        return self.model.basis

    @property
    def dense(self) -> bool:
        return self.candidate.dense

    @property
    def robust_errors(self) -> bool:
        return self.equation.model.errors.working_sd is not None

    @cached_property
    def typical_theta(self) -> Floats:
        return np.median(self.chains.all_theta, axis=0)

    @cached_property
    def average(self) -> Influence:
        return influence(self.likelihood, self.typical_theta)

    @property
    def basis_record(self) -> BasisRecord:
        record = BasisRecord(
            passed=None,
            counts=list(self.basis.counts),
            failed_nodes=list(self.failed_nodes),
            nodes=None if self.dense else self.basis.size,
        )
        if self.check is None:
            return record
        return replace(record, passed=self.check.passed, slack=1, **asdict(self.check))


def sample(
    model: FittedModel,
    first: Candidate,
    settings: Settings,
    rng: np.random.Generator,
    progress: bool | None = None,
    earlier: Posterior | None = None,
) -> Posterior:
    """Sample on the first basis that passes. `earlier` is a run that failed its diagnostics."""
    failed = () if earlier is None else earlier.failed_nodes
    bases = [first] if first.last else candidates(model.equation, settings, first.basis)
    for candidate in bases:
        trial = _Trial(model := model.on(candidate.basis), candidate, settings, rng, progress)
        found = trial.run(earlier)
        if found and (found.check is None or found.check.passed or candidate.last):
            return replace(found, failed_nodes=failed)
        failed += (candidate.basis.size,)
    raise AssertionError("the last candidate is always accepted")


def finer_likelihood(model: FittedModel, candidate: Candidate) -> Likelihood | None:
    """The likelihood on a finer basis, or None if no check applies.

    The robust model's basis is part of that model, and so is not checked.
    """
    if candidate.dense or model.equation.model.curves.robust:
        return None
    if model.basis.exact:
        return model.likelihood
    return likelihood_on(model.equation, model.basis.finer())


@dataclass(frozen=True)
class _Trial:
    """Sampling on one basis."""

    model: FittedModel
    candidate: Candidate
    settings: Settings
    rng: np.random.Generator
    progress: bool | None

    def run(self, earlier: Posterior | None) -> Posterior | None:
        """The posterior, or None if the basis fails its check before a Markov chain is run."""
        model, settings, again = self.model, self.settings, int(earlier is not None)
        warmup, draws = LENGTHS.get(settings.method, LENGTHS["nuts"])[again]
        warmup = warmup if settings.warmup is None else settings.warmup
        priors, draws, importance = model.equation.priors, settings.draws or draws, None
        if not len(priors.free):
            return self._checked(Chains(np.tile(model.theta, (settings.chains, draws, 1)), "exact"))
        if settings.method == "laplace":
            found = self._checked(run_laplace(model, settings.chains, draws, self.rng))
            importance = found.chains.importance
            if (importance and importance.reliable) or not self._serves(found.check, 1):
                return found
        if earlier and earlier.start:
            start = earlier.start.after(priors.stretched(earlier.chains.theta))
        else:
            approximation = approximate_posterior(model, self.rng)
            # Use stricter limits here, since a failure after sampling costs a whole run.
            typical = approximation.draw(projection.DRAWS, self.rng)
            if not self._serves(self._check(priors.theta_at(typical)), 0.5):
                return None
            points = approximation.draw(settings.chains, self.rng)
            start = Start(approximation.whitening, points, typical)
        chains = self._markov_chains(start, warmup, draws, again)
        return replace(self._checked(replace(chains, importance=importance)), start=start)

    def _markov_chains(self, start: Start, warmup: int, draws: int, again: int) -> Chains:
        likelihood, dense, rng = self.model.marginal, self.candidate.dense, self.rng
        sampler = SamplerRecord(warmup=warmup, runs=1 + again, iterations=draws)
        if self.settings.method == "gibbs":
            chains = run_gibbs(likelihood, start, warmup, draws, rng, self.progress)
            return replace(chains, sampler=sampler)
        sampler = replace(sampler, target_acceptance=ACCEPTANCE[again])
        return run_nuts(likelihood, dense, start, sampler, self.settings.engine, rng, self.progress)

    @cached_property
    def _finer(self) -> Likelihood | None:
        return finer_likelihood(self.model, self.candidate)

    def _check(self, theta: Floats) -> BasisCheck | None:
        return check_basis(self.model.likelihood, self._finer, theta) if self._finer else None

    def _serves(self, check: BasisCheck | None, share: float) -> bool:
        return check is None or self.candidate.last or check.within(share)

    def _checked(self, chains: Chains) -> Posterior:
        chains = replace(chains, theta=self.model.equation.model.identified(chains.theta))
        return Posterior(self.model, self.candidate, chains, self._check(chains.all_theta))
