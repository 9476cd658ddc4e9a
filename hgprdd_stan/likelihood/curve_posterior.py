"""The curves and coefficients given the hyperparameters: equation (7) of the paper.

This is the only source of effects, curves, predictions and simulated data. By Matheron's rule, a
posterior draw is a draw from the prior, updated by the data less a draw of their noise. The caller
gives that noise, which is how robust errors reach every draw.
"""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.likelihood.gaussian import (
    Conditioning,
    covariance_root,
    information_of,
)
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.kernels import Points

NO_POINTS = Points(np.empty(0), np.empty(0, int))


@dataclass(frozen=True)
class EffectMoments:
    """The posterior of μ and the J effects, for a batch of θ, under the working model."""

    mean: Floats  # (B, 1 + J)
    common: Floats  # (B, 1 + J, K) their weights on standard normal variables that all share
    own: Floats  # (B, 1 + J) the variance that is independent of those

    @property
    def variance(self) -> Floats:
        return np.square(self.common).sum(axis=-1) + self.own

    @property
    def covariance(self) -> Floats:
        return self.common @ self.common.mT + self.own[..., None] * np.eye(self.own.shape[-1])


class Smoother:
    """The posterior of the curves and coefficients, for a batch of θ.

    Results have the shape (B, 1 + J, points + L, columns). Row 0 is shared and row j is group j.
    Each holds the curve without its jump, followed by the coefficients.
    """

    def __init__(self, likelihood: Likelihood, theta: Floats, points: Points = NO_POINTS) -> None:
        nodes, count = likelihood.points, likelihood.equation.coefficient_count
        joined, where = _joined(nodes, points)
        linear = len(joined.z) + np.arange(likelihood.shared_size - likelihood.nodes)
        self._likelihood, self._jump = likelihood, linear[0]
        self._terms, self._common_noise = np.split(
            linear[count:], [likelihood.equation.model.effects.terms]
        )
        self._theta, self._loadings = theta, likelihood.equation.model.effects.loadings
        self._observed = np.r_[where[: likelihood.nodes], linear]
        self._wanted = np.r_[where[likelihood.nodes :], linear[:count]]
        self._whitener, self._white = likelihood.whitened(theta)
        self._noise_sd = np.sqrt(likelihood.noise_variances(theta))[:, likelihood.cell, None]
        self._departures = likelihood.group_covariances(theta, joined)
        self._joined = joined
        prior = likelihood.covariance(theta, True, joined)
        self._shared = Conditioning(prior, information_of(self._white), self._observed)

    def log_likelihood(self) -> Floats:
        return self._likelihood.from_whitened(self._theta, self._whitener, self._shared.information)

    def effects(self, offsets: Floats | None = None) -> EffectMoments:
        """The effects' moments, at the moderators' `offsets` or else each group's own means."""
        equation, size = self._likelihood.equation, self._likelihood.group_size
        offsets = equation.model.effects.offsets if offsets is None else offsets
        of_jump = self._departures[:, :, self._observed[:size], self._jump, None]
        gain = (self._white[..., :size] @ of_jump).mT
        pull = np.pad((gain @ self._white)[:, :, 0], ((0, 0), (1, 0), (0, 0)))
        # Given the shared unknowns, each effect is `weights` times them plus a term in the
        # response.
        weights, nodes = -pull[..., :-1], self._likelihood.nodes
        weights[..., nodes] += 1
        weights[:, 1:, nodes : self._likelihood.terms.stop] += np.hstack([offsets, self._loadings])
        centre = weights @ self._shared.mean()[:, self._observed]
        own = self._departures[..., self._jump, self._jump] - np.square(gain).sum(axis=(2, 3))
        return EffectMoments(
            mean=centre[..., 0] + pull[..., -1] + equation.priors.mu_mean,
            common=weights @ self._shared.root[:, self._observed],
            own=np.pad(np.maximum(own, 0), ((0, 0), (1, 0))),
        )

    def mean(self) -> Floats:
        mean = self._updated(0.0, np.zeros_like(self._departures[..., :1]), self._white[..., -1:])
        count = self._likelihood.equation.coefficient_count
        mean[:, :, -count] += self._likelihood.equation.priors.mu_mean
        return mean

    def covariances(self) -> Floats:
        """The (B, J, points + L, points + L) covariances of each group's curve and coefficients."""
        shared, size = self._shared.root.shape[-1], self._likelihood.group_size
        departure = np.zeros((*self._departures.shape[:-1], shared))
        common = self._updated(np.eye(shared), departure, 0.0)[:, 1:]
        own = self._departures[:, :, self._wanted]
        gain = own[..., self._observed[:size]] @ self._white[..., :size].mT
        return common @ common.mT + own[..., self._wanted] - gain @ gain.mT

    def deviations(self, noise: Floats, rng: np.random.Generator) -> Floats:
        """Posterior draws minus their mean, from (B, J, n, draws) noise in units of σ."""
        batch, groups, _, draws = noise.shape
        shared = self._prior_part(draws, rng)
        likelihood, theta, points = self._likelihood, self._theta, self._joined
        shape = batch, groups, self._departures.shape[-1], draws
        root = covariance_root(likelihood.covariance(theta, False, points))[:, None]
        departure = root @ rng.standard_normal(shape)
        if likelihood.equation.model.curves.own:
            sd = np.sqrt(likelihood.own_variances(theta))
            for k, own in enumerate(covariance_root(likelihood.own_shapes(points))):
                departure += sd[..., k, None, None] * (own @ rng.standard_normal(shape))
        return self._updated(shared, departure, self._whitener.apply(self._noise_sd * noise))

    def _prior_part(self, draws: int, rng: np.random.Generator) -> Floats:
        """What the prior adds to the shared unknowns' deviations, in their root's coordinates."""
        normals = rng.standard_normal((*self._shared.root.shape[:2], draws))
        if self._likelihood.equation.model.errors.working_sd is not None:
            # With robust errors, the noise includes the part that fixed effects make common.
            common = self._shared.prior_root[:, self._common_noise]
            normals -= common.mT @ (common @ normals)
        return self._shared.prior_share @ normals

    def covariance_with_average(self, shares: Floats) -> Floats:
        """The posterior covariance of every unknown with the effects' average by these shares."""
        root = self._shared.root
        others = np.hstack([self._likelihood.equation.model.effects.offsets, self._loadings])
        shared = root[:, self._jump] + shares @ others @ root[:, self._jump :][:, : others.shape[1]]
        departure = self._departures[..., [self._jump]] * shares[:, None, None]
        return self._updated(shared[..., None], departure, 0.0)

    def _updated(self, shared: Floats | float, departure: Floats, data: Floats | float) -> Floats:
        """`shared` is in the coordinates of the posterior's root, and `data` are whitened."""
        size, root = self._likelihood.group_size, self._shared.root
        own, loading = self._observed[:size], self._white[..., :-1]
        residual = data - loading[..., :size] @ departure[:, :, own]
        score = (loading.swapaxes(2, 3) @ residual).sum(axis=1)
        common = (root @ (shared + root[:, self._observed].swapaxes(1, 2) @ score))[:, None]
        residual = residual - loading @ common[:, :, self._observed]
        gain = self._departures[:, :, self._wanted][..., own] @ loading[..., :size].swapaxes(2, 3)
        by_group = common[:, :, self._wanted] + departure[:, :, self._wanted] + gain @ residual
        jump = -self._likelihood.equation.coefficient_count
        by_group[:, :, jump] += self._loadings @ common[:, 0, self._terms]
        return np.concatenate([common[:, :, self._wanted], by_group], axis=1)


def effects_alone(likelihood: Likelihood, theta: Floats) -> tuple[Floats, Floats, Floats]:
    """Each independent effect given its own group's data alone, at one θ.

    These are its (J,) mean and variance, and the (J, n) weights of the noise in that mean.
    """
    equation, points = likelihood.equation, likelihood.points
    common = 0, likelihood.shared_size - likelihood.group_size  # the noise of fixed effects
    prior = np.pad(likelihood.group_covariances(theta[None], points)[0], ((0, 0), common, common))
    prior = prior + likelihood.covariance(theta[None], shared=True)
    white = (
        likelihood.table
        / np.sqrt(likelihood.noise_variances(theta[None]))[0, likelihood.cell, None]
    )
    shape = equation.groups, *prior.shape[1:]
    given = Conditioning(np.broadcast_to(prior, shape), information_of(white))
    effect = np.pad(equation.model.effects.offsets, ((0, 0), (likelihood.nodes, common[1])))
    effect[:, likelihood.nodes] = 1
    spread = effect[:, None] @ given.root
    weights = (white[..., :-1] @ given.root @ spread.mT)[..., 0]
    mean = (weights * white[..., -1]).sum(axis=-1) + equation.priors.mu_mean
    return mean, np.square(spread).sum(axis=(1, 2)), weights


def _joined(nodes: Points, points: Points) -> tuple[Points, Integers]:
    """The distinct points of both sets, and the position among them of each original point."""
    if points is nodes or not len(points.z):
        return nodes, np.r_[: len(nodes.z), : len(points.z)]
    both = np.c_[np.r_[nodes.treated, points.treated], np.r_[nodes.z, points.z]]
    if len(points.z) == 1 and len(same := np.flatnonzero((both[:-1] == both[-1]).all(axis=1))):
        return nodes, np.r_[: len(nodes.z), same[0]]
    distinct, where = np.unique(both, axis=0, return_inverse=True)
    return Points(distinct[:, 1], distinct[:, 0].astype(int)), where
