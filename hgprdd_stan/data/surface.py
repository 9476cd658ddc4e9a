"""A low-rank basis for smooth surfaces over the plane in which a boundary lies.

The basis functions are the leading eigenfunctions of a Matérn kernel under the distribution of the
observations, scaled so that independent coefficients of equal variance give that Gaussian process.
They depend on the coordinates alone, and not on the length of the line or on its vertices.
docs/methods/boundaries.md gives the formulas.
"""

import math
from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.cutoff_shares import nearest_to_cutoff
from hgprdd_stan.data.design import Design

# The kernel's length scale in units of `Surface.radius`. It was chosen by simulation, as were the
# numbers of basis functions in `_function_count` and `Surface.sizes`.
_LENGTH = 2.0
_MOST_FUNCTIONS = 72
_ANCHORS_PER_FUNCTION = 1.5
_CELLS = 96  # along the longer side of the grid in which the observations are counted
_TRIMMED = 0.002  # the share of the observations at each end that cannot stretch that grid
_NEGLIGIBLE = 1e-9  # a variance, as a share of the kernel's
# Where the observations meet only a short piece of the boundary, the variance along that piece is
# no unit for the surface. The unit is at least this share of the variance over the observations.
_LEAST_VARIANCE = 0.05
_CHUNK = 2**9  # so that the kernel's values stay in the processor's cache


@dataclass(frozen=True)
class Surface:
    """Along the boundary the functions have mean 0, are uncorrelated, and have falling variances
    that add up to 1."""

    radius: float  # the root mean square distance of the observations from their centre
    anchors: Floats  # (A, 2) the points at which the kernel is centred
    weights: Floats  # (A, M)
    centre: Floats  # (M,)
    spread: Floats  # (M,) each function's standard deviation along the boundary
    at_cutoff: Floats  # (J, M) each group's mean along the boundary

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The numbers of functions in the effect, in the level, and in each side's bend."""
        count = len(self.centre)
        return min(math.ceil(count * 5 / 8), 12 + count // 4), count, min(math.ceil(count / 6), 6)

    @property
    def regressors(self) -> int:
        return sum(self.sizes) + self.sizes[-1]

    def at(self, places: Floats) -> Floats:
        """(n, M) the functions at these planar points."""
        return matern(places, self.anchors, self.radius) @ self.weights - self.centre

    def at_observations(self, places: Floats) -> Floats:
        """The same in single precision, kept for the many passes that a fit makes over them."""
        kept = vars(self).get("_kept")
        if kept is None or kept[0] is not places:
            values = np.empty((len(places), len(self.centre)), np.float32)
            for start in range(0, len(places), _CHUNK):
                values[start : start + _CHUNK] = self.at(places[start : start + _CHUNK])
            kept = vars(self)["_kept"] = places, values
        return kept[1]


def matern(first: Floats, second: Floats, radius: float) -> Floats:
    """The Matérn correlation of smoothness 3/2 between two sets of planar points."""
    from scipy.spatial.distance import cdist  # slow to import, and only boundaries need it

    distance = cdist(first / (_LENGTH * radius), second / (_LENGTH * radius))
    correlation = np.exp(-distance)
    distance += 1
    correlation *= distance
    return correlation


def interpolation(sites: Floats, points: Floats, radius: float) -> Floats:
    """(points, sites) the weights of ordinary kriging with that kernel. Each row adds up to 1."""
    system = np.pad(matern(sites, sites, radius), (0, 1), constant_values=1)
    system += np.diag(np.r_[np.full(len(sites), _NEGLIGIBLE), -1])
    right = np.pad(matern(sites, points, radius), ((0, 1), (0, 0)), constant_values=1)
    return np.linalg.solve(system, right)[:-1].T


def boundary_sample(design: Design) -> tuple[Integers, Floats]:
    """The observations that stand for the population at the boundary, and their weights."""
    index = np.flatnonzero(nearest_to_cutoff(design))
    weights = design.sampling_weights
    return index, np.ones(len(index)) if weights is None else weights[index]


def projected(design: Design, index: Integers) -> Floats:
    """The nearest points on the boundary to these observations."""
    assert design.boundary is not None and design.along is not None
    return design.boundary.point_at(design.along[index])


def choose_surface(design: Design, reach: float) -> Surface | None:
    """None without a boundary. `reach` is the typical range of the distances from it."""
    if design.places is None:
        return None
    cells, mass = _cells(design.places, design.treated, 1 / (1 + (design.distance / reach) ** 2))
    radius = float(np.sqrt(mass @ np.square(cells - mass @ cells).sum(axis=1)))
    count = _function_count(len(design.outcome))
    pivots, factor = _pivoted_cholesky(cells, mass, radius, round(_ANCHORS_PER_FUNCTION * count))
    variances, axes = _principal_axes(factor, mass)
    count = min(count, len(pivots) - 1)
    anchors, weights = cells[pivots], np.linalg.solve(factor[pivots].T, axes[:, :count])

    # A rotation leaves the prior as it is, and puts first what varies most along the boundary.
    index, near = boundary_sample(design)
    values = matern(projected(design, index), anchors, radius) @ weights
    along, axes = _principal_axes(values, near / near.sum())
    unit = np.sqrt(max(along.sum(), _LEAST_VARIANCE * variances.sum()))
    weights, values = weights @ axes / unit, values @ axes / unit
    centre, group = near @ values / near.sum(), design.group[index]
    means = np.tile(centre, (len(design.labels), 1))
    for j in range(len(means)):
        if (own := group == j).any():
            means[j] = np.average(values[own], axis=0, weights=near[own])
        elif len(far := np.flatnonzero(design.group == j)):
            means[j] = matern(projected(design, far), anchors, radius).mean(axis=0) @ weights
    return Surface(radius, anchors, weights, centre, np.sqrt(along) / unit, means - centre)


def _function_count(observations: int) -> int:
    """32 for 10,000 observations. More are needed for the approximation's error to stay below the
    standard errors of a larger sample."""
    return math.ceil(
        min(observations**0.5 / 2, 32 * (observations / 1e4) ** (1 / 6), _MOST_FUNCTIONS)
    )


def _cells(places: Floats, treated: np.ndarray, weights: Floats) -> tuple[Floats, Floats]:
    """The centroid and the share of the observations in each cell of a grid, on each side."""
    low, high = np.quantile(places, [_TRIMMED, 1 - _TRIMMED], axis=0)
    if not (high > low).any():
        low, high = places.min(axis=0), places.max(axis=0)
    places = np.clip(places, low, high)
    # Rounded to the nearest, since the extremes would otherwise lie on the edge between two cells.
    steps = np.rint((places - low) * (_CELLS / (high - low).max())).astype(np.int32)
    cell = 2 * ((_CELLS + 1) * steps[:, 0] + steps[:, 1]) + treated
    mass, *sums = (np.bincount(cell, weights * values) for values in (1, *places.T))
    used = mass > 0
    return np.transpose(sums)[used] / mass[used, None], mass[used] / mass.sum()


def _pivoted_cholesky(
    cells: Floats, mass: Floats, radius: float, most: int
) -> tuple[list[int], Floats]:
    """Of the kernel. Each pivot is the cell with the most unexplained variance times its mass."""
    pivots: list[int] = []
    factor, unexplained = np.zeros((len(cells), most)), np.ones(len(cells))
    while (k := len(pivots)) < most and unexplained.max() > _NEGLIGIBLE:
        # In single precision, so that rounding does not break the ties of a regular lattice.
        pivot = int(np.argmax((unexplained * mass * (unexplained > _NEGLIGIBLE)).astype("f4")))
        column = matern(cells, cells[[pivot]], radius)[:, 0] - factor @ factor[pivot]
        factor[:, k] = column / np.sqrt(unexplained[pivot])
        unexplained -= np.square(factor[:, k])
        pivots.append(pivot)
    return pivots, factor[:, : len(pivots)]


def _principal_axes(values: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The variances, largest first, and their axes with signs that rounding cannot flip."""
    centred = (values - shares @ values) * np.sqrt(shares)[:, None]
    variances, axes = np.linalg.eigh(centred.T @ centred)
    signs = np.where(np.linspace(1, 2, len(axes)) @ axes < 0, -1, 1)
    return np.maximum(variances, 0)[::-1], (axes * signs)[:, ::-1]
