"""Draws the fitted curves, and keeps them as values at nodes."""

import numpy as np

from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.inference.condition import Noise, curve_sampler
from hgprdd_stan.inference.result import CurveDraws
from hgprdd_stan.inference.sample import Posterior
from hgprdd_stan.likelihood import chebyshev
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.model.kernels import Points

_FEWEST_NODES, _MOST_NODES = 6, 96
# A tail panel with fewer distinct values than this holds only outliers, and gets no curve.
_STRAY = 8


def make_curve_draws(fit: Posterior, noise: Noise, seed: int) -> CurveDraws:
    """Draws of the curves, at the covariates' means and each group's means of the moderators."""
    with one_blas_thread():
        return _curve_draws(fit, noise, np.random.default_rng(seed))


def _curve_draws(fit: Posterior, noise: Noise, rng: np.random.Generator) -> CurveDraws:
    rows, pieces = fit.equation.rows, _pieces(fit.basis)
    points = Points(
        np.concatenate([z for z, _ in pieces]), np.concatenate([[t] * len(z) for z, t in pieces])
    )
    size, groups = len(points.z), fit.equation.groups
    # Enough draws for a smooth band, within bounds on time and on the size of the archive.
    count = int(np.clip(2e9 / (groups * fit.basis.size**2 + fit.basis.size**3), 20, 125))
    pairs = int(np.clip(4e6 / (groups * size), 250, 1000)) // (2 * count)
    theta = fit.chains.all_theta
    theta = np.repeat(theta[np.arange(count) * len(theta) // count], pairs, axis=0)
    errors = noise(len(theta), rng)[0]
    mean, deviation = curve_sampler(fit.likelihood, theta, points)(theta, errors, rng)
    # Use antithetic pairs, whose mean is exact.
    drawn = np.concatenate([mean + deviation, mean - deviation])
    curves = drawn[..., :size] + drawn[..., [size]] * rows.jump(points.z, points.treated)
    coefficients = drawn[:, 0, size + 1 + len(rows.whitener) :]
    if surface := rows.surface:
        coefficients, last = np.hsplit(coefficients, [-surface.regressors])
        for j, means in enumerate(surface.at_cutoff):
            terms = rows.surface_terms(np.tile(means, (size, 1)), points.z, points.treated)
            curves[:, 1 + j] += last @ np.hstack(terms).T
    if rows.moderators:
        values = rows.moderators.standard(rows.moderators.at_cutoff)
        by_term = coefficients.reshape(len(drawn), -1, values.shape[1])
        shapes = rows.moderator_terms(points.z, points.treated)
        curves[:, 1:] += values @ (shapes @ by_term).swapaxes(1, 2)
    curves = rows.centre + rows.unit * curves
    return CurveDraws(
        distance=points.z * rows.distance_unit + 0.0,
        treated=points.treated,
        panel=np.repeat(np.arange(len(pieces)), [len(z) for z, _ in pieces]),
        groups=curves[:, 1:],
        shared=curves[:, 0],
    )


def _pieces(basis: Basis) -> list[tuple[np.ndarray, int]]:
    """Each panel's nodes and side. A piece starts where the last one ended, unless in a tail."""
    pieces, end = [], 0.0
    for panel, count in zip(basis.panels, basis.counts, strict=True):
        side = panel.treated
        if panel.in_tail and panel.values is not None and len(panel.values) < _STRAY:
            continue
        near, far = (panel.low, panel.high) if side else (panel.high, panel.low)
        near = near if panel.in_tail or panel.at_cutoff else end
        count = int(np.clip(count, _FEWEST_NODES, _MOST_NODES)) if near != far else 1
        pieces.append((chebyshev.nodes(min(near, far), max(near, far), count), side))
        end = far
    return pieces
