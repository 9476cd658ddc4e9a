"""The points of a boundary at which the effect is drawn, and the population near each of them.

The effect is smooth, so that its draws at any other point follow from these by interpolation.
"""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.surface import Surface, boundary_sample, interpolation, projected
from hgprdd_stan.inference.record import BoundaryRecord

_MOST_SITES = 100
# In units of the surface's radius: the step to which positions are rounded, so that a site does not
# disclose where an observation is, and the longest gap within a supported piece of the boundary.
_STEP, _GAP = 1 / 32, 1 / 2
_FEWEST = 5  # observations near a supported piece
_BANDWIDTHS = np.geomspace(1 / 32, 32, 11)  # in the same units


@dataclass(frozen=True)
class Sites:
    along: Floats  # (S,) their positions on the boundary
    values: Floats  # (S, M) of the surface's basis functions
    mass: Floats  # (S,) the share of the population at the boundary that is nearest to each
    shares: Floats  # (S, J) of the groups
    shifts: Floats  # (S, P + Q) of the covariates and moderators from their groups' means


def choose_sites(design: Design, surface: Surface) -> Sites:
    from scipy.spatial import KDTree

    assert design.boundary is not None
    along = _positions(design, surface.radius)
    places, (index, weights) = design.boundary.point_at(along), boundary_sample(design)
    site, group = KDTree(places).query(projected(design, index))[1], design.group[index]
    by_group = np.zeros((len(along), len(design.labels)))
    np.add.at(by_group, (site, group), weights)
    mass, totals = by_group.sum(axis=1), by_group.sum(axis=0)
    squares = np.square((places[:, None] - places) / surface.radius).sum(axis=-1)
    shifts = np.empty((len(along), 0))
    for part in (design.covariates, design.moderators):
        for column in () if part is None else part[index].T:
            means = np.bincount(group, weights * column)[group] / totals[group]
            sums = np.bincount(site, weights * (column - means), len(along))
            shifts = np.c_[shifts, _local_means(1.0 * sums[:, None], mass, squares)]
    shares = _local_means(by_group, mass, squares)
    return Sites(along, surface.at(places), mass / mass.sum(), shares, shifts)


def _positions(design: Design, radius: float) -> Floats:
    """Spread evenly over the part of the boundary that is nearest to any observation."""
    assert design.boundary is not None and design.along is not None
    step = _STEP * radius
    along = np.minimum(step * np.unique(np.rint(design.along / step)), design.boundary.length)
    places, chosen = design.boundary.point_at(along), [0]
    distance = np.full(len(along), np.inf)
    while len(chosen) < _MOST_SITES:
        distance = np.minimum(distance, np.hypot(*(places - places[chosen[-1]]).T))
        if distance.max() < step / 2:
            break
        chosen.append(int(np.argmax((distance / step).round(6))))
    return np.sort(along[chosen])


def _local_means(sums: Floats, mass: Floats, squares: Floats) -> Floats:
    """Kernel means of the (S, ·) sums. The bandwidth best predicts each site from the others.

    So a group's share stays constant unless the observations show that it varies.
    """
    used, best = mass > 0, (np.inf, sums[:1] * 0 + sums.sum(axis=0) / mass.sum())
    for bandwidth in _BANDWIDTHS if used.sum() > 1 else ():
        kernel = (1 + squares / bandwidth**2) ** -3.0
        others = (kernel - np.eye(len(mass)))[used]
        errors = sums[used] / mass[used, None] - others @ sums / (others @ mass)[:, None]
        if (loss := mass[used] @ np.square(errors).sum(axis=1)) < best[0]:
            best = loss, kernel @ sums / (kernel @ mass)[:, None]
    return np.broadcast_to(best[1], sums.shape)


def _runs(ordered: Floats, gap: float) -> list[Floats]:
    return np.split(ordered, 1 + np.flatnonzero(np.diff(ordered) > gap))


def boundary_record(design: Design, surface: Surface, sites: Sites) -> BoundaryRecord:
    boundary, (index, weights) = design.boundary, boundary_sample(design)
    assert boundary is not None and design.along is not None
    along, step = design.along[index], _STEP * surface.radius
    stretch, places = boundary.stretch_at(along), boundary.point_at(sites.along)
    names, averages = [], []
    for code in np.unique(stretch) if len(boundary.stretches) > 1 else ():
        own = stretch == code
        kriging = interpolation(places, boundary.point_at(along[own]), surface.radius)
        names.append(boundary.stretches[code])
        averages.append(np.average(kriging, axis=0, weights=weights[own]).tolist())
    runs = _runs(np.sort(along), _GAP * surface.radius)
    fewest = min(_FEWEST, max(map(len, runs)))
    # Twice the gap is bridged between supported pieces, such as the values of a discrete score.
    runs = _runs(np.hstack([run for run in runs if len(run) >= fewest]), 2 * _GAP * surface.radius)
    ends = np.rint(np.array([run[[0, -1]] for run in runs]) / step) + np.array([-0.5, 0.5])
    support = np.clip(step * ends, 0, boundary.length)
    return BoundaryRecord(
        radius=surface.radius,
        sites=sites.along.tolist(),
        support=support.tolist(),
        stretches=names,
        stretch_weights=averages,
    )
