"""What a forecast needs of a pilot study, and the sizes to which that study is scaled."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers, pooled
from hgprdd_stan.data.cutoff_shares import shares_at_cutoff
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.analyse import calibrated
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.result import Result
from hgprdd_stan.inference.robust.influence import influence
from hgprdd_stan.inference.robust.sandwich import sandwich
from hgprdd_stan.inference.specify import specify
from hgprdd_stan.inference.units import standard_theta
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.role import Role
from hgprdd_stan.workflows.power.curves import Curves
from hgprdd_stan.workflows.power.outcome import Outcome, fitted_outcome

_DRAWS_OF_THETA = 50


@dataclass(frozen=True)
class Size:
    rows: float
    groups: int
    clusters: float | None = None  # None keeps the clusters as large as the pilot's


@dataclass(frozen=True)
class Noise:
    """The covariance of the pseudo-observations' noise, in units of each cell's σ, by two roots."""

    shared: Floats  # (M, J, n) may join the groups
    own: Floats  # (J, n, ·) is independent between groups


@dataclass(frozen=True)
class Clusters:
    count: float
    weighted_size: float  # that of the average observation's cluster
    # The noise if the observations were independent. None if the clusters cannot change in size.
    independent: Callable[[], Noise] | None


@dataclass(frozen=True)
class Pilot:
    model: FittedModel  # of the outcome
    curves: Curves
    outcome: Outcome
    noise: Noise
    freedom: Floats  # (J,) of the estimated variance
    counts: Floats  # (J,) each group's observations
    shares: Floats  # (J,) of the density at the cutoff
    clusters: Clusters | None
    uncertainty: tuple[float, float] = (0.0, 0.0)  # as `Curves.uncertainty` gives it

    def source(self, groups: int) -> Integers:
        return sources(self.counts, groups)

    def rows_of(self, groups: int) -> float:
        """The observations in so many groups of the pilot's sizes."""
        return float(self.counts[self.source(groups)].sum())

    @property
    def cluster_size(self) -> float:
        return float(self.counts.sum() / self.clusters.count) if self.clusters else 1.0

    def cluster_growth(self, size: Size) -> float:
        """The size of the study's clusters, relative to the pilot's."""
        return 1.0 if size.clusters is None else size.rows / size.clusters / self.cluster_size


def sources(counts: Floats, groups: int) -> Integers:
    """The pilot's group that each of so many groups is like. The pilot's own come first."""
    whole, rest = divmod(groups, known := len(counts))
    ranks = ((np.arange(rest) + 0.5) * known / max(rest, 1)).astype(int)
    return np.r_[np.tile(np.arange(known), whole), np.argsort(counts, kind="stable")[ranks]]


def fitted_models(result: Result) -> dict[Role, FittedModel]:
    if result.design is None:
        raise InputError(
            "A forecast of power needs the pilot's observations, and this archive was saved "
            "without them. Refit it with the data, or describe the study to `hgprdd plan`."
        )
    if result.settings.has_boundary:
        raise InputError(
            "Power cannot be forecast for a design with a boundary. For its average effect, fit "
            "the signed distance to the boundary as the running variable, and use that as a pilot."
        )
    # An archive from before version 0.3 holds no fitted model.
    return result.models or {
        role: part.model for role, part in calibrated(result.design, result.settings).items()
    }


def fitted_pilot(models: dict[Role, FittedModel], result: Result) -> Pilot:
    model = models[Role.OUTCOME]
    design, theta = model.equation.rows.design, model.theta
    noise, freedom = model_noise(model.likelihood, theta), np.full(len(design.labels), np.inf)
    if model.equation.model.errors.working_sd is not None:
        noise, freedom = _sandwich_noise(model.likelihood, theta)
    shares = shares_at_cutoff(design)
    outcome, counts = fitted_outcome(models, result.posterior, shares), design.counts().sum(axis=1)
    curves = Curves(model, specify(design, result.settings)[Role.OUTCOME].equation.priors)
    pilot = Pilot(model, curves, outcome, noise, freedom, 1.0 * counts, shares, _clusters(model))
    if model.equation.model.curves.robust:  # it fixes the curves' hyperparameters at their mode
        return pilot
    draws = pooled(standard_theta(model.equation.priors, result.posterior))
    draws = draws[:: max(len(draws) // _DRAWS_OF_THETA, 1)]
    return replace(pilot, uncertainty=curves.uncertainty(draws, shares))


def model_noise(likelihood: Likelihood, theta: Floats) -> Noise:
    """The noise of the working model, with the part that fixed effects make common."""
    sd = np.sqrt(likelihood.noise_variances(theta[None]))[0, likelihood.cell]
    common = likelihood.table[..., likelihood.terms.stop : -1] / sd[..., None]
    real = likelihood.cell < likelihood.equation.layout.cells
    return Noise(np.moveaxis(common, -1, 0), real[..., None] * np.eye(real.shape[1]))


def _sandwich_noise(likelihood: Likelihood, theta: Floats) -> tuple[Noise, Floats]:
    found = sandwich([(likelihood, theta, influence(likelihood, theta))])
    root, gaussian = found.roots[0].astype(float), found.gaussian[0]
    if found.independent:
        return Noise(root[:0], np.dstack([gaussian, np.moveaxis(root, 0, -1)])), found.freedom
    return Noise(root, gaussian), found.freedom


def _clusters(model: FittedModel) -> Clusters | None:
    equation = model.equation
    if (design := equation.rows.design).cluster is None:
        return None

    @cache
    def independent() -> Noise:
        rows = replace(equation.rows, design=replace(design, cluster=None))
        likelihood = Likelihood(replace(equation, rows=rows), model.likelihood.compressed)
        return _sandwich_noise(likelihood, model.theta)[0]

    sizes = np.bincount(design.cluster).astype(float)
    resizable = design.second_cluster is None and sizes.max() > 1
    weighted_size = float(sizes @ sizes / sizes.sum())
    return Clusters(int(np.count_nonzero(sizes)), weighted_size, independent if resizable else None)
