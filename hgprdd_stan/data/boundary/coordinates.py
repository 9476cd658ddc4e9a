"""Checks that coordinates are what the settings say, and that a boundary shares their system."""

import re

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.boundary.plane import Plane, projection_about
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import DataSettings

_UNEQUAL_SPREADS = 20
_DEGREE_NAMES = ({"lon", "long", "lng", "longitude"}, {"lat", "latitude"})


def choose_plane(points: Floats, settings: DataSettings, warnings: list[str]) -> Plane:
    first, second = settings.scores
    named = [_degree_axis(name) for name in (first, second)]
    for name, values in zip((first, second), points.T, strict=True):
        if values.min() == values.max():
            raise InputError(
                f"The coordinate {name!r} is constant. Check the columns of --running."
            )
    if not settings.geographic:
        spreads = points.std(axis=0)
        if set(named) == {0, 1} and (np.abs(points) <= 360).all():
            warnings.append(
                f"{first!r} and {second!r} look like degrees, but distances treat them as planar. "
                "Give --geographic, with longitude first."
            )
        elif spreads.max() > _UNEQUAL_SPREADS * spreads.min():
            warnings.append(
                f"Distances assume that {first!r} and {second!r} have the same unit, but their "
                f"standard deviations are {spreads[0]:.3g} and {spreads[1]:.3g}. If their units "
                "differ, rescale them, or give --cutoff and --rule for two scores."
            )
        return Plane((first, second))
    if named[0] == 1 or named[1] == 0 or (not _degrees(points) and _degrees(points[:, ::-1])):
        raise InputError(
            "Latitude and longitude seem to be swapped: the observations have "
            f"{_extent(points, settings)}. Longitude comes first, so give --running "
            f"'{second},{first}'."
        )
    if not _degrees(points):
        raise InputError(
            f"The observations have {_extent(points, settings)}, which are not degrees. Leave out "
            "--geographic if the coordinates are projected, or list any code for a missing value "
            "under --missing."
        )
    return projection_about(points, (first, second))


def check_degrees(vertices: Floats, points: Floats, settings: DataSettings, plane: Plane) -> None:
    if plane.geographic and not _degrees(vertices):
        raise misplaced("The boundary is not in degrees", vertices, points, settings)


def misplaced(fault: str, vertices: Floats, points: Floats, settings: DataSettings) -> InputError:
    return InputError(
        f"{fault}: it has {_extent(vertices, settings)}, and the observations have "
        f"{_extent(points, settings)}. {likely_cause(vertices, points, settings)}"
    )


def likely_cause(vertices: Floats, points: Floats, settings: DataSettings) -> str:
    """A sentence on why a boundary does not fit the observations, with the remedy."""
    if not _overlap(vertices, points):
        if _overlap(vertices[:, ::-1], points):
            swapped = "Latitude and longitude" if _degrees(points) else "The two coordinates"
            return (
                f"{swapped} seem to be swapped in one of them. Give x or longitude first, in "
                "--running and in the boundary."
            )
        for factor in (1000, 0.001):
            if _overlap(vertices * factor, points):
                return (
                    "Their units seem to differ by a factor of 1,000, as metres and kilometres do. "
                    "Convert one to the units of the other."
                )
        if _degrees(vertices) != _degrees(points):
            degrees = "boundary seems" if _degrees(vertices) else "observations seem"
            return (
                f"Only the {degrees} to be in degrees, so their units differ. Transform both to "
                "one coordinate system, and give --geographic if that is degrees."
            )
    return "Check that it is the right boundary, in the data's coordinate system and units."


def rounding_distance(points: Floats, plane: Plane) -> float:
    """How far the rounding of its coordinates can have moved an observation."""
    sample = points[:: max(1, len(points) // 1000)]
    for decimals in range(-3, 9):
        if np.allclose(sample, sample.round(decimals), rtol=0, atol=10.0 ** (-decimals - 4)):
            corners = plane.to_plane(sample[:1] + np.array([[0.0], [-(10.0**-decimals) / 2]]))
            return float(np.hypot(*(corners[1] - corners[0])))
    return 0.0


def _degree_axis(name: str) -> int | None:
    words = set(re.findall("[a-z]+", name.casefold()))
    return next((k for k, names in enumerate(_DEGREE_NAMES) if words & names), None)


def _degrees(points: Floats) -> bool:
    x, y = points.T
    return bool(x.min() >= -180 and x.max() <= 360 and y.min() >= -90 and y.max() <= 90)


def _overlap(vertices: Floats, points: Floats) -> bool:
    """Whether their bounding boxes meet, and are of comparable size."""
    meet = (vertices.min(axis=0) <= points.max(axis=0)) & (
        points.min(axis=0) <= vertices.max(axis=0)
    )
    sizes = [np.ptp(own, axis=0).max() for own in (vertices, points)]
    return bool(meet.all() and max(sizes) < 100 * min(sizes))


def _extent(points: Floats, settings: DataSettings) -> str:
    return " and ".join(
        f"{name!r} from {values.min():.6g} to {values.max():.6g}"
        for name, values in zip(settings.scores, points.T, strict=True)
    )
