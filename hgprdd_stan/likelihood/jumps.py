"""The likelihood of the groups' jumps when the curves' hyperparameters and the noise are fixed.

The J jumps depart from μ by d = e + loadings @ b, where e is independent with one variance and b
holds the effects' terms. Everything else is integrated out once, which leaves a Gaussian likelihood
for d. Along the eigenvectors of its precision, e is integrated out one element at a time.
stan/blocks/jump_information.stan does the same.
"""

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.likelihood.gaussian import Conditioning, covariance_root


class JumpLikelihood:
    """Its methods take the (B,) variances of e and the (B, terms, terms) covariances of b."""

    def __init__(self, white: Floats, shared: Conditioning, jump: int, loadings: Floats) -> None:
        """`white` is the (J, n, ·) whitened table, and `shared` the posterior given that d = 0."""
        self.by_jump = (white[:, None, :, jump] @ white)[:, 0]
        projected = self.by_jump[:, :-1] @ shared.seen(shared.root)[0]
        precision = np.diag(self.by_jump[:, jump]) - projected @ projected.T
        values, self._axes = np.linalg.eigh(precision)
        self._precision, self._loadings = np.maximum(values, 0), self._axes.T @ loadings
        fitted = self.by_jump[:, :-1] @ shared.seen(shared.mean())[0, :, 0]
        self._score = (self.by_jump[:, -1] - fitted) @ self._axes

    def log_ratio(self, variance: Floats, terms: Floats) -> Floats:
        """The (B,) log marginal likelihoods, minus their value at d = 0."""
        growth = 1 + variance[:, None] * self._precision
        value = (variance[:, None] * self._score**2 / growth - np.log(growth)).sum(axis=1) / 2
        if not self._loadings.size:
            return value
        return value + self._given_terms(growth, terms).log_marginal()

    def draw(
        self, variance: Floats, terms: Floats, errors: Floats, rng: np.random.Generator
    ) -> Floats:
        """(2, B, J, D) the mean of d and deviations from it, by Matheron's rule.

        `errors` are (B, J, D) draws of the score where d = 0.
        """
        variance, precision = variance[:, None, None], self._precision[:, None]
        growth = 1 + variance * precision
        independent = np.zeros((2, *errors.shape))
        independent[1] = np.sqrt(variance) * rng.standard_normal(errors.shape)
        score = np.stack(np.broadcast_arrays(self._score[:, None], _times(self._axes.T, errors)))
        score -= precision * independent
        common: Floats | float = 0.0
        if self._loadings.size:
            given = self._given_terms(growth[..., 0], terms)
            b = np.zeros((2, *terms.shape[:2], errors.shape[-1]))
            b[1] = covariance_root(terms) @ rng.standard_normal(b.shape[1:])
            pull = self._loadings.T @ (score / growth) - given.precision @ b
            common = self._loadings @ (b + given.observed_covariance() @ pull)
        independent += variance / growth * (score - precision * common)
        return _times(self._axes, independent + common)

    def _given_terms(self, growth: Floats, terms: Floats) -> Conditioning:
        size = self._loadings.shape[1]
        information = np.zeros((len(growth), size + 1, size + 1))
        columns = np.c_[self._precision[:, None] * self._loadings, self._score]
        information[:, :-1] = (self._loadings.T / growth[:, None]) @ columns
        return Conditioning(terms, information)


def _times(matrix: Floats, stack: Floats) -> Floats:
    """`matrix @ stack`, as one product rather than one for each element of the stack."""
    return np.tensordot(stack, matrix, (-2, 1)).mT
