"""Two scores with their cutoffs, and the rule that combines them."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats
from hgprdd_stan.data import cutoff
from hgprdd_stan.data.boundary.line import Boundary
from hgprdd_stan.data.boundary.plane import Plane
from hgprdd_stan.data.design import Axis
from hgprdd_stan.data.reading.column import Numbers
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import DataSettings


@dataclass(frozen=True)
class Rule:
    passes: str  # "both" or "either"
    treated: tuple[str, ...]  # for each score, "above" or "below"

    @property
    def signs(self) -> Floats:
        return np.array([1.0 if side == "above" else -1.0 for side in self.treated])

    def margin(self, centred: Floats) -> Floats:
        """Positive where the rule treats an observation, and zero on the boundary."""
        combine = np.minimum if self.passes == "both" else np.maximum
        return np.asarray(combine(*(centred * self.signs).T))

    @property
    def flags(self) -> str:
        return f"--rule {self.passes} and --treated '{','.join(self.treated)}'"


@dataclass(frozen=True)
class Scores:
    centred: Floats  # (N, 2) each score less its cutoff
    axes: list[Axis]
    settings: list[DataSettings]  # of each score, as if it were the only one


def centred_scores(
    columns: list[tuple[Numbers, Numbers | None]],
    settings: DataSettings,
    notes: list[str],
    warnings: list[str],
) -> Scores:
    """`columns` holds each score, with its column of cutoffs if it has one."""
    own, axes, centred = settings.for_each_score(), [], []
    for (score, cutoffs), single in zip(columns, own, strict=True):
        axes.append(cutoff.find_axis(score, cutoffs, single, notes))
        centred.append(
            cutoff.to_distance(replace(score, values=score.values.copy()), cutoffs, axes[-1])
        )
        warnings += cutoff.rounding_warnings(centred[-1], axes[-1], single)
    return Scores(np.column_stack(centred), axes, own)


def stated_rule(scores: Scores, passes: str) -> Rule:
    return Rule(passes, tuple(str(single.treated) for single in scores.settings))


def contradictions(rule: Rule, scores: Scores, side: Flags) -> int:
    margin = rule.margin(scores.centred)
    return int(np.count_nonzero(np.where(side, margin < 0, margin > 0)))


def closest_rule(scores: Scores, side: Flags) -> Rule:
    """Of the eight rules at these cutoffs, the one that the fewest sides contradict."""
    directions = list(product(("above", "below"), repeat=2))
    rules = [Rule(passes, treated) for passes in ("both", "either") for treated in directions]
    return min(rules, key=lambda rule: contradictions(rule, scores, side))


def frontiers(scores: Scores, rule: Rule, treated: Flags) -> tuple[Boundary, Floats]:
    """The boundary and the observations' places, with each score in its standard deviations."""
    names = [single.scores[0] for single in scores.settings]
    scale = scores.centred.std(axis=0)
    # Towards the quadrant that is treated under "both", or untreated under "either".
    inward = rule.signs * (1 if rule.passes == "both" else -1)
    in_quadrant = treated == (rule.passes == "both")
    for k in (0, 1):
        _check_binding(scores, k, scores.centred * inward, in_quadrant)
    if not in_quadrant.any():
        raise InputError(
            f"There are no {'treated' if rule.passes == 'both' else 'control'} observations under "
            f"{rule.flags}. Check those settings and --cutoff."
        )
    places = scores.centred / scale
    # Rounded outwards, so that the boundary does not disclose the most extreme scores.
    tips = np.diag(inward * np.ceil(10 * (places * inward).max(axis=0)) / 10)
    # The frontier of a score is where it equals its cutoff, so it runs along the other score.
    vertices, stretch = np.array([tips[1], [0.0, 0.0], tips[0]]), np.array([0, 1])
    if (inward.prod() > 0) != (rule.passes == "both"):
        vertices, stretch = vertices[::-1], stretch[::-1]
    labels, origin = zip(*map(_coordinate, scores.axes, scores.settings), strict=True)
    plane = Plane(labels, origin, tuple(scale.tolist()), unit="standard deviations")
    boundary = Boundary.through([vertices], plane, "scores")
    condition = _condition(scores, rule, treated)
    return replace(boundary, stretch=stretch, stretches=tuple(names), rule=condition), places


def _coordinate(axis: Axis, single: DataSettings) -> tuple[str, float]:
    """A score's name and origin. Dates, and scores with several cutoffs, stay centred."""
    if axis.cutoff is None or axis.dates:
        return f"{single.running} minus {single.cutoff}" + " (days)" * axis.dates, 0.0
    return str(single.running), axis.cutoff


def _check_binding(scores: Scores, k: int, depth: Floats, in_quadrant: Flags) -> None:
    """`depth` is positive on the quadrant's side of each cutoff."""
    single = scores.settings[k]
    if depth[:, k].max() > 0 and (depth[~in_quadrant, k] <= 0).any():
        return
    raise InputError(
        f"The cutoff of {single.running!r} does not divide the observations: that score "
        f"{cutoff.extent(scores.centred[:, k], scores.axes[k], single)}. Give --cutoff with one "
        "value for each score, in their order, or use only the other score as --running."
    )


def _condition(scores: Scores, rule: Rule, treated: Flags) -> str:
    # Where a column gives the sides, only the observations show how those at a cutoff count.
    ties = treated[rule.margin(scores.centred) == 0]
    counted = scores.settings[0].at_cutoff
    if len(ties):
        counted = "treated" if ties.all() else "control"
    return (" and " if rule.passes == "both" else " or ").join(
        cutoff.condition(axis, replace(single, treated=side, at_cutoff=counted))
        for axis, single, side in zip(scores.axes, scores.settings, rule.treated, strict=True)
    )


def rule_notes(boundary: Boundary, side: str | None) -> list[str]:
    spreads = [
        f"{spread:.3g} for {name!r}"
        for spread, name in zip(boundary.plane.scale, boundary.stretches, strict=True)
    ]
    shown = f", as {side!r} shows" * (side is not None)
    return [
        f"An observation is treated if {boundary.rule}{shown}. Effects are treated minus control.",
        f"Distances are in standard deviations of the scores: {' and '.join(spreads)}.",
    ]
