"""Posterior draws for values of θ that differ only in the prior of the jumps.

This is the robust model's case. All the draws then share one factorisation, and each is a linear
function of its noise, of a draw from the prior, and of the jumps' departures from μ.
"""

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.base.threads import map_in_threads
from hgprdd_stan.data.standardised import triangular_factor
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.gaussian import covariance_root
from hgprdd_stan.likelihood.jumps import JumpLikelihood
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.kernels import Points

_NUMBERS_AT_ONCE = 2**19
# The weights of the noise, and of normal variables that draw the groups' departures from their
# prior: (J, ·, wanted + 1) in each group's own errors, and (J, ·, K) in the shared unknowns' score.
# Last come the (K, K) weights of further normal variables in that score.
_Maps = tuple[list[tuple[Floats, Floats]], Floats]


class FixedCurves(Smoother):
    def __init__(self, likelihood: Likelihood, theta: Floats, points: Points) -> None:
        """`theta` is a single value, whose prior of the jumps is ignored."""
        model = likelihood.equation.model
        super().__init__(likelihood, model.with_equal_jumps(theta)[None], points)
        white, size = self._white[0], likelihood.group_size
        self._jumps = JumpLikelihood(white, self._shared, likelihood.nodes, model.effects.loadings)
        own = self._departures[0][:, self._wanted][..., self._observed[:size]]
        # From a group's whitened residuals to its own unknowns, and last to its jump's score.
        self._gain = np.hstack([own @ white[..., :size].mT, white[:, None, :, likelihood.nodes]])
        self._pull = self._gain @ white
        self._maps = self._linear_maps()

    def draw(self, theta: Floats, noise: Floats, rng: np.random.Generator) -> Floats:
        """(2, D, 1 + J, points + L) the mean and a deviation, for each θ and (J, n) noise."""
        seed, step = int(rng.integers(2**63)), 1 + _NUMBERS_AT_ONCE // noise[0].size

        def of_batch(start: int) -> Floats:
            own, batch = np.random.default_rng([seed, start]), slice(start, start + step)
            return self._draw(theta[batch], *self._errors(noise[batch], own), own)

        return np.hstack(map_in_threads(of_batch, range(0, len(theta), step)))

    def _linear_maps(self) -> _Maps:
        likelihood, groups = self._likelihood, self._likelihood.equation.groups
        size, loading = likelihood.group_size, self._white[0, ..., :-1]
        root = covariance_root(self._departures[0])
        root = np.broadcast_to(root, (groups, *root.shape[1:]))
        of_noise = self._whitener.apply(self._noise_sd * np.eye(loading.shape[1]))[0]
        of_prior = -loading[..., :size] @ root[:, self._observed[:size]]
        own = np.pad(root[:, self._wanted], ((0, 0), (0, 1), (0, 0))) + self._gain @ of_prior
        # Few directions of a group's prior reach its own errors. The rest are pooled over groups.
        axes, own = np.linalg.qr(own.mT)
        score = of_prior.mT @ loading
        reaching = axes.mT @ score
        rest = triangular_factor((score - axes @ reaching).reshape(-1, score.shape[-1]))
        return [((self._gain @ of_noise).mT, of_noise.mT @ loading), (own, reaching)], rest

    def _errors(self, noise: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """(J, D, wanted + 1) of the groups, and (D, K) of the shared unknowns, if d were known."""
        (by_group, rest), count = self._maps, len(noise)
        inputs = noise.astype(float), rng.standard_normal((count, *by_group[1][0].shape[:2]))
        own, score = np.zeros(1), rng.standard_normal((count, len(rest))) @ rest
        for values, (to_own, to_score) in zip(inputs, by_group, strict=True):
            own = own + values.swapaxes(0, 1) @ to_own
            score += values.reshape(count, -1) @ to_score.reshape(-1, score.shape[1])
        return own, self._prior_part(count, rng)[0].T + score @ self._seen_root

    @property
    def _seen_root(self) -> Floats:
        return self._shared.root[0, self._observed]

    def _draw(self, theta: Floats, own: Floats, shared: Floats, rng: np.random.Generator) -> Floats:
        likelihood, root = self._likelihood, self._seen_root
        through_shared = self._jumps.by_jump[:, :-1] @ root
        jumps = self._jump_draws(theta, own[..., -1].T - shared @ through_shared.T, rng)
        drawn = np.empty((2, len(theta), 1 + len(own), len(self._wanted)))
        pull, jump = self._pull[:, :-1], -likelihood.equation.coefficient_count
        means = pull[:, None, :, -1], self._shared.score[0].T @ root
        for whole, d, (by_group, common) in zip(
            drawn, jumps, (means, (own[..., :-1], shared)), strict=True
        ):
            common = common - d @ through_shared
            whole[:] = (common @ self._shared.root[0, self._wanted].T)[:, None]
            fitted = common @ root.T @ np.vstack(pull[..., :-1]).T
            whole[:, 1:] += by_group.swapaxes(0, 1) - fitted.reshape(whole[:, 1:].shape)
            whole[:, 1:] -= d[..., None] * pull[..., likelihood.nodes]
            whole[:, 1:, jump] += d
        drawn[0, ..., jump] += likelihood.equation.priors.mu_mean
        return drawn

    def _jump_draws(self, theta: Floats, errors: Floats, rng: np.random.Generator) -> Floats:
        """(2, D, J) the mean of d and a deviation, from the (D, J) errors of its score."""
        model = self._likelihood.equation.model
        if not model.effects.terms:
            return self._jumps.draw(*model.jump_prior(theta), errors[..., None], rng)[..., 0]
        seed = int(rng.integers(2**63))

        def of_runs(rows: Integers) -> Floats:
            own = np.random.default_rng([seed, rows[0, 0]])
            prior = model.jump_prior(theta[rows[:, 0]])
            return self._jumps.draw(*prior, errors[rows].mT, own).swapaxes(0, 1)

        return self._likelihood.over_runs(of_runs, theta, of_jumps=True).swapaxes(0, 1)
