"""Simulated designs with a boundary, whose effects along it are known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely
from scipy.special import expit, ndtr

Rng = np.random.Generator
Surface = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Region:
    """The treated region, the population around it, and the points at which effects are scored."""

    polygon: shapely.Polygon  # it reaches far beyond the population wherever it is not a border
    population: Callable[[Rng, int], np.ndarray]
    points: np.ndarray
    options: dict[str, Any] | None = None  # of the fit, unless it is given the polygon
    corner: int | None = None  # among the points

    def distance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Positive inside."""
        sign = np.where(shapely.contains_xy(self.polygon, a, b), 1, -1)
        return sign * shapely.distance(self.polygon.exterior, shapely.points(a, b))

    @cached_property
    def at_boundary(self) -> np.ndarray:
        """A large sample of the population within 0.2 of the boundary, projected onto it."""
        places, border = self.population(np.random.default_rng(0), 4_000_000), self.polygon.exterior
        near = places[shapely.contains_xy(border.buffer(0.2), *places.T)]
        return shapely.get_coordinates(shapely.shortest_line(border, shapely.points(near)))[::2]


@dataclass(frozen=True)
class Design:
    region: Region
    control: Surface  # the mean without treatment
    effect: Surface
    # What treatment adds away from the boundary, from the coordinates and the distance.
    bend: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray] | None = None
    noise: Surface = lambda a, b: np.full(len(a), 0.33)
    size: int = 10_000
    setting: Literal["groups", "villages", "fuzzy", "binary"] | None = None

    def sample(self, rng: Rng) -> pd.DataFrame:
        unit = np.arange(self.size) // (10 if self.setting == "villages" else 1)
        a, b = self.region.population(rng, unit[-1] + 1)[unit].T
        treated = shapely.contains_xy(self.region.polygon, a, b)
        gain = self.effect(a, b)
        if self.bend:
            inside = a[treated], b[treated]
            gain[treated] += self.bend(*inside, self.region.distance(*inside))
        table = pd.DataFrame({"a": a, "b": b, "treated": treated, "unit": unit, "group": unit % 4})
        takeup, noise = treated, rng.normal(0, self.noise(a, b))
        if self.setting == "groups":
            gain += 0.1 * (unit % 4 - 1.5)
            noise += rng.normal(0, 0.2, 4)[unit % 4]
        if self.setting == "villages":
            noise += rng.normal(0, 0.15, self.size)[unit]
        if self.setting == "fuzzy":  # those with the best prospects are the keenest
            takeup = ndtr(rng.normal(-0.6 * noise / 0.33, 0.8)) < 0.1 + treated * _first_stage(a, b)
        mean = self.control(a, b) + takeup * gain
        y = rng.random(self.size) < _risk(mean) if self.setting == "binary" else mean + noise
        return table.assign(y=1.0 * y, takeup=1.0 * takeup)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The effect at these points of the boundary."""
        control, effect = self.control(*points.T), self.effect(*points.T)
        return _risk(control + effect) - _risk(control) if self.setting == "binary" else effect

    @property
    def options(self) -> dict[str, Any]:
        geometry = self.region.options or {"boundary": self.region.polygon}
        return {"outcome": "y", "running": ["a", "b"], **geometry, **_SETTINGS[self.setting]}

    @property
    def truth(self) -> np.ndarray:
        return self.at(self.region.points)

    @property
    def average(self) -> float:
        """Weighted by the population's density along the boundary."""
        points = self.region.at_boundary
        compliers = _first_stage(*points.T) if self.setting == "fuzzy" else None
        return float(np.average(self.at(points), weights=compliers))


_SETTINGS = {
    None: {},
    "groups": {"group": "group"},
    "villages": {"cluster": "unit"},
    "fuzzy": {"treatment": "takeup"},
    "binary": {"family": "binomial"},
}


def _risk(mean: np.ndarray) -> np.ndarray:
    return expit(2.5 * mean - 1)


def _first_stage(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return 0.6 + 0.15 * np.tanh((a - b) / 20)


def river(a: np.ndarray) -> np.ndarray:
    return np.c_[a, 9 * np.sin(a / 6) + 2.5 * np.sin(a / 2)]


def _ellipse(angle: np.ndarray) -> np.ndarray:
    return np.c_[26 * np.cos(angle), 18 * np.sin(angle)]


def _towns(rng: Rng, size: int) -> np.ndarray:
    """Half live in three towns: one on the boundary, one just inside it and one just outside."""
    centres, spreads = np.array([(26, 0), (-10, 12), (-6, -23)]), np.array([6, 4, 5])
    town = rng.choice(3, size, p=[0.5, 0.25, 0.25])
    urban = rng.normal(centres[town], spreads[town, None])
    return np.where(
        rng.random((size, 1)) < 0.5, urban, rng.uniform((-42, -34), (42, 34), (size, 2))
    )


TWO_SCORES = Region(
    shapely.box(0, 0, 1000, 1000),
    lambda rng, size: 100 * rng.beta(3, 4, (size, 2)) - 25,
    np.r_[np.c_[np.zeros(10), np.linspace(20, 2, 10)], np.c_[np.linspace(0, 28, 11), np.zeros(11)]],
    {"cutoff": [0, 0], "rule": "both"},
    corner=10,
)
RIVER = Region(
    shapely.Polygon([*river(np.linspace(-70, 70, 281)), (200, 200), (-200, 200)]),
    lambda rng, size: rng.uniform((-40, -30), (40, 30), (size, 2)),
    river(np.linspace(-35, 35, 21)),
)
DISTRICT = Region(
    shapely.Polygon(_ellipse(np.linspace(0, 2 * np.pi, 210, endpoint=False))),
    _towns,
    _ellipse(np.linspace(0, 2 * np.pi, 21, endpoint=False)),
)

_FLAT = Design(
    TWO_SCORES,
    lambda a, b: 0.37 + (4.3 * a - 2.5 * b) / 1e3 + (1.6 * a**2 + 4.2 * b**2) / 1e5,
    lambda a, b: 0.37 + (b - 3.54 * a) / 1e3 + (1.9 * a**2 + 8.6 * a * b - 20.2 * b**2) / 1e5,
)
_BENT = Design(
    TWO_SCORES,
    lambda a, b: 0.4 * np.sin(a / 12) + 0.5 * np.tanh(b / 10),
    lambda a, b: 0.3 + 0.25 * np.sin((a - b) / 12),
    lambda a, b, distance: -0.4 * np.expm1(-distance / 6),
)
_WINDING = Design(
    RIVER,
    lambda a, b: 0.02 * b + 0.4 * np.sin(a / 10 + 1) * np.cos(b / 14),
    lambda a, b: 0.3 + 0.2 * np.sin(a / 14) + 0.005 * b,
    lambda a, b, distance: -0.3 * np.expm1(-distance / 5),
)
_UNEVEN = Design(
    DISTRICT,
    lambda a, b: (
        0.01 * a + 0.6 * np.exp(-((a + 10) ** 2 + (b - 12) ** 2) / 200) + 0.3 * np.sin(b / 12)
    ),
    lambda a, b: 0.2 + 0.35 * np.exp(-((a - 26) ** 2 + b**2) / 450),
    lambda a, b, distance: 0.01 * distance,
    lambda a, b: 0.33 * np.exp(-a / 100),
)
DESIGNS = {"flat": _FLAT, "bent": _BENT, "winding": _WINDING, "uneven": _UNEVEN}

SETTINGS = {name: replace(_BENT, setting=name) for name in _SETTINGS if name}
HARDER = {
    "small": replace(_BENT, size=1500),
    "faint": replace(_BENT, effect=lambda a, b: 0.3 + 0.06 * np.sin((a - b) / 8)),
    "rapid": replace(_WINDING, effect=lambda a, b: 0.3 + 0.2 * np.sin(a / 5)),
}


def constant(design: Design) -> Design:
    return replace(design, effect=lambda a, b: np.full(len(a), 0.3))


# For the test that the effect is constant. In "local bend", the treated mean rises quickly with
# the distance along one part of the boundary only, which can be mistaken for a larger effect there.
CONSTANT = {name: constant(design) for name, design in DESIGNS.items()} | {
    "villages": constant(SETTINGS["villages"]),
    "fuzzy": constant(SETTINGS["fuzzy"]),
    "local bend": replace(
        constant(_BENT),
        bend=lambda a, b, distance: -0.5 * np.expm1(-distance / 4) / (1 + np.exp((b - a) / 5)),
    ),
}
