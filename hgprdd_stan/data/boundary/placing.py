"""Places each observation relative to the boundary, whichever way that is given."""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats
from hgprdd_stan.data.boundary import coordinates, scores, sides
from hgprdd_stan.data.boundary.line import Boundary
from hgprdd_stan.data.boundary.vertices import read_shapes
from hgprdd_stan.data.reading.column import Numbers
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import DataSettings


@dataclass(frozen=True)
class Placed:
    boundary: Boundary
    places: Floats
    along: Floats
    distance: Floats  # positive on the treated side
    treated: Flags


@dataclass
class Placing:
    settings: DataSettings
    side: Flags | None
    notes: list[str]
    warnings: list[str]

    def place(self, columns: list[tuple[Numbers, Numbers | None]]) -> Placed:
        """`columns` holds each score or coordinate, with its column of cutoffs if it has one."""
        settings = self.settings
        if settings.boundary is None and not settings.geographic:
            centred = scores.centred_scores(columns, settings, self.notes, self.warnings)
            if (rule := self._rule(centred)) is not None:
                return self._by_rule(centred, rule)
        for name, (column, _) in zip(settings.scores, columns, strict=True):
            if column.dates:
                raise InputError(f"The coordinate {name!r} holds dates. Convert it to numbers.")
        points = np.column_stack([column.values for column, _ in columns])
        return self._by_sides(points) if settings.boundary is None else self._by_line(points)

    def _rule(self, centred: scores.Scores) -> scores.Rule | None:
        """None if the sides follow no rule and none was implied, so that these are coordinates."""
        settings, side = self.settings, self.side
        stated = None if settings.rule is None else scores.stated_rule(centred, settings.rule)
        if side is None:
            return stated
        closest = scores.closest_rule(centred, side)
        rule = stated or closest
        count = scores.contradictions(rule, centred, side)
        if stated is None and not isinstance(settings.cutoff, tuple):
            straddle = (centred.centred.min(axis=0) < 0) & (centred.centred.max(axis=0) > 0)
            return rule if straddle.all() and not count else None
        if not count:
            return rule
        remedy = f"Check --cutoff. {sides.TAKE_UP}"
        if not scores.contradictions(closest, centred, side):
            remedy = f"The sides agree with {closest.flags}."
        raise InputError(
            f"The side {settings.side!r} contradicts the cutoffs for {count:,} of {len(side):,} "
            f"observations under {'the rule given' if stated else 'the rule that fits best'}. "
            f"{remedy}"
        )

    def _by_rule(self, centred: scores.Scores, rule: scores.Rule) -> Placed:
        margin = rule.margin(centred.centred)
        boundary, places = scores.frontiers(centred, rule, self._treated(margin))
        self.notes += scores.rule_notes(boundary, self.settings.side)
        along, distance = boundary.locate(places)
        return self._placed(boundary, places, along, np.abs(distance) * np.sign(margin))

    def _by_line(self, points: Floats) -> Placed:
        from hgprdd_stan.data.boundary.outline import outline

        settings = self.settings
        plane = coordinates.choose_plane(points, settings, self.warnings)
        shapes = read_shapes(str(settings.boundary), settings, self.notes, self.warnings)
        vertices = np.concatenate([ring for shape in shapes for ring in shape.rings])
        coordinates.check_degrees(vertices, points, settings, plane)
        boundary, places = outline(shapes, plane), plane.to_plane(points)
        along, distance = boundary.locate(places)
        size = min(
            np.ptp(own, axis=0).max()
            for own in (places, np.vstack([boundary.starts, boundary.ends]))
        )
        if np.abs(distance).min() > size / 2:
            raise coordinates.misplaced(
                "The boundary is far from the data", vertices, points, settings
            )
        beside = ~boundary.at_an_end(along)
        if not ((distance[beside] >= 0).any() and (distance[beside] <= 0).any()):
            fault = "The boundary does not pass between the observations"
            raise coordinates.misplaced(fault, vertices, points, settings)
        if self.side is not None:
            boundary, along, distance = sides.orient(boundary, along, distance, self.side)
            self._check_sides(boundary, distance * beside, vertices, points)
            treated = f"The treated side of the boundary is given by {settings.side!r}."
        elif boundary.closed.all():
            treated = "An observation is treated if it lies inside the boundary."
        else:
            raise InputError(
                "The boundary is an open line, so it does not say which side is treated. Give "
                "--side, a column that is 1 on the treated side, or give a closed polygon."
            )
        self.notes.append(f"{treated} Effects are treated minus control.{_unit_note(boundary)}")
        if beyond := int(np.count_nonzero(~beside)):
            (self.warnings if beyond > len(beside) / 2 else self.notes).append(
                f"{beyond:,} of {len(beside):,} observations lie beyond the ends of the boundary, "
                "and their distances are measured to those ends. Extend the line if it goes on."
            )
        placed = self._placed(boundary, places, along, distance)
        self.warnings += sides.one_sided_warnings(
            boundary, places, along, placed.distance, placed.treated
        )
        return placed

    def _check_sides(
        self, boundary: Boundary, distance: Floats, vertices: Floats, points: Floats
    ) -> None:
        from hgprdd_stan.data.boundary.outline import crosses_itself

        assert self.side is not None
        cause = f"{coordinates.likely_cause(vertices, points, self.settings)} {sides.TAKE_UP}"
        if crosses_itself(boundary):
            cause = (
                "The line crosses itself. Put its vertices in their order along it, and mark "
                "separate parts in a column 'part'."
            )
        tolerance = coordinates.rounding_distance(points, boundary.plane)
        unit = " km" * boundary.plane.geographic
        name = str(self.settings.side)
        sides.check_agreement(
            distance, self.side, tolerance, name, unit, cause, self.notes, self.warnings
        )

    def _by_sides(self, points: Floats) -> Placed:
        from hgprdd_stan.data.boundary.estimated import estimate_boundary

        assert self.side is not None
        name = str(self.settings.side)
        plane = coordinates.choose_plane(points, self.settings, self.warnings)
        places = plane.to_plane(points)
        boundary, gap = estimate_boundary(places, self.side, plane, name)
        lines = "a line" if len(boundary.closed) == 1 else f"{len(boundary.closed):,} lines"
        self.notes.append(
            f"The treated side is given by {name!r}. Effects are treated minus control."
            + _unit_note(boundary)
        )
        self.warnings.append(
            f"The boundary was estimated from the sides in {name!r}, as {lines} between neighbours "
            f"on opposite sides, which are a median of {gap:.3g}{' km' * plane.geographic} apart. "
            "Distances can be wrong by about half of that, and the intervals do not allow for it. "
            "Give --boundary if the line is known, or --cutoff if these are two scores."
        )
        return self._placed(boundary, places, *boundary.locate(places))

    def _placed(
        self, boundary: Boundary, places: Floats, along: Floats, distance: Floats
    ) -> Placed:
        if self.side is not None:
            signed = np.abs(distance) * np.where(self.side, 1, -1)
            return Placed(boundary, places, along, signed, self.side)
        if boundary.kind == "given":
            # Arithmetic leaves a point of a slanted edge a few last digits to one side of it.
            distance[np.abs(distance) < 1e-14 * np.abs(places).max()] = 0.0
        at_cutoff = self.settings.at_cutoff
        if ties := np.count_nonzero(distance == 0):
            self.notes.append(
                f"Observations exactly on the boundary: {ties:,}. They are counted as {at_cutoff}; "
                f"use --at-cutoff {'control' if at_cutoff == 'treated' else 'treated'} to change "
                "that."
            )
        return Placed(boundary, places, along, distance, self._treated(distance))

    def _treated(self, distance: Floats) -> Flags:
        if self.side is not None:
            return self.side
        return distance >= 0 if self.settings.at_cutoff == "treated" else distance > 0


def _unit_note(boundary: Boundary) -> str:
    return f" Distances are in {boundary.plane.unit or 'the unit of the coordinates'}."
