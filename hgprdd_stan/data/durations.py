"""Puts two columns of durations in the same unit."""

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.reading.column import Numbers

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 7 * 86400}


def in_unit_of(column: Numbers, other: Numbers) -> Floats:
    """The values of `column`. Plain numbers are taken to be in that unit already."""
    if column.unit and other.unit and column.unit != other.unit:
        return column.values * _SECONDS[column.unit] / _SECONDS[other.unit]
    return column.values
