"""The posterior of the coefficients, the jump first, given θ: equation (7) of the paper."""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.likelihood.gaussian import Conditioning, covariance_root, information_of
from hgprdd_stan.likelihood.marginal import Likelihood


@dataclass(frozen=True)
class CoefficientPosterior:
    """coefficients = mean + common @ (normals for all) + individual @ (normals for each).

    Row 0 holds the shared coefficients, and row j those of group j.
    """

    log_likelihood: Floats  # (B,)
    mean: Floats  # (B, 1 + J, L)
    common: Floats  # (B, 1 + J, L, K)
    individual: Floats  # (B, 1 + J, L, those that vary)

    def variance(self) -> Floats:
        return np.square(self.common).sum(axis=-1) + np.square(self.individual).sum(axis=-1)

    def effects(self, offsets: Floats) -> tuple[Floats, Floats]:
        """The (B, J) means and variances of the groups' effects, with their moderators' part."""
        mean = self.mean[:, 1:, 0] + self.mean[:, 0] @ offsets.T
        common = self.common_to_effects(offsets)
        return mean, np.square(common).sum(axis=-1) + np.square(self.individual[:, 1:, 0]).sum(-1)

    def common_to_effects(self, offsets: Floats) -> Floats:
        """(B, J, K) the weights of those effects on the normals that all groups share."""
        return self.common[:, 1:, 0] + offsets @ self.common[:, 0]


def coefficient_posterior(likelihood: Likelihood, theta: Floats) -> CoefficientPosterior:
    equation = likelihood.equation
    factors, white = likelihood.whitened(theta)
    information = information_of(white)
    shared = Conditioning(likelihood.covariance(theta, shared=True), information)
    mean, root = shared.mean(), shared.root

    linear = slice(likelihood.nodes, likelihood.group_size)
    count, groups = equation.coefficient_count, equation.groups
    evidence = np.zeros((len(theta), 1 + groups, count, white.shape[-1]))
    evidence[:, 1:] = white[..., linear].swapaxes(2, 3) @ white
    spread = equation.model.effects.departure_sd(equation.layout.named(theta))
    spread = spread[:, None, :, None] * (np.arange(1 + groups) > 0)[:, None, None]
    pull = spread**2 * evidence
    loading = np.eye(likelihood.shared_size)[linear] - pull[..., :-1]
    loading[:, 1:, 0, likelihood.group_size :] += equation.model.effects.loadings
    centre = pull[..., -1] + (loading @ mean[:, None])[..., 0]
    centre[..., 0] += equation.priors.mu_mean
    # Only the first few coefficients vary by group.
    varied = 1 + sum(name is not None for name in equation.model.effects.spreads[1:])
    spread, learnt = spread[:, :, :varied], evidence[..., linear][:, :, :varied, :varied]
    remaining = np.eye(varied) - spread * learnt * spread.swapaxes(2, 3)
    individual = np.zeros((*centre.shape, varied))
    individual[:, :, :varied] = spread * (
        np.sqrt(np.maximum(remaining, 0)) if varied == 1 else covariance_root(remaining)
    )
    return CoefficientPosterior(
        log_likelihood=likelihood.from_whitened(theta, factors, information),
        mean=centre,
        common=loading @ root[:, None],
        individual=individual,
    )


def draw_coefficients(likelihood: Likelihood, theta: Floats, rng: np.random.Generator) -> Floats:
    """(D, 1 + J, L) one draw for each row of θ. A run of equal rows is factorised once."""
    seed = int(rng.integers(2**63))

    def draw(rows: Integers) -> Floats:
        given = coefficient_posterior(likelihood, theta[rows[:, 0]])
        normals, longest = np.random.default_rng([seed, rows[0, 0]]).standard_normal, rows.shape[1]
        common = normals((len(rows), 1, given.common.shape[-1], longest))
        individual = normals((*given.mean.shape[:2], given.individual.shape[-1], longest))
        return given.mean[..., None] + given.common @ common + given.individual @ individual

    return likelihood.over_runs(draw, theta)
