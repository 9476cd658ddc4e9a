"""The Gaussian law of the coefficients (the jump first) given the hyperparameters."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.likelihood.marginal import Likelihood, information_of, solve_lower


@dataclass(frozen=True)
class CoefficientLaw:
    """coefficients = mean + common @ (normals for all) + own @ (normals for each).

    Row 0 holds the shared coefficients, and row j those of group j.
    """

    log_likelihood: Floats  # (B,)
    mean: Floats  # (B, 1 + J, L)
    common: Floats  # (B, 1 + J, L, K)
    own: Floats  # (B, 1 + J, L, L)

    def variance(self) -> Floats:
        return np.square(self.common).sum(axis=-1) + np.square(self.own).sum(axis=-1)


def covariance_root(covariance: Floats) -> Floats:
    """B with B B' = covariance. Rounding can make an eigenvalue slightly negative."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


def shared_law(
    prior: Floats, information: Floats, seen: Integers | slice = slice(None)
) -> tuple[Floats, Floats]:
    """The posterior mean (B, n, 1) and covariance root. The data weigh only the unknowns `seen`."""
    root = covariance_root(prior)
    inner = root[:, seen].swapaxes(1, 2) @ information[:, :-1, :-1] @ root[:, seen]
    inner += np.eye(root.shape[-1])
    root = solve_lower(np.linalg.cholesky(inner), root.swapaxes(1, 2)).swapaxes(1, 2)
    return root @ (root[:, seen].swapaxes(1, 2) @ information[:, :-1, -1:]), root


def coefficient_law(likelihood: Likelihood, scales: Floats) -> CoefficientLaw:
    equation = likelihood.equation
    factors, white = likelihood.whitened(scales)
    information = information_of(white)
    mean, root = shared_law(likelihood.covariance(scales, shared=True), information)

    linear = slice(likelihood.nodes, likelihood.own_size)
    count, groups = len(equation.departures), equation.groups
    evidence = np.zeros((len(scales), 1 + groups, count, white.shape[-1]))
    evidence[:, 1:] = white[..., linear].swapaxes(2, 3) @ white
    spread = equation.spread(scales)[:, None, :, None] * (np.arange(1 + groups) > 0)[:, None, None]
    pull = spread**2 * evidence
    loading = np.eye(likelihood.shared_size)[linear] - pull[..., :-1]
    if equation.effects.correlated:
        loading[:, 1:, 0, likelihood.own_size :] += np.eye(groups)
    centre = pull[..., -1] + (loading @ mean[:, None])[..., 0]
    centre[..., 0] += equation.priors.mu_mean
    unlearnt = np.eye(count) - spread * evidence[..., linear] * spread.swapaxes(2, 3)
    return CoefficientLaw(
        log_likelihood=likelihood.from_whitened(scales, factors, information),
        mean=centre,
        common=loading @ root[:, None],
        own=spread
        * (np.sqrt(np.maximum(unlearnt, 0)) if count == 1 else covariance_root(unlearnt)),
    )


def draw_coefficients(likelihood: Likelihood, scales: Floats, rng: np.random.Generator) -> Floats:
    """(D, 1 + J, L) one draw for each row of scales. A run of equal rows is factorised once."""
    starts = np.flatnonzero(np.r_[True, (scales[1:] != scales[:-1]).any(axis=1)])
    repeats = np.diff(starts, append=len(scales))
    draw = partial(_draw_runs, likelihood, scales[starts], repeats, int(rng.integers(2**63)))
    return np.concatenate(likelihood.in_batches(draw, np.arange(len(starts))))


def _draw_runs(
    likelihood: Likelihood, scales: Floats, repeats: Integers, seed: int, runs: Integers
) -> Floats:
    law = coefficient_law(likelihood, scales[runs])
    rng = np.random.default_rng([seed, runs[0]])
    longest = repeats[runs].max()
    common = rng.standard_normal((len(runs), 1, law.common.shape[-1], longest))
    own = rng.standard_normal((*law.mean.shape, longest))
    draws = law.mean[..., None] + law.common @ common + law.own @ own
    return np.moveaxis(draws, -1, 1)[np.arange(longest) < repeats[runs, None]]
