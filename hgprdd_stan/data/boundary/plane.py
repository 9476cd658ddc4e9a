"""The plane in which distances are measured, and how the user's coordinates map to it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats

_EARTH_RADIUS = 6371.0  # km


@dataclass(frozen=True)
class Plane:
    """Coordinates centred at `origin` and divided by `scale`, or degrees projected to km."""

    names: tuple[str, str]
    origin: tuple[float, float] = (0.0, 0.0)
    scale: tuple[float, float] = (1.0, 1.0)
    geographic: bool = False
    unit: str = ""  # of distances; empty where it is that of the coordinates

    def to_plane(self, points: Any) -> Floats:
        """(n, 2) planar coordinates of (n, 2) points in the user's units."""
        points = np.asarray(points, float)
        if self.geographic:
            return np.column_stack(self._projection(points[:, 0], points[:, 1]))
        return np.asarray((points - self.origin) / self.scale)

    def from_plane(self, places: Floats) -> Floats:
        if self.geographic:
            degrees = self._projection(places[:, 0], places[:, 1], inverse=True)
            return self.unwrapped(np.column_stack(degrees))
        return np.asarray(places * self.scale + self.origin)

    def unwrapped(self, degrees: Floats) -> Floats:
        """The points with longitudes within 180 degrees of the origin's."""
        turns = np.round((degrees[:, 0] - self.origin[0]) / 360)
        return np.column_stack([degrees[:, 0] - 360 * turns, degrees[:, 1]])

    def magnification(self, places: Floats) -> Floats | float:
        """The factor by which the projection lengthens short distances at each place."""
        if not self.geographic:
            return 1.0
        return np.asarray(1 + np.einsum("ij,ij->i", places, places) / (2 * _EARTH_RADIUS) ** 2)

    @cached_property
    def _projection(self) -> Any:
        from pyproj import Proj

        # A conformal projection preserves right angles, and so the nearest point of a line.
        longitude, latitude = self.origin
        return Proj(proj="sterea", lon_0=longitude, lat_0=latitude, ellps="WGS84", units="km")


def projection_about(degrees: Floats, names: tuple[str, str]) -> Plane:
    """The oblique stereographic projection about the middle of the points."""
    plane = Plane(names, (float(degrees[0, 0]), 0.0), geographic=True)
    longitudes, latitudes = plane.unwrapped(degrees).T
    middle = [
        round(float(values.min() + values.max()) / 2, 1) for values in (longitudes, latitudes)
    ]
    return Plane(names, (middle[0], middle[1]), geographic=True, unit="km")
