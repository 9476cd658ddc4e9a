"""How many nodes each panel needs, judged from the kernels before any likelihood is computed."""

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.likelihood import chebyshev
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.panels import Panel
from hgprdd_stan.model import kernels
from hgprdd_stan.model.kernels import Points
from hgprdd_stan.model.layout import NOISE_NAMES

COUNTS = (6, 7, 8, 9, 10, 12, 14, 16, 18, 20, 24, 28, 32, 40, 48, 64, 80, 96, 128, 192, 384)
# A length scale with an amplitude near zero follows its prior, so some draws may go unresolved.
_SHARE_OF_DRAWS = 0.8


def needed_basis(equation: Equation, theta: Floats, tolerance: float) -> Basis:
    """The smallest basis that misses at most `tolerance` of a panel's expected chi-square."""
    panels = equation.partition.panels
    return Basis(panels, tuple(_needed(equation, panel, theta, tolerance) for panel in panels))


def _needed(equation: Equation, panel: Panel, theta: Floats, tolerance: float) -> int:
    if panel.treated not in equation.rows.sides:
        return 2
    noise = np.median(equation.layout.named(theta)[NOISE_NAMES[panel.treated]], axis=1)
    allowed = tolerance * noise**2 / panel.weight
    for count in COUNTS:
        if panel.values is not None and len(panel.values) <= count:
            return count
        missed, whole = _missed_variance(equation, panel, count, theta)
        # Rounding hides anything below a few parts in 1e15.
        if np.mean(missed <= np.maximum(allowed, 1e-14 * whole)) >= _SHARE_OF_DRAWS:
            return count
    return COUNTS[-1]


def _missed_variance(
    equation: Equation, panel: Panel, count: int, theta: Floats
) -> tuple[Floats, Floats]:
    """The prior variance of the interpolation error between the nodes, and that of the curve."""
    z = chebyshev.nodes(panel.low, panel.high, 2 * count - 1)
    error = np.eye(len(z))[1::2]
    error[:, ::2] = -chebyshev.interpolation(panel.low, panel.high, count, z[1::2])
    named, terms = equation.layout.named(theta), equation.model.curves.kernels
    points = Points(z, np.full(len(z), panel.treated))
    covariance = kernels.covariance(terms, named, points)
    amplitudes = np.column_stack([named[term.amplitude] for term in terms])
    whole = np.maximum(covariance.max(axis=(1, 2)), np.square(amplitudes).sum(axis=1))
    return (covariance * (error.T @ error)).sum(axis=(1, 2)) / (2 * count - 2), whole
