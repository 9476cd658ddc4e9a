"""Two-way clustering (Cameron, Gelbach and Miller, 2011), as a root of a covariance matrix.

Their estimator adds the covariances clustered by each column, and subtracts that clustered by both.
It need not be positive semi-definite. There are far more pseudo-observations than clusters, so
setting its negative eigenvalues to zero would undo most of the subtraction. The subtraction is
therefore made for the estimates that are reported, by shrinking the root of the sum along them.
"""

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.marginal import Likelihood

_AT_ONCE = 256  # multipliers


def two_way_roots(
    fits: list[tuple[Likelihood, Floats]], added: list[Floats], subtracted: list[Floats]
) -> list[Floats]:
    """The two-way roots, from each equation's roots of the sum and of the term to subtract."""
    plus, minus = (
        [
            np.hstack(equations)
            for equations in zip(
                *(_estimates(*fit, root) for fit, root in zip(fits, roots, strict=True)),
                strict=True,
            )
        ]
        for roots in (added, subtracted)
    )
    targets = list(map(_target, plus, minus))
    roots = [root.reshape(len(root), -1).copy() for root in added]
    # Each set slightly perturbs the earlier ones, so the most important comes last.
    for estimates, target in zip(plus, targets, strict=True):
        left, scale = _orthonormal(estimates)
        values, vectors = np.linalg.eigh(scale.T @ target @ scale)
        left = left @ vectors
        change = left * (np.sqrt(np.maximum(values, 0)) - 1)
        for block in (*roots, *plus):
            block += change @ (left.T @ block)
    return [new.reshape(old.shape) for new, old in zip(roots, added, strict=True)]


def _estimates(likelihood: Likelihood, theta: Floats, root: Floats) -> list[Floats]:
    """The response of the estimates to each row of the root, as (multipliers, estimates).

    The estimates are the average curve, the groups' effects, each regressor's average coefficient
    and the average effect.
    """
    smoother = Smoother(likelihood, theta[None], likelihood.points)
    shares, jump = likelihood.equation.rows.design.group_shares(), likelihood.nodes
    averages, effects = [], []
    for start in range(0, len(root), _AT_ONCE):
        noise = np.moveaxis(root[start : start + _AT_ONCE], 0, -1)[None]
        # The same seed gives both the same draw from the prior, which cancels.
        up, down = (smoother.deviations(way, np.random.default_rng(0)) for way in (noise, -noise))
        response = (up - down)[0, 1:] / 2
        averages.append(np.tensordot(shares, response, 1).T)
        effects.append(response[:, jump].T)
    average = np.vstack(averages)
    coefficients = [average[:, [k]] for k in reversed(range(jump, average.shape[1]))]
    return [average, np.vstack(effects), *coefficients]


def _target(plus: Floats, minus: Floats) -> Floats:
    """The two-way covariance, bounded below in every direction by the mean of the one-way ones."""
    left, scale = _orthonormal(plus)
    values, vectors = np.linalg.eigh((minus @ scale).T @ (minus @ scale))
    root = plus.T @ left @ vectors * np.sqrt(np.maximum(1 - values, 0.5))
    return root @ root.T


def _orthonormal(columns: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis of the columns, and the matrix that takes them to it."""
    left, values, right = np.linalg.svd(columns, full_matrices=False)
    kept = values > 1e-6 * values[0]
    return left[:, kept], right[kept].T / values[kept]
