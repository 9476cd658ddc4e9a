"""The column that says which observations are on the treated side, and checks of it."""

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats
from hgprdd_stan.data.boundary.line import Boundary
from hgprdd_stan.data.design import Axis
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import DataSettings

TAKE_UP = "If that column records who took the treatment, give it as --treatment instead."
# More contradictions than this share of the smaller side are not errors of geocoding.
_MOST_CONTRADICTED = 0.05
_SAMPLE, _NEIGHBOURS, _MOST_ONE_SIDED = 20_000, 30, 0.2


def side_flags(values: Floats, name: str) -> Flags:
    side = values == 1
    if side.all() or not side.any():
        raise InputError(
            f"The side {name!r} is {values[0]:.0f} for every observation in use. Give a column "
            "that is 1 on the treated side and 0 on the other."
        )
    return np.asarray(side)


def signed_by_side(
    distance: Floats, side: Flags, axis: Axis, settings: DataSettings, notes: list[str]
) -> Floats:
    """One running variable, less its cutoff, with the sign that each observation's side implies.

    A zero has that sign too, and R reads the side from it.
    """
    running, name = settings.running, settings.side
    signs = np.where(side == settings.treated_above, 1.0, -1.0)
    wrong, right = (int(np.count_nonzero(sign * distance * signs > 0)) for sign in (-1, 1))
    if not wrong:
        notes.append(f"The treated side is given by {name!r}. Effects are treated minus control.")
        return np.asarray(np.abs(distance) * signs)
    one_sign = distance.min() >= 0 or distance.max() <= 0
    low, high = sorted((distance[side], distance[~side]), key=np.min)
    if right and low.max() <= high.min() and axis.cutoff is not None and not axis.dates:
        raise InputError(
            f"The side {name!r} changes where {running!r} is between {low.max() + axis.cutoff:.6g} "
            f"and {high.min() + axis.cutoff:.6g}, but the cutoff is {axis.cutoff:.6g}. Give that "
            "threshold as --cutoff."
        )
    if axis.cutoff == 0 and (one_sign or not right):
        notes.append(
            f"{running!r} is taken as a distance from the cutoff, and is made "
            f"{'positive' if settings.treated_above else 'negative'} on the treated side, which "
            f"{name!r} gives. Effects are treated minus control."
        )
        return np.asarray(np.abs(distance) * signs)
    other = "below" if settings.treated_above else "above"
    raise InputError(
        f"The side {name!r} contradicts {running!r} and its cutoff for {wrong:,} of {len(side):,} "
        f"observations. {TAKE_UP if right else f'Give --treated {other}.'}"
    )


def orient(
    boundary: Boundary, along: Floats, distance: Floats, side: Flags
) -> tuple[Boundary, Floats, Floats]:
    """Reverse the parts that have most treated observations on their right."""
    part = boundary.part_at(along)
    # The two sides have equal weight, and observations beyond the ends of a line have none.
    weights = np.where(side, 1 / side.mean(), -1 / (1 - side.mean())) * ~boundary.at_an_end(along)
    votes = np.bincount(part, weights * np.sign(distance), len(boundary.closed))
    # The rings of a polygon turn together, since they already agree on what is inside.
    backwards = np.full(len(votes), votes.sum() < 0) if boundary.closed.all() else votes < 0
    if not backwards.any():
        return boundary, along, distance
    return *boundary.turned(backwards, along), np.where(backwards[part], -distance, distance)


def check_agreement(
    distance: Floats,
    side: Flags,
    tolerance: float,
    name: str,
    unit: str,
    remedy: str,
    notes: list[str],
    warnings: list[str],
) -> None:
    """`tolerance` is the distance by which the rounding of coordinates can move an observation."""
    gaps = np.abs(distance[np.where(side, distance < 0, distance > 0)])
    if not len(gaps):
        return
    found = (
        f"The side {name!r} contradicts the boundary for {len(gaps):,} of {len(side):,} "
        f"observations, which lie up to {gaps.max():.3g}{unit} from it."
    )
    beyond = np.count_nonzero(gaps > tolerance)
    if beyond > _MOST_CONTRADICTED * min(side.sum(), (~side).sum()):
        raise InputError(f"{found} {remedy}")
    if beyond:
        warnings.append(
            f"{found} They keep the side that the column gives. Check their coordinates, or leave "
            "them out with --donut."
        )
    else:
        notes.append(
            f"{found} The rounding of the coordinates explains that, so they keep their side."
        )


def one_sided_warnings(
    boundary: Boundary, places: Floats, along: Floats, distance: Floats, treated: Flags
) -> list[str]:
    """A warning if much of the boundary has observations on one side only, as a coast does."""
    from scipy.spatial import KDTree

    rng, size = np.random.default_rng(0), np.abs(distance)
    rows = [np.flatnonzero(treated == side) for side in (False, True)]
    rows = [rng.choice(own, _SAMPLE) if len(own) > _SAMPLE else own for own in rows]
    if min(map(len, rows)) < _NEIGHBOURS:
        return []
    trees = [KDTree(places[own], compact_nodes=False, balanced_tree=False) for own in rows]
    reach = [np.quantile(size[own], 0.1) for own in rows]
    found = []
    for k, name in enumerate(("control", "treated")):
        feet = boundary.point_at(along[rows[k][size[rows[k]] <= reach[k]]])
        # Were the two sides equally dense, so many neighbours would hardly all be of one side.
        usual = np.maximum(trees[k].query(feet, [_NEIGHBOURS])[0][:, 0], 3 * max(reach))
        gaps = trees[1 - k].query(feet)[0]
        if (share := np.mean(gaps > usual)) > _MOST_ONE_SIDED:
            x, y = boundary.plane.from_plane(feet[[np.argmax(gaps)]])[0]
            found.append(
                f"{share:.0%} of the {name} observations nearest the boundary have no observation "
                f"of the other side nearby, as near ({x:.5g}, {y:.5g}). A coast or an edge of the "
                "study area identifies no effect, and distorts the average. Give only the line "
                "that the two sides share as --boundary, with --side."
            )
    return found
