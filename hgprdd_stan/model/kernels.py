"""The kernels that curves are made of. Each is an amplitude squared times its `shape`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.standardised import tamed


@dataclass(frozen=True)
class Points:
    z: Floats  # the standardised distance from the cutoff, positive on the treated side
    treated: Integers
    _shapes: dict["FixedShape", Floats] = field(default_factory=dict, compare=False, repr=False)

    def shape_of(self, kernel: "FixedShape") -> Floats:
        if kernel not in self._shapes:
            self._shapes[kernel] = kernel.shape(self)
        return self._shapes[kernel]


@dataclass(frozen=True)
class SquaredExponential:
    """r² exp(-(z - z')² / 2l²), as in section 3 of the paper.

    With a `side`, the process is h(z) - h(0) there and zero on the other, so it adds no jump.
    """

    amplitude: str
    length: str
    side: int | None = None

    def shape(self, points: Points, length: Floats) -> Floats:
        """The (B, n, n) correlation matrices for B length scales."""
        kernel = squared_exponential(points.z, length)
        if self.side is None:
            return kernel
        with_cutoff = np.exp((-0.5 / length**2)[:, None, None] * np.square(points.z))
        on_side = points.treated == self.side
        return (kernel + (1 - with_cutoff - with_cutoff.swapaxes(1, 2))) * np.outer(
            on_side, on_side
        )


def squared_exponential(inputs: Floats, length: Floats) -> Floats:
    return np.exp((-0.5 / length**2)[:, None, None] * np.square(inputs[:, None] - inputs))


@dataclass(frozen=True)
class FixedShape(ABC):
    """A kernel with no length scale. Its matrix is passed as data, so it needs no Stan code."""

    amplitude: str

    @abstractmethod
    def shape(self, points: Points) -> Floats:
        """The (n, n) covariance at unit amplitude."""


@dataclass(frozen=True)
class Polynomial(FixedShape):
    """Σ (z z')^k: powers of z with independent coefficients, the same on both sides."""

    degrees: tuple[int, ...]

    def shape(self, points: Points) -> Floats:
        powers = points.z[:, None] ** np.array(self.degrees)
        return powers @ powers.T


@dataclass(frozen=True)
class Line(FixedShape):
    """A straight line through both sides. With one side only, it starts from 0."""

    sides: tuple[int, ...]

    def shape(self, points: Points) -> Floats:
        line = tamed(points.z) * np.isin(points.treated, self.sides)
        return np.outer(line, line) + (len(self.sides) == 2)


@dataclass(frozen=True)
class SidePolynomial(FixedShape):
    """Powers of z with coefficients of their own on each of the `sides`."""

    degrees: tuple[int, ...]
    sides: tuple[int, ...]

    def shape(self, points: Points) -> Floats:
        powers = np.abs(tamed(points.z))[:, None] ** np.array(self.degrees)
        return powers @ powers.T * _same_side(points, self.sides)


@dataclass(frozen=True)
class IntegratedWiener(FixedShape):
    """On each side, a curve whose second derivative is a Brownian motion from the cutoff."""

    sides: tuple[int, ...]

    def shape(self, points: Points) -> Floats:
        return _wiener(np.abs(tamed(points.z))) * _same_side(points, self.sides)


@dataclass(frozen=True)
class LocalBend(FixedShape):
    """A linear term, a quadratic term and a twice-integrated Wiener process on one side.

    All three are in the distance log(1 + |z| / reach), so the curve bends most near the cutoff.
    """

    side: int
    reach: float
    slope: float  # these two are multiples of the amplitude
    curvature: float

    def shape(self, points: Points) -> Floats:
        distance = np.log1p(np.abs(tamed(points.z)) / self.reach) / np.log1p(1 / self.reach)
        terms = np.c_[self.slope * distance, self.curvature * distance**2]
        return (terms @ terms.T + _wiener(distance)) * _same_side(points, (self.side,))


def _wiener(distance: Floats) -> Floats:
    near, far = np.minimum.outer(distance, distance), np.maximum.outer(distance, distance)
    gap = far - near
    # The integral of (near - t)² (far - t)² / 4 from 0 to near.
    return near**5 / 20 + gap * near**4 / 8 + gap**2 * near**3 / 12


Kernel = SquaredExponential | FixedShape


def _same_side(points: Points, sides: tuple[int, ...]) -> np.ndarray:
    return np.equal.outer(points.treated, points.treated) & np.isin(points.treated, sides)


def covariance(kernels: tuple[Kernel, ...], theta: dict[str, Floats], points: Points) -> Floats:
    """The (B, n, n) covariance of a sum of kernels. θ may be complex, to carry derivatives."""
    total: Floats = np.zeros((len(theta[kernels[0].amplitude]), len(points.z), len(points.z)))
    for kernel in kernels:
        if not theta[kernel.amplitude].any():
            continue
        if isinstance(kernel, FixedShape):
            shape = points.shape_of(kernel)
        else:
            length = theta[kernel.length]
            shape = kernel.shape(points, length[:1] if (length == length[0]).all() else length)
        total = total + theta[kernel.amplitude][:, None, None] ** 2 * shape
    return total
