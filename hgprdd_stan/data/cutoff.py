"""Computes each observation's distance from its cutoff, and assigns the treatment."""

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats
from hgprdd_stan.data.design import Axis
from hgprdd_stan.data.durations import in_unit_of
from hgprdd_stan.data.moments import days_in_zone
from hgprdd_stan.data.reading.column import Numbers
from hgprdd_stan.data.roles import cutoff_date
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import DataSettings


def find_axis(
    running: Numbers, cutoffs: Numbers | None, settings: DataSettings, notes: list[str]
) -> Axis:
    """The cutoff on the running variable's scale. Both must be dates, or both numbers."""
    moment = cutoff_date(settings)
    dated_cutoff = moment is not None if cutoffs is None else cutoffs.dates
    if running.dates and not dated_cutoff:
        raise InputError(
            f"The running variable {settings.running!r} holds dates, but the cutoff "
            f"{settings.cutoff!r} does not. Give the cutoff as YYYY-MM-DD, or a column of dates."
        )
    if dated_cutoff and not running.dates:
        raise InputError(
            f"The cutoff {settings.cutoff!r} is a date, but the running variable "
            f"{settings.running!r} holds numbers such as {running.values[0]:.15g}. Save them as "
            "dates, give --date-format if they spell dates (such as %Y%m%d), or give the cutoff as "
            "a number."
        )
    if running.dates:
        notes.append("The running variable holds dates, so distances are in days.")
    if cutoffs is not None:
        if (running.zone is None) != (cutoffs.zone is None):
            raise InputError(
                f"Only one of {settings.running!r} and {settings.cutoff!r} has a time zone. Give "
                "both one, or neither."
            )
        cutoffs.values, cutoffs.unit = in_unit_of(cutoffs, running), running.unit
        return Axis(None, running.dates)
    if moment is None:
        assert isinstance(settings.cutoff, float | int)
        return Axis(float(settings.cutoff))
    return Axis(
        days_in_zone(moment, "cutoff", settings.running_name, running.zone, notes), dates=True
    )


def to_distance(running: Numbers, cutoffs: Numbers | None, axis: Axis) -> Floats:
    """The running variable minus the cutoff. Overwrites `running`, to save memory."""
    values = running.values
    centre = np.asarray(axis.cutoff if cutoffs is None else cutoffs.values)
    same = None
    if running.single or (cutoffs is not None and cutoffs.single):
        # Two values that float32 cannot tell apart are equal if either was stored in it.
        with np.errstate(over="ignore"):
            same = values.astype(np.float32) == centre.astype(np.float32)
    values -= centre
    if same is not None:
        values[same] = 0.0
    return values


def assign(distance: Floats, settings: DataSettings) -> Flags:
    treated = distance > 0 if settings.treated_above else distance < 0
    return treated | (distance == 0) if settings.at_cutoff == "treated" else treated


def check_sides(distance: Floats, treated: Flags, axis: Axis, settings: DataSettings) -> None:
    if treated.any() and not treated.all():
        return
    ends = float(distance.min()), float(distance.max())
    other = "control" if treated[0] else "treated"
    remedy = "Give the threshold as --cutoff, in the units of the running variable."
    if 0 in ends and ends[0] < ends[1]:
        remedy += (
            f" If observations exactly at it belong to the other side, give --at-cutoff {other}."
        )
    if axis.cutoff == 0 and ends[0] >= 0:
        remedy += " If it is a distance without a sign, give --side, a column of the sides."
    raise InputError(
        f"There are no {other} observations: {settings.running!r} "
        f"{extent(distance, axis, settings)}. {remedy}"
    )


def extent(distance: Floats, axis: Axis, settings: DataSettings) -> str:
    ends = float(distance.min()), float(distance.max())
    if axis.cutoff is None:
        return f"lies from {ends[0]:.6g} to {ends[1]:.6g} relative to {settings.cutoff!r}"
    low, high = (_shown(end + axis.cutoff, axis) for end in ends)
    return f"runs from {low} to {high}, and the cutoff is {_shown(axis.cutoff, axis)}"


def condition(axis: Axis, settings: DataSettings) -> str:
    """The clause that says when a score passes its cutoff."""
    if axis.cutoff is None:
        cutoff = f"its cutoff in {settings.cutoff!r}"
    else:
        cutoff = str(settings.cutoff) if axis.dates else _shown(axis.cutoff, axis)
    at = "at or " if settings.at_cutoff == "treated" else ""
    return f"{settings.running!r} is {at}{settings.treated} {cutoff}"


def assignment_notes(distance: Floats, axis: Axis, settings: DataSettings) -> list[str]:
    if settings.has_boundary or settings.side is not None:
        return []  # they were written when the sides were read
    notes = [
        f"An observation is treated if {condition(axis, settings)}. Effects are treated minus "
        "control."
    ]
    if ties := np.count_nonzero(distance == 0):
        other = "control" if settings.at_cutoff == "treated" else "treated"
        notes.append(
            f"Observations exactly at the cutoff: {ties:,}. They are counted as "
            f"{settings.at_cutoff}; use --at-cutoff {other} to change that."
        )
    return notes


def rounding_warnings(distance: Floats, axis: Axis, settings: DataSettings) -> list[str]:
    """A warning for observations that miss the cutoff only by a rounding error."""
    if not axis.cutoff or axis.dates or abs(axis.cutoff) > 1e30:
        return []
    slack = 1e-14 * abs(axis.cutoff)
    once_single = float(np.float32(axis.cutoff)) - axis.cutoff
    near = (distance > -slack) & (distance < slack)
    if float(str(np.float32(axis.cutoff))) == axis.cutoff:
        near |= (distance > once_single - slack) & (distance < once_single + slack)
    gaps = distance[near]
    gaps = gaps[assign(gaps, settings) != (settings.at_cutoff == "treated")]
    if not gaps.size:
        return []
    return [
        f"Observations that miss the cutoff by no more than a rounding error: {gaps.size:,}, such "
        f"as {settings.running!r} = {float(gaps[0] + axis.cutoff)!r}. They are counted as "
        f"{'above' if gaps[0] > 0 else 'below'} it. If they are meant to be at it, round the "
        "column."
    ]


def _shown(value: float, axis: Axis) -> str:
    if not axis.dates:
        return f"{value:.12g}"
    return str(np.datetime64(round(value * 86400), "s")).replace("T", " ").removesuffix(" 00:00:00")
