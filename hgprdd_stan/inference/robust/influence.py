"""The average effect at the cutoff, given the hyperparameters, as a weighted sum of the outcomes.

The weights give the effective number of clusters, or observations. As in Imbens and Kolesár
(2016), it is computed under a reference covariance, in which a sampling weight says nothing of an
observation's variance and each cluster has a random effect of treatment.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats, Integers, totals_by
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.likelihood.at_rows import (
    Residuals,
    add_by,
    chunks,
    precisions,
    residuals_from,
    variance_ratios,
)
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.layout import group_of

LEAST_FREEDOM = 3  # with fewer degrees of freedom, the t draws would have no variance
# A unit dominates its group if it has over half of the variance, and this many times the 90%
# quantile of the group's weights. The second condition, chosen by simulation, excludes groups that
# merely have few units, and ordinary surveys.
_DOMINANT_WEIGHT = 3


@dataclass(frozen=True)
class Units:
    """The distribution of the average effect's variance over clusters, or else observations."""

    effective: float  # the number of equally influential units that estimate the variance as well
    effective_by_group: Floats  # (J,) the same among each group's observations
    unexplained: Floats  # (J,) the share of the variance estimable only from the group's own units
    dominated: Flags  # (J,) whether one unit dominates the group
    # (N,) the part of its cluster's random effect that each residual lacks, if the cluster has
    # more than the usual leverage. It is a standard deviation, signed by the side of the cutoff.
    absorbed: Floats | None = None


@dataclass(frozen=True)
class Influence:
    """The average effect and each observation's weight in it, in standard units."""

    weights: Floats  # (N,)
    mean: float
    variance: float  # of the posterior
    noise_variance: float  # the part of it that the model attributes to sampling error
    units: tuple[Units, ...]  # for each column of clusters, or one for the observations

    @property
    def effective_clusters(self) -> float:
        return min(units.effective for units in self.units)

    def sd_with(self, noise_variance: float) -> float:
        """The standard deviation with a sandwich's sampling variance in place of the model's."""
        return float(np.sqrt(max(self.variance - self.noise_variance, 0) + noise_variance))


def influence(likelihood: Likelihood, theta: Floats) -> Influence:
    rows = likelihood.equation.rows
    shares = rows.design.cutoff_shares
    smoother = Smoother(likelihood, theta[None], likelihood.points)
    unknowns = np.dstack([smoother.covariance_with_average(shares)[0, 1:], smoother.mean()[0, 1:]])
    effects = smoother.effects()
    mean, common = shares @ effects.mean[0, 1:], shares @ effects.common[0, 1:]
    variance = common @ common + shares**2 @ effects.own[0, 1:]
    weights, precision, residuals = (np.zeros(len(rows.response), np.float32) for _ in range(3))
    for chunk in chunks(likelihood, 2):
        index, (covariance, fitted) = chunk.index, chunk.values(unknowns).T
        precision[index] = own = precisions(likelihood, theta, chunk)
        weights[index], residuals[index] = covariance * own, chunk.y - fitted
    if likelihood.compressed.levels:
        weights[:] = weights_within_levels(likelihood, theta, unknowns[..., 0])
        residuals[:] = residuals_from(likelihood, unknowns[..., 1:])[:, 0]
    modelled = np.square(weights) / np.where(precision > 0, precision, 1)  # 0 on a known side
    reference = modelled
    if rows.design.sampling_weights is not None:
        reference = modelled * variance_ratios(rows, np.square(residuals) * precision)
    units = tuple(
        _clusters(rows, codes, weights, residuals, modelled, reference)
        for codes in rows.design.clusterings
    ) or (_observations(rows, reference),)
    noise_variance = float(modelled.sum(dtype=float))
    return Influence(weights, float(mean), float(variance), noise_variance, units)


def weights_within_levels(likelihood: Likelihood, theta: Floats, covariance: Floats) -> Floats:
    """The observations' weights, from the unknowns' (J, K) covariance with the average."""
    compressed = likelihood.compressed
    assert compressed.levels
    sd = theta[likelihood.equation.layout.noise][compressed.cell]
    values = (compressed.pseudo[:, :-1] * covariance[group_of(compressed.cell)]).sum(axis=1) / sd
    return compressed.levels.row_weights(without_common_noise(likelihood, sd, values, 1) / sd)


def without_common_noise(
    likelihood: Likelihood, sd: Floats, values: Floats, power: float
) -> Floats:
    """`values` times the pseudo-observations' precision, in units of σ, to this power."""
    axes, lengths, _ = np.linalg.svd(likelihood.compressed.common_noise / sd[:, None], False)
    return values + axes * ((1 + lengths**2) ** -power - 1) @ (axes.T @ values)


def _observations(rows: Rows, reference: Floats) -> Units:
    design = rows.design
    by_group = _by_group(
        len(design.labels), design.group, reference, reference, design.given_weights
    )
    return Units(_effective(reference), *by_group)


def _clusters(
    rows: Rows,
    cluster: Integers,
    weights: Floats,
    residuals: Floats,
    modelled: Floats,
    reference: Floats,
) -> Units:
    """The clusters' shares of the variance.

    `modelled` and `reference` are the observations' variances, times their squared weights.
    """
    design, groups = rows.design, len(rows.design.labels)
    contrast = rows.jump(rows.z(slice(None)), design.treated - 0.5).astype(np.float32)
    exposure = weights * contrast
    independent, exposed, scores = (
        np.bincount(cluster, values) for values in (reference, exposure, weights * residuals)
    )
    between = _between_variance(scores, independent, exposed)

    pairs, pair = np.unique(cluster.astype(np.int64) * groups + design.group, return_inverse=True)
    group, share = pairs % groups, np.abs(np.bincount(pair, exposure))
    parts = np.bincount(pair, reference) + between * share**2
    sizes = np.bincount(pair, design.given_weights)
    by_group = _by_group(
        groups, group, np.bincount(pair, np.maximum(modelled, reference)), parts, sizes
    )

    # A cluster with the share h of its group's estimate loses 2h - Σh² of its effect's variance to
    # the fit. The sandwich's small-sample factor restores what clusters of equal shares lose.
    share = _ratio(share, np.bincount(group, share, groups)[group], 0)
    usual = np.bincount(group, share**2, groups)[group]
    lost = np.maximum(2 * share - usual - np.minimum(usual, 1 / (1 + LEAST_FREEDOM)), 0)
    absorbed = contrast * np.sqrt(between * lost).astype(np.float32)[pair]
    return Units(_effective(independent + between * exposed**2), *by_group, absorbed)


def _between_variance(scores: Any, independent: Any, exposure: Any) -> float:
    """The maximum-likelihood v in scores ~ N(0, independent + v exposure²), by Fisher scoring."""
    used = (independent > 0) & (exposure != 0)
    squares, within = (values[used] / exposure[used] ** 2 for values in (scores**2, independent))
    between = 0.0
    for _ in range(10 * used.any()):
        between = max(float(np.average(squares - within, weights=(within + between) ** -2.0)), 0.0)
    return between


def _by_group(
    groups: int, group: Integers, known: Any, parts: Any, sizes: Any
) -> tuple[Floats, Floats, Flags]:
    """The fields of `Units` that vary by group.

    They are computed from each unit's variance (`parts`), the part of it that is `known` without
    the unit's own residuals, and its total weight (`sizes`).
    """
    total = totals_by(group, parts, groups)
    shares = parts / np.where(total > 0, total, 1).astype(parts.dtype)[group]
    dominated = np.zeros(groups, bool)
    for unit in () if sizes is None else np.flatnonzero(shares > 0.5):
        typical = np.quantile(sizes[group == group[unit]], 0.9, method="lower")
        dominated[group[unit]] = sizes[unit] > _DOMINANT_WEIGHT * typical
    effective = _ratio(
        np.ones(groups), totals_by(group, np.square(shares, out=shares), groups), np.inf
    )
    explained = _ratio(totals_by(group, known, groups), total, 1)
    # The other units cannot validate the working model for a unit that dominates them.
    return effective, np.where(dominated, 1, np.maximum(1 - explained, 0)), dominated


def _effective(parts: Any) -> float:
    """Satterthwaite's number of units. The parts are all 0 where the effects are fixed."""
    total = float(parts.sum(dtype=float))
    return 1 / float(np.square(parts / total).sum()) if total else np.inf


def _ratio(above: Any, below: Any, undefined: float) -> Floats:
    return np.divide(above, below, out=np.full(len(above), float(undefined)), where=below > 0)


def student_quantile(level: float, freedom: Any) -> Any:
    """The upper end of a central interval of Student's t distribution."""
    from scipy.special import stdtrit  # slow to import, and most commands never need it

    return stdtrit(np.maximum(freedom, LEAST_FREEDOM), (1 + level) / 2)


def sandwich_variances(residuals: Residuals, *weights: Floats) -> Floats:
    """The robust variance of the errors' sum under each of these (N,) weights."""
    ways = residuals.likelihood.equation.rows.design.cluster_terms()
    sums = [np.zeros((len(weights), int(codes.max()) + 1, residuals.width)) for codes in ways]
    squares = np.zeros(len(weights))
    for chunk, errors in residuals:
        for k, by_row in enumerate(weights):
            terms = by_row[chunk.index, None] * errors
            squares[k] += np.square(terms).sum()
            for codes, totals in zip(ways, sums, strict=True):
                add_by(totals[k], codes[chunk.index], terms)
    variances = [np.einsum("kcd,kcd->k", totals, totals) for totals in sums] or [squares]
    if len(variances) == 1:
        return variances[0]
    first, second, both = variances
    return np.maximum(first + second - both, (first + second) / 2)
