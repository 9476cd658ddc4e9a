"""The errors of the unpooled jumps in a study of another size.

Given the curves' hyperparameters, the jumps are linear in the pseudo-observations, and a larger
study has the same pseudo-observations with less noise. So the bandwidth narrows as it would in a
fit, and no data need be simulated.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import block_diag

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.inference.pooling import SMOOTH_ALLOWANCE
from hgprdd_stan.inference.robust.influence import LEAST_FREEDOM
from hgprdd_stan.likelihood.gaussian import covariance_root
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.workflows.power.pilot import Noise, Pilot, Size, model_noise


@dataclass(frozen=True)
class Errors:
    """Covariances of unpooled jumps, in standard units."""

    working: Floats  # the posterior covariance under the working model
    allowance: Floats  # the part of it that allows for bias, and is not due to the noise
    noise: Floats  # the noise's true part, as the sandwich will estimate it
    sampling: Floats  # over repeated studies whose curves are as rough as the pilot's
    bias: Floats  # not a covariance: the mean error, if the fitted curves are the true ones
    moderators: Floats  # of what the moderators add to the groups' effects


class _Prior:
    """A prior of the curves, with independent jumps, as the pseudo-observations see it."""

    def __init__(self, likelihood: Likelihood, theta: Floats) -> None:
        jump, size, loadings = likelihood.nodes, likelihood.group_size, likelihood.weights
        departures = likelihood.group_covariances(theta[None], likelihood.points)[0]
        self.own = loadings @ departures @ loadings.mT  # (J, n, n)
        self.with_jump = (loadings @ departures[..., [jump]])[..., 0]  # (J, n)
        self.jump_variance = departures[0, jump, jump]
        root = covariance_root(likelihood.covariance(theta[None], shared=True)[0, :size, :size])
        self.shared = loadings @ root  # (J, n, K) on standard normal variables
        self.moderators = likelihood.equation.model.effects.offsets @ root[jump:]  # (J, K)
        self.jumps = root[jump] + self.moderators


class Unpooled:
    """A fit has three sets of unpooled jumps, with different allowances for bias. One gives the
    effects, one gives their spread, and one gives the test of equal effects."""

    def __init__(self, pilot: Pilot) -> None:
        self._pilot, likelihood, theta = pilot, pilot.curves.likelihood, pilot.model.theta
        self._priors = lru_cache(maxsize=2)(self._priors_at)
        # A plan's curves are arbitrary, so their bias counts only as random error.
        known = pilot.curves.unknowns * pilot.curves.observed
        self._curves = (likelihood.weights @ known[..., None])[..., 0]
        self._model_noise = model_noise(likelihood, theta)
        self._sd = np.sqrt(likelihood.noise_variances(theta[None]))[0, likelihood.cell]
        self._side = likelihood.cell % 2

    def errors(self, size: Size, variance_ratios: Floats, for_test: bool) -> Errors:
        """Of the test's J jumps, or else of the effects' J jumps followed by the spread's."""
        pilot, source = self._pilot, self._pilot.source(size.groups)
        pairs = self._pair_growth(size)
        ratios = np.take_along_axis(variance_ratios, self._side[source], axis=1)
        sd = self._sd[source] * np.sqrt(ratios * pilot.rows_of(size.groups) / size.rows)
        inflation = 1.0 if pairs == 1 else 1 + (pairs - 1) * self._working_dependence
        information = size.rows / pilot.rows_of(size.groups) / inflation
        *priors, truth = self._priors(information, for_test)
        fits = [self._fit(prior, source, sd * np.sqrt(inflation)) for prior in priors]
        weights = np.concatenate([weights for weights, _, _ in fits])
        working = block_diag(*(covariance for _, covariance, _ in fits))

        def covariance(noise: Noise) -> Floats:
            return _covariance(weights * sd, noise, source)

        noise = covariance(pilot.noise)
        if pairs != 1:
            assert pilot.clusters and pilot.clusters.independent
            between = noise - covariance(pilot.clusters.independent())
            noise = noise + (pairs - 1) * (_positive_part(between) if pairs > 1 else between)
        shared = np.tensordot(weights, truth.shared[source], 2)
        shared -= np.tile(truth.jumps[source], (len(fits), 1))
        own = (weights.swapaxes(0, 1) @ truth.own[source]).swapaxes(0, 1)
        curves = shared @ shared.T + np.tensordot(own, weights, ((1, 2), (1, 2)))
        # Where a fit samples the curves' hyperparameters, their uncertainty widens its intervals.
        shares, (of_average, of_differences) = pilot.shares[source], pilot.uncertainty
        average = np.tile(shares / shares.sum(), (size.groups, 1))
        differences, first = np.eye(size.groups) - average, fits[0][1]
        extra = of_average * average @ first @ average.T
        extra += of_differences * differences @ first @ differences.T
        working += block_diag(*[extra] * len(fits))
        return Errors(
            working=working,
            allowance=working - inflation * covariance(self._model_noise),
            noise=noise,
            sampling=noise + curves,
            bias=np.tensordot(weights, self._curves[source], 2),
            moderators=fits[0][2],
        )

    def _priors_at(self, information: float, for_test: bool) -> list[_Prior]:
        """Those that the jumps are estimated under, and last that of the true curves."""
        curves = self._pilot.curves
        likelihood, truth = curves.likelihood, curves.hyperparameters(information)
        theta, places = truth * curves.allowances, likelihood.equation.layout.places
        truth[places["r_delta"]] = 0
        if for_test:
            if likelihood.equation.model.curves.allowance != 1:
                theta[places["r_f"]] *= SMOOTH_ALLOWANCE
            return [_Prior(likelihood, theta), _Prior(likelihood, truth)]
        marginal = likelihood.without_allowance()
        return [_Prior(likelihood, theta), _Prior(marginal, theta), _Prior(likelihood, truth)]

    def freedom(self, size: Size) -> Floats:
        """(J,) the degrees of freedom, which grow with the clusters or else the observations."""
        pilot = self._pilot
        growth = size.rows / pilot.rows_of(size.groups) / pilot.cluster_growth(size)
        freedom = (pilot.freedom[pilot.source(size.groups)] + 1) * growth - 1
        return np.clip(freedom, LEAST_FREEDOM, 1e6)

    def _pair_growth(self, size: Size) -> float:
        """The others in an observation's cluster, relative to their number in the pilot."""
        clusters, growth = self._pilot.clusters, self._pilot.cluster_growth(size)
        if clusters is None or clusters.independent is None or abs(growth - 1) < 1e-6:
            return 1.0
        return max(clusters.weighted_size * growth - 1, 0) / (clusters.weighted_size - 1)

    @cached_property
    def _working_dependence(self) -> float:
        """The share of the working variance that is due to its design effect."""
        assert self._pilot.clusters and self._pilot.clusters.independent
        noise, model = self._pilot.clusters.independent(), self._model_noise
        variances = [np.square(n.shared).sum() + np.square(n.own).sum() for n in (noise, model)]
        return max(1 - float(variances[0] / variances[1]), 0.0)

    def _fit(self, prior: _Prior, source: Integers, sd: Floats) -> tuple[Floats, Floats, Floats]:
        """The jumps' (J, J, n) weights on the pseudo-observations, their posterior covariance, and
        that of the moderators' part in them."""
        common = np.moveaxis(self._model_noise.shared[:, source] * sd, 0, -1)
        shared = np.dstack([prior.shared[source], common])
        targets = np.pad(prior.jumps[source], ((0, 0), (0, common.shape[-1])))
        with_jump = prior.with_jump[source]
        own = prior.own[source] + np.square(sd)[..., None] * np.eye(sd.shape[1])
        solved = np.linalg.solve(own, np.dstack([shared, with_jump]))
        on_shared, gain = solved[..., :-1], solved[..., -1]
        precision = np.tensordot(shared, on_shared, ((0, 1), (0, 1)))
        posterior = np.linalg.inv(np.eye(len(precision)) + precision)
        targets -= np.einsum("jn,jnk->jk", gain, shared)
        weights = np.tensordot(targets @ posterior, on_shared, (1, 2))
        weights[np.diag_indices(len(source))] += gain
        unexplained = prior.jump_variance - (gain * with_jump).sum(axis=1)
        covariance = targets @ posterior @ targets.T + np.diag(unexplained)
        moderators = np.pad(prior.moderators[source], ((0, 0), (0, common.shape[-1])))
        return weights, covariance, moderators @ posterior @ moderators.T


def _covariance(weights: Floats, noise: Noise, source: Integers) -> Floats:
    """Of sums of the noise. Each further set of the pilot's groups has clusters of its own."""
    known = len(noise.own)
    parts = [(weights.swapaxes(0, 1) @ noise.own[source]).swapaxes(0, 1).reshape(len(weights), -1)]
    for start in range(0, len(source), known):
        members = slice(start, start + known)
        shared = noise.shared[:, source[members]]
        parts.append(np.tensordot(weights[:, members], shared, ((1, 2), (1, 2))))
    return (root := np.hstack(parts)) @ root.T


def _positive_part(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 0)) @ vectors.T
