"""The points drawn with the curves: the observations themselves, or their means in bins."""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats, Integers
from hgprdd_stan.data.design import Design

_MOST_ROWS_A_PANEL = 500


@dataclass(frozen=True)
class Binning:
    count: int  # on each side
    quantiles: bool = False  # whether bins have equal counts rather than equal widths
    level: float | None = None  # of the intervals, if the bins are to have any


@dataclass(frozen=True)
class Dots:
    distance: Floats
    outcome: Floats
    treated: Flags
    group: Integers
    weight: Floats  # relative to the heaviest dot of the same group
    binning: Binning | None
    rows_beyond: int  # outside the span
    limits: Floats | None = None  # (2, dots) NaN for a bin with one observation or cluster
    clustered: bool = False

    @property
    def binned(self) -> bool:
        return self.binning is not None

    def notes(self, limits: tuple[float, float]) -> list[str]:
        notes = []
        if binning := self.binning:
            kind = "quantile bins" if binning.quantiles else "bins of equal width"
            kind += f", with {'cluster-robust ' * self.clustered}" * bool(binning.level)
            kind += f"{100 * binning.level:g}% confidence intervals" if binning.level else ""
            notes.append(f"Dots are means in {kind}; larger dots represent more observations.")
        hidden = int(((self.outcome < limits[0]) | (self.outcome > limits[1])).sum())
        if self.binned and hidden:
            notes.append(f"Bins outside the plotted range: {hidden:,}.")
        if rows := self.rows_beyond + hidden * (not self.binned):
            notes.append(f"Observations outside the plotted range: {rows:,}.")
        return notes


def make_dots(
    design: Design, groups: list[int], span: tuple[float, float], binning: Binning, binned: bool
) -> Dots:
    """The points to draw. Large samples are always binned, and no bin crosses the cutoff."""
    in_groups = np.isin(design.group, groups)
    shown = in_groups & (design.distance >= span[0]) & (design.distance <= span[1])
    distance, outcome = design.distance[shown], design.outcome[shown]
    treated, group = design.treated[shown], design.group[shown].astype(np.intp)
    weight = np.ones(len(group)) if design.given_weights is None else design.given_weights[shown]
    binned |= bool(np.bincount(group, minlength=1).max() > _MOST_ROWS_A_PANEL)
    limits = None
    if binned:
        side = 2 * group + treated
        place = _places(distance, side, span, binning)
        _, first, cell = np.unique(side * binning.count + place, True, True)
        totals = np.bincount(cell, weight).astype(float)
        share = weight / totals[cell]
        means = np.bincount(cell, share * outcome).astype(float)
        if binning.level:
            units = [codes[shown] for codes in design.clusterings] or [np.arange(len(cell))]
            scores = share * (outcome - means[cell])
            half = np.max([_half_widths(cell, each, scores, binning.level) for each in units], 0)
            limits = np.array([means - half, means + half])
        distance, outcome = np.bincount(cell, share * distance).astype(float), means
        treated, group, weight = treated[first], group[first], totals
    heaviest = np.zeros(len(design.labels))
    np.maximum.at(heaviest, group, weight)
    return Dots(
        distance,
        outcome,
        treated,
        group,
        weight / heaviest[group],
        binning if binned else None,
        rows_beyond=int(in_groups.sum() - shown.sum()),
        limits=limits,
        clustered=bool(design.clusterings),
    )


def _places(
    distance: Floats, side: Integers, span: tuple[float, float], binning: Binning
) -> Integers:
    """Each observation's bin, counted from the cutoff. Equal values share a bin."""
    if not binning.quantiles:
        reach = np.where(distance < 0, span[0], span[1] or 1.0)
        return np.minimum((distance / reach * binning.count).astype(np.intp), binning.count - 1)
    places = np.zeros(len(distance), np.intp)
    for each in np.unique(side):
        size = np.abs(distance[side == each])
        places[side == each] = np.searchsorted(np.sort(size), size) * binning.count // len(size)
    return places


def _half_widths(cell: Integers, unit: Integers, scores: Floats, level: float) -> Floats:
    """The half-width of each bin's t interval, treating observations or clusters as independent."""
    from scipy.special import stdtrit  # slow to import

    pairs, pair = np.unique(np.c_[cell, unit], axis=0, return_inverse=True)
    count = np.bincount(pairs[:, 0])
    squares = np.bincount(pairs[:, 0], np.square(np.bincount(pair.ravel(), scores)))
    freedom = np.where(count > 1, count - 1, np.nan)
    return np.asarray(stdtrit(freedom, (1 + level) / 2) * np.sqrt(squares * count / freedom))
