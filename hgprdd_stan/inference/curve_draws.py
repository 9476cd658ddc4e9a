"""Draws the fitted curves, and keeps them as values at nodes."""

import numpy as np

from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.inference.posterior import Posterior
from hgprdd_stan.inference.result import CurveDraws
from hgprdd_stan.inference.units import slopes
from hgprdd_stan.likelihood import chebyshev
from hgprdd_stan.likelihood.curve_posterior import draw_curves
from hgprdd_stan.model.kernels import Points

_FEWEST_NODES, _MOST_NODES = 6, 96
# A tail panel with fewer distinct values is a few stray rows, and gets no curve.
_STRAY = 8


def make_curve_draws(posteriors: dict[str, Posterior], seed: int) -> CurveDraws:
    """The covariates are held at their means."""
    with one_blas_thread():
        return _curve_draws(posteriors, np.random.default_rng(seed))


def _curve_draws(posteriors: dict[str, Posterior], rng: np.random.Generator) -> CurveDraws:
    outcome = posteriors["outcome"]
    rows = outcome.equation.rows
    pieces = _pieces(list(posteriors.values()))
    points = Points(
        np.concatenate([z for z, _ in pieces]), np.concatenate([[t] * len(z) for z, t in pieces])
    )
    size, groups = len(points.z), outcome.equation.groups
    # Enough draws for a smooth band, within bounds on time and on the size of the archive.
    cost = max(groups * fit.basis.size**2 + fit.basis.size**3 for fit in posteriors.values())
    count = int(np.clip(2e9 / cost, 20, 125))
    pairs = int(np.clip(4e6 / (groups * size), 250, 1000)) // (2 * count)

    drawn = {}
    for name, fit in posteriors.items():
        theta = fit.chains.all_theta
        picked = theta[np.arange(count) * len(theta) // count]
        if (picked == picked[0]).all():
            picked, own_pairs = picked[:1], pairs * count
        else:
            own_pairs = pairs
        drawn[name] = draw_curves(fit.likelihood, picked, points, own_pairs, rng)
    curves = rows.centre + rows.unit * drawn["outcome"][..., :size]
    if "takeup" in posteriors:
        own = posteriors["takeup"].equation.rows
        takeup = own.centre + own.unit * drawn["takeup"][..., :size]
        slope = slopes(outcome.equation, drawn["outcome"][..., size:])[..., :1]
        curves += slope * (takeup - rows.regressor_mean[0])
    return CurveDraws(
        distance=points.z * rows.distance_unit + 0.0,
        treated=points.treated,
        panel=np.repeat(np.arange(len(pieces)), [len(z) for z, _ in pieces]),
        groups=curves[:, 1:],
        shared=curves[:, 0],
    )


def _pieces(fits: list[Posterior]) -> list[tuple[np.ndarray, int]]:
    pieces = []
    for number, panel in enumerate(fits[0].basis.panels):
        if panel.at_cutoff or panel.values is None or len(panel.values) >= _STRAY:
            count = max(fit.basis.counts[number] for fit in fits)
            count = int(np.clip(count, _FEWEST_NODES, _MOST_NODES)) if panel.high > panel.low else 1
            pieces.append((chebyshev.nodes(panel.low, panel.high, count), panel.treated))
    return pieces
