"""Converts a date that the user typed to the scale of a column of dates."""

from datetime import datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from hgprdd_stan.data.reading.dates import MIXED_OFFSETS, days_since_1970
from hgprdd_stan.errors import InputError


def days_in_zone(
    moment: datetime, role: str, column: str, zone: str | None, notes: list[str]
) -> float:
    """Days since 1970. A moment with no offset is in the column's time zone."""
    moment = _with_zone(moment, role, column, zone, notes)
    # In NumPy, since in UTC the moment may lie outside Python's years.
    in_utc = np.datetime64(moment.replace(tzinfo=None)) - np.timedelta64(moment.utcoffset() or 0)
    return float(days_since_1970(in_utc))


def _with_zone(
    moment: datetime, role: str, column: str, zone: str | None, notes: list[str]
) -> datetime:
    if zone is None:
        if moment.tzinfo is not None:
            raise InputError(f"The {role} has a time zone but {column!r} has none. Leave it out.")
        return moment
    if moment.tzinfo is None:
        if zone == MIXED_OFFSETS:
            raise InputError(
                f"The times in {column!r} have offsets from UTC, so the {role} needs one "
                f"too, as in {moment.isoformat()}+00:00."
            )
        moment = moment.replace(tzinfo=_clocks(zone, role))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(
                f"Clocks in {zone} change at {moment:%Y-%m-%d %H:%M}. Give the {role} its offset."
            )
        notes.append(f"The {role} is in the time zone of {column!r}, {zone}.")
    return moment


def _clocks(zone: str, role: str) -> tzinfo | None:
    """Arrow names a time zone by its place or by its offset."""
    try:
        return datetime.strptime(zone, "%z").tzinfo if zone[0] in "+-" else ZoneInfo(zone)
    except (ValueError, KeyError):
        raise InputError(
            f"The time zone {zone!r} is not known here. Give the {role} its offset from UTC."
        ) from None
