"""Each estimate's effective sample size and equivalent bandwidth.

Both compare the estimate's weights on the outcomes, at typical hyperparameters, with those of a
local polynomial on the same observations. The equivalent bandwidth is that of the triangular kernel
whose squared weights have the same mean distance from the cutoff. The effective sample size is, as
in RDHonest, the number of observations that the uniform kernel needs for the same sum of squared
weights.
"""

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.inference.record import Locality
from hgprdd_stan.inference.robust.influence import weights_within_levels
from hgprdd_stan.likelihood.at_rows import chunks, precisions
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.marginal import Likelihood

# The reference estimator is computed at this many bandwidths, on this many quantiles of each side.
_BANDWIDTHS, _QUANTILES = 60, 4000
_FIXED = 1e-20  # an effect with a smaller sum of squared weights does not depend on the data


def locality(likelihood: Likelihood, theta: Floats, shares: Floats) -> Locality:
    """The measures for each group's jump, and then for their average with these shares."""
    rows = likelihood.equation.rows
    sums = _sums_within_levels if likelihood.compressed.levels else _squared_weights
    squares, moments = sums(likelihood, theta, shares)
    free = squares > _FIXED
    squares = np.where(free, squares, 1)
    widths, distances, variances = _reference(rows)
    # Weights that extend farther than any kernel's get the widest bandwidth.
    bandwidth = np.interp(moments / squares, np.maximum.accumulate(distances), widths)
    count = np.minimum(np.interp(bandwidth, widths, variances) / squares, len(rows.response))
    return Locality(
        n_effective=np.where(free, count, np.array(None)).tolist(),
        bandwidth=np.where(free, bandwidth * abs(rows.distance_unit), np.array(None)).tolist(),
    )


class _Covariances(Smoother):
    def with_effects(self) -> Floats:
        """(J, K, R + 1) factors of the covariance of each group's unknowns with the effects.

        The first R multiply an effect's `common` weights. The last is added for its own effect.
        """
        groups, rank = self._likelihood.equation.groups, self._shared.root.shape[-1]
        nothing = np.zeros((1, groups, self._departures.shape[-1], 1))
        shared = self._updated(np.eye(rank), nothing, 0.0)[0, 1:]
        together = groups * self.covariance_with_average(np.full(groups, 1 / groups))[0, 1:]
        return np.dstack([shared, together - shared @ shared[:, self._jump].sum(axis=0)[:, None]])


def _squared_weights(likelihood: Likelihood, theta: Floats, shares: Floats) -> Floats:
    """The (2, J + 1) sums of w² and of w²|z|, without forming the J + 1 sets of N weights."""
    smoother = _Covariances(likelihood, theta[None], likelihood.points)
    factors, common = smoother.with_effects(), smoother.effects().common[0, 1:]
    groups, rank = common.shape
    shared, own = np.zeros((2, rank, rank)), np.zeros((2, groups, rank + 1))
    for chunk in chunks(likelihood):
        table = chunk.table * precisions(likelihood, theta, chunk)[:, None]
        for group, run in chunk.runs:
            part, factor = table[run], factors[group, chunk.columns]
            farther = np.abs(chunk.z[run, None]) * part
            products = factor.T @ np.stack([part.T @ part, part.T @ farther])
            products = products @ factor
            shared += products[:, :-1, :-1]
            own[:, group] += products[:, -1]
    average, crossed = shares @ common, own[..., :-1]
    of_groups = ((common @ shared + 2 * crossed) * common).sum(axis=-1) + own[..., -1]
    of_average = (average @ shared + 2 * shares @ crossed) @ average + own[..., -1] @ shares**2
    return np.c_[of_groups, of_average]


def _sums_within_levels(likelihood: Likelihood, theta: Floats, shares: Floats) -> Floats:
    """The same sums with fixed effects, which link the groups, so the weights must be formed."""
    smoother = _Covariances(likelihood, theta[None], likelihood.points)
    factors, common = smoother.with_effects(), smoother.effects().common[0, 1:]
    distance, sums = np.abs(likelihood.equation.rows.z(slice(None))), []
    for target in np.vstack([np.eye(len(shares)), shares]):
        covariance = factors[..., :-1] @ (target @ common) + target[:, None] * factors[..., -1]
        squares = np.square(weights_within_levels(likelihood, theta, covariance))
        sums.append([squares.sum(), squares @ distance])
    return np.transpose(sums)


def _reference(rows: Rows) -> Floats:
    """Bandwidths, the triangular kernel's mean distance, and n Σw² under the uniform kernel.

    The polynomial is a line for a jump and a parabola for a kink.
    """
    design, degree, sides = rows.design, 1 + rows.deriv, []
    for treated in (False, True):
        distance = np.sort(np.abs(design.distance[design.treated == treated] / rows.distance_unit))
        chosen = np.linspace(0, len(distance) - 1, min(len(distance), _QUANTILES)).round()
        sides.append((distance[chosen.astype(int)], len(distance) / len(chosen)))
    distinct = [np.unique(distance) for distance, _ in sides]
    # The narrowest kernel gives weight to just enough distinct values on each side.
    narrowest = max(values[min(degree + 1, len(values) - 1)] for values in distinct)
    widths = np.geomspace(narrowest, max(values[-1] for values in distinct), _BANDWIDTHS)
    squares, moments, uniform, count = np.zeros((4, _BANDWIDTHS))
    for distance, size in sides:
        for k, width in enumerate(widths):
            near = distance[distance <= width * (1 + 1e-9)]
            triangular = _local_weights(
                near / width, np.maximum(1 - near / width, 1e-9), rows.deriv
            )
            flat = _local_weights(near / width, np.ones(len(near)), rows.deriv) / width**rows.deriv
            squares[k] += triangular @ triangular / size
            moments[k] += triangular @ (near * triangular) / size
            uniform[k] += flat @ flat / size
            count[k] += len(near) * size
    return np.array([widths, moments / squares, count * uniform])


def _local_weights(distance: Floats, kernel: Floats, deriv: int) -> Floats:
    powers = np.vander(distance, deriv + 2, increasing=True)
    weighted = powers.T * kernel
    return np.linalg.pinv(weighted @ powers, hermitian=True)[deriv] @ weighted
