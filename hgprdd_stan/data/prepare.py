"""Turns a file or table into a validated design."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats
from hgprdd_stan.data import cutoff
from hgprdd_stan.data.boundary.placing import Placing
from hgprdd_stan.data.boundary.sides import side_flags, signed_by_side
from hgprdd_stan.data.condition import UNKNOWN, condition_columns, stands_as_value, truth
from hgprdd_stan.data.counts import check_counts, per_unit
from hgprdd_stan.data.covariates import covariate_matrix, factor_levels
from hgprdd_stan.data.crossed import cross, empty_cell_notes, readings
from hgprdd_stan.data.design import Axis, Design
from hgprdd_stan.data.fixed_effects import with_fixed_effects
from hgprdd_stan.data.groups import group_coordinates, make_groups
from hgprdd_stan.data.plain_arrays import name_arrays
from hgprdd_stan.data.reading.column import Labels, Numbers
from hgprdd_stan.data.reading.kinds import Kind
from hgprdd_stan.data.reading.names import AbsentColumnError
from hgprdd_stan.data.reading.table import Table, read_table
from hgprdd_stan.data.roles import (
    CLUSTER,
    COVARIATE,
    FIXED_EFFECT,
    GROUP,
    MODERATOR,
    SCORE_ROLES,
    wanted_columns,
)
from hgprdd_stan.data.support import check_support
from hgprdd_stan.data.values import check_values, code_warnings
from hgprdd_stan.data.window import IN_DONUT, OUTSIDE, Window, choose_donut, choose_window
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.condition import Condition, parse_condition
from hgprdd_stan.settings.data import NO_ASSIGNMENT, DataSettings
from hgprdd_stan.settings.fields import items
from hgprdd_stan.settings.model import ModelSettings

__all__ = ["name_arrays", "prepare", "prepare_outcomes"]

_MUCH_MISSING = 0.2
_OTHER_OUTCOME = "other outcome "
_SIZES = ("trials", "exposure")


def prepare(data: Any, settings: DataSettings, positions: bool = False) -> Design:
    """Read the columns that `settings` names, and check them as a design."""
    return _checked(_Rows(*_read(data, settings), settings, positions), settings)


def prepare_outcomes(data: Any, settings: Sequence[DataSettings]) -> list[Design]:
    """A design for each of several settings that differ in the outcome, reading the data once."""
    wanted, table = _read(data, settings[0], [own.outcome for own in settings[1:]])
    outcomes = [table.columns.pop("outcome")]
    outcomes += [table.columns.pop(_OTHER_OUTCOME + own.outcome) for own in settings[1:]]
    designs = []
    for own, outcome in zip(settings, outcomes, strict=True):
        columns = deepcopy(table.columns) | {"outcome": outcome}
        copy = Table(columns, table.place, list(table.notes), list(table.warnings))
        roles = wanted | {"outcome": (own.outcome, wanted["outcome"][1])}
        designs.append(_checked(_Rows(roles, copy, own, positions=True), own))
    return designs


def _checked(rows: "_Rows", settings: DataSettings) -> Design:
    rows.drop_incomplete()
    axis = rows.centre(settings)
    columns = rows.columns
    columns["group"] = make_groups(
        rows.take_groups(), rows.count, settings, rows.warnings, rows.notes
    )
    if isinstance(settings, ModelSettings):
        settings.check_draws(len(columns["group"].labels))
    coordinate = None
    if settings.coordinate is not None:
        coordinate = group_coordinates(
            columns["group"], columns.pop("coordinate").values, settings.coordinate
        )
    if settings.window is not None:
        axis = rows.narrow(choose_window(rows.design(axis, settings), settings.window), OUTSIDE)
    if settings.donut is not None:
        rows.narrow(choose_donut(rows.design(axis, settings), settings.donut), IN_DONUT)
    design = replace(rows.design(axis, settings), coordinate=coordinate)
    notes = cutoff.assignment_notes(design.distance, axis, settings) + rows.notes
    notes += empty_cell_notes(settings.group, design.labels)
    if settings.covariates:
        matrix, names = covariate_matrix(
            {name: columns.pop(COVARIATE + name) for name in settings.covariates}, notes
        )
        design = replace(design, covariates=matrix, covariate_names=names)
    if settings.moderators:
        moderators = {name: columns.pop(MODERATOR + name) for name in settings.moderators}
        matrix, names = covariate_matrix(moderators, notes, "moderator")
        levels = factor_levels(moderators)
        design = replace(design, moderators=matrix, moderator_names=names, moderator_levels=levels)
    design = replace(
        design,
        left_out=rows.left_out,
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys(rows.warnings)),
    )
    called = settings.outcome, settings.running_name, settings.treatment or ""
    design = check_support(design, *called)
    if not settings.fixed_effects:
        return design
    factors = {name: columns[FIXED_EFFECT + name].codes for name in settings.fixed_effects}
    deriv = settings.deriv if isinstance(settings, ModelSettings) else 0
    return check_support(with_fixed_effects(design, factors, deriv), *called)


def _counted(left_out: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in left_out.items())


def _condition(settings: DataSettings) -> Condition | None:
    return None if settings.subset is None else parse_condition(settings.subset)


def _read(
    data: Any, settings: DataSettings, other_outcomes: Sequence[str] = ()
) -> tuple[dict[str, tuple[str, Kind]], Table]:
    condition = _condition(settings)
    tested = {} if condition is None else condition_columns(condition)
    possible = list(product(readings(settings.group), readings(settings.cluster)))
    last = [name for names in possible[-1] for name in names]
    for groups, clusters in possible:
        wanted = wanted_columns(settings, groups, clusters)
        others = {
            _OTHER_OUTCOME + name: wanted_columns(
                replace(settings, outcome=name), groups, clusters
            )["outcome"]
            for name in other_outcomes
        }
        try:
            table = read_table(data, wanted | tested | others, settings)
            break
        except AbsentColumnError as error:
            if condition is not None and stands_as_value(error.name, condition):
                raise InputError(f"{error} In the subset, put text in quotes.") from None
            if error.name == settings.running and set(items(error.name)) <= set(error.known):
                raise InputError(NO_ASSIGNMENT) from None
            if error.name in last or error.name not in (*groups, *clusters):
                raise
    return wanted, table


class _Rows:
    """The columns by role. They are filtered one at a time, so a table is never held twice."""

    def __init__(
        self,
        wanted: dict[str, tuple[str, Kind]],
        table: Table,
        settings: DataSettings,
        positions: bool,
    ) -> None:
        condition = _condition(settings)
        self.names = {role: name for role, (name, _) in wanted.items()}
        self.columns: dict[str, Any] = {role: table.columns.pop(role) for role in wanted}
        self.notes, self.warnings = table.notes, table.warnings
        self.left_out: dict[str, int] = {}
        # What is known of each row beside its columns, under the names of the design's fields.
        self.derived: dict[str, Any] = {"position": np.arange(self.count)} if positions else {}
        chosen = None if condition is None else self._meeting(condition, table.columns)
        for role, column in self.columns.items():
            if isinstance(column, Numbers):
                if chosen is not None:
                    # Blank these rows but keep them for now, so that messages give the right row.
                    column.values[~chosen] = np.nan
                check_values(role, self.names[role], column.values, table.place)
        counts = self.columns["outcome"].values
        check_counts(self.names["outcome"], counts, self._sizes(), settings, table.place)
        if chosen is not None:
            self.keep(chosen)

    def _sizes(self) -> Floats | None:
        """The trials, or the exposure."""
        return next((self.columns[role].values for role in _SIZES if role in self.columns), None)

    def _meeting(self, condition: Condition, columns: dict[str, Any]) -> Flags:
        answers = truth(condition, columns, self.notes)
        reasons = {"outside the subset": 0, "missing a value that the subset needs": UNKNOWN}
        for reason, answer in reasons.items():
            if count := int(np.count_nonzero(answers == answer)):
                self.left_out[reason] = count
        if answers.max() < 1:
            raise InputError(
                f"No observation is in the subset: {_counted(self.left_out)}. Change --subset."
            )
        return np.asarray(answers == 1)

    @property
    def count(self) -> int:
        return len(self.columns["outcome"].values)

    def keep(self, kept: Flags, reason: str | None = None) -> None:
        if kept.all():
            return
        if reason is not None:
            self.left_out[reason] = len(kept) - int(np.count_nonzero(kept))
        self.derived = {name: values[kept] for name, values in self.derived.items()}
        for column in self.columns.values():
            if isinstance(column, Numbers):
                column.values = column.values[kept]
            else:
                column.codes = column.codes[kept]

    def narrow(self, window: Window, reason: str) -> Axis:
        self.keep(window.rows, reason)
        self.notes += window.notes
        self.warnings += window.warnings
        return window.axis

    def drop_incomplete(self) -> None:
        """Drop incomplete rows, counting each under the first column in which it is missing."""
        total = self.count
        complete, gaps = np.ones(total, bool), {}
        where = " in the subset" if self.left_out else ""
        for role, column in self.columns.items():
            absent = np.isnan(column.values) if isinstance(column, Numbers) else column.codes < 0
            if absent.all():
                raise InputError(
                    f"The column {self.names[role]!r} has no values: all its {total:,} rows"
                    f"{where} are missing. Choose another column."
                )
            if role != "coordinate" and (count := int(np.count_nonzero(absent & complete))):
                gaps[f"missing {self.names[role]}"] = count
                complete &= ~absent
        lost = total - np.count_nonzero(complete)
        self.left_out |= gaps
        counts = _counted(gaps)
        if lost == total:
            raise InputError(
                f"No observation is complete: {counts}. Use columns with fewer missing values."
            )
        if lost > _MUCH_MISSING * total:
            self.warnings.append(
                f"{lost / total:.0%} of the observations are excluded ({counts}). The estimates "
                "refer to the complete cases."
            )
        self.keep(complete)
        for role in self.columns.keys() & {"weights", "sampling_weights", *_SIZES}:
            self.keep(self.columns[role].values > 0, f"zero {role if role in _SIZES else 'weight'}")
            if not self.count:
                raise InputError(
                    f"Every weight in {self.names[role]!r} is zero. Choose another column."
                )
        for role, column in self.columns.items():
            if isinstance(column, Numbers) and not column.dates and role != "coordinate":
                self.warnings += code_warnings(self.names[role], column.values)

    def take_groups(self) -> Numbers | Labels | None:
        parts = [self.columns.pop(role) for role in self.names if role.startswith(GROUP)]
        return cross(parts) if len(parts) > 1 else next(iter(parts), None)

    def centre(self, settings: DataSettings) -> Axis:
        """Turn the running variable into the distance from the cutoff."""
        side = None
        if settings.side is not None:
            side = side_flags(self.columns.pop("side").values, settings.side)
        if settings.has_boundary:
            return self._place(settings, side)
        running, cutoffs = self.columns["running"], self.columns.get("cutoff")
        axis = cutoff.find_axis(running, cutoffs, settings, self.notes)
        distance = cutoff.to_distance(running, cutoffs, axis)
        if side is not None:
            running.values = signed_by_side(distance, side, axis, settings, self.notes)
            self.derived["treated"] = side
            return axis
        self.derived["treated"] = cutoff.assign(distance, settings)
        cutoff.check_sides(distance, self.derived["treated"], axis, settings)
        self.warnings += cutoff.rounding_warnings(distance, axis, settings)
        return axis

    def _place(self, settings: DataSettings, side: Flags | None) -> Axis:
        scores = [(self.columns.pop(one), self.columns.pop(own, None)) for one, own in SCORE_ROLES]
        placed = Placing(settings, side, self.notes, self.warnings).place(scores)
        self.columns["running"] = Numbers(placed.distance)
        self.derived |= {"treated": placed.treated, "places": placed.places, "along": placed.along}
        return Axis(boundary=placed.boundary)

    def design(self, axis: Axis, settings: DataSettings) -> Design:
        def values(role: str) -> Any:
            return self.columns[role].values if role in self.columns else None

        clusters = (self.columns[role].codes for role in self.names if role.startswith(CLUSTER))
        design = Design(
            outcome=values("outcome"),
            distance=values("running"),
            group=self.columns["group"].codes,
            labels=self.columns["group"].labels,
            axis=axis,
            row_cutoffs=values("cutoff"),
            weights=values("weights"),
            sampling_weights=values("sampling_weights"),
            cluster=next(clusters, None),
            second_cluster=next(clusters, None),
            takeup=values("treatment"),
            **self.derived,
        )
        return per_unit(design, self._sizes())
