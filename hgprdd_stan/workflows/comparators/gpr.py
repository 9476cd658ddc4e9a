"""GPR (Branson, Rischard, Bornn and Miratrix 2019), on each group alone.

On each side, y = a + b x + f(x) + noise, with its own line and its own Gaussian process

    cov(f(x), f(x')) = s² exp(-φ (x - x')²).

The sides share s², φ and the noise variance σ². Each is half-Cauchy(0, 5) once y is divided by
its standard deviation and x by its largest size, and the lines have flat priors. The lines and
curves integrate out exactly, and a grid over φ, s²/σ² and σ² takes the place of MCMC.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.workflows.comparators.estimates import Estimates, Rows, Summary, group_by_group
from hgprdd_stan.workflows.comparators.mixture import mixture_summary

# Chebyshev nodes on [0, 1], from the cutoff outwards: enough for the largest φ.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 32))) / 2
_PHI = np.geomspace(0.005, 100, 22)  # 97% of the prior; length scales from 0.07 to 10
_RATIO = np.exp(np.arange(-10, 20.1, 0.6))  # s²/σ²
_STEPS = np.arange(-4.5, 7, 1.25)  # log σ² about its mode, in standard errors


@dataclass(frozen=True)
class _Side:
    """One side given φ (rows) and s²/σ² (columns), with σ² = 1."""

    log_determinant: Floats
    sum_of_squares: Floats
    mean: Floats  # of the curve at the cutoff
    variance: Floats


@cache
def _kernels() -> Floats:
    return np.exp(-_PHI[:, None, None] * np.subtract.outer(_NODES, _NODES) ** 2)


def _interpolation(x: Floats) -> Floats:
    """The matrix from a curve's values at the nodes to its values at x."""
    degree = len(_NODES) - 1
    return chebvander(2 * x - 1, degree) @ np.linalg.inv(chebvander(2 * _NODES - 1, degree))


def _side(y: Floats, x: Floats) -> _Side:
    # A rotation leaves no more rows than nodes, plus one that holds the sum of squares.
    reduced = np.asarray(np.linalg.qr(np.column_stack([_interpolation(x), y]), mode="r"))
    basis, y = reduced[:, :-1], reduced[:, -1]
    cross = basis @ _kernels()
    values, vectors = np.linalg.eigh(cross @ basis.T)
    # Columns: the line's two regressors, y, and the covariance with f at the cutoff.
    columns = np.dstack(np.broadcast_arrays(basis.sum(axis=1), basis @ _NODES, y, cross[..., 0]))
    rotated = vectors.mT @ columns
    spectrum = 1 + _RATIO[:, None] * np.maximum(values, 0)[:, None, :]
    pairs = (rotated[..., :, None] * rotated[..., None, :]).reshape(len(_PHI), -1, 16)
    products = ((1 / spectrum) @ pairs).reshape(len(_PHI), len(_RATIO), 4, 4)

    # Universal kriging at x = 0, where the line's regressors are (1, 0).
    line = products[..., :2, :2]
    unexplained = np.array([1.0, 0.0]) - _RATIO[:, None] * products[..., :2, 3]
    solved = np.linalg.solve(line, np.stack([products[..., :2, 2], unexplained], axis=-1))
    return _Side(
        log_determinant=np.log(spectrum).sum(axis=-1) + np.linalg.slogdet(line)[1],
        sum_of_squares=products[..., 2, 2] - np.vecdot(products[..., :2, 2], solved[..., 0]),
        mean=_RATIO * products[..., 2, 3] + np.vecdot(unexplained, solved[..., 0]),
        variance=_RATIO * (1 - _RATIO * products[..., 3, 3])
        + np.vecdot(unexplained, solved[..., 1]),
    )


def _log_prior(value: Floats) -> Floats:
    """The density of the logarithm of a half-Cauchy(0, 5) variable."""
    return np.log(value / (1 + (value / 5) ** 2))


def _summarise(group: Rows, probabilities: Floats) -> Summary:
    y, x = group.y, group.x
    scale = y.std(ddof=1)
    y, size = (y - y.mean()) / scale, np.abs(x) / np.abs(x).max()
    control, treated = (_side(y[rows], size[rows]) for rows in (x < 0, x >= 0))

    freedom = len(y) - 4
    squares = control.sum_of_squares + treated.sum_of_squares
    if squares.min() < 1e-12 * freedom:
        raise ArithmeticError("The outcome has no noise about its curve.")
    noise = squares / freedom * np.exp(_STEPS * np.sqrt(2 / freedom))[:, None, None]
    log_weights = _log_prior(_PHI)[:, None] + _log_prior(noise) + _log_prior(noise * _RATIO)
    log_weights -= (control.log_determinant + treated.log_determinant) / 2
    log_weights -= (freedom * np.log(noise) + squares / noise) / 2

    weights = np.exp(log_weights - log_weights.max())
    kept = weights > 1e-7
    means = np.broadcast_to(treated.mean - control.mean, noise.shape)[kept]
    sds = np.sqrt((noise * (treated.variance + control.variance))[kept])
    return mixture_summary(weights[kept], scale * means, scale * sds, probabilities)


def gpr(design: Design, level: float, seed: int) -> Estimates:
    return group_by_group(_summarise, design, level)
