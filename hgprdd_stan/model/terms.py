"""A term of a curve, and the covariance of a sum of them. The Stan programs get terms as data."""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.likelihood.basis import Points

_FAR = 5.0


@dataclass(frozen=True)
class Term:
    """amplitude × a squared-exponential process or, with no length, × a normal × the envelope."""

    shared: bool  # by all groups; otherwise each has its own
    amplitude: str
    length: str | None = None
    side: int | None = None  # a process of one side starts from zero at the cutoff
    degree: int = 0  # the envelope is z to this power, or...
    reach: float | None = None  # ...starts as |z| and levels off over this distance

    @property
    def pinned(self) -> bool:
        return self.side is not None and self.length is not None

    def envelope(self, points: Points) -> Floats:
        if self.side is None:
            return points.z**self.degree
        if self.reach is None:
            # A power of z near the cutoff, which levels off long before a wild value.
            shape = (_FAR * np.tanh(points.z / _FAR)) ** self.degree
        else:
            shape = -self.reach * np.expm1(-np.abs(points.z) / self.reach)
        return shape * (points.treated == self.side)


def smooth_kernel(inputs: Floats, length: Floats, pinned: bool = False) -> Floats:
    """(B, n, n) for B length scales. A pinned process is h(z) - h(0)."""
    rate = (-0.5 / length**2)[:, None, None]
    kernel = np.exp(rate * np.square(inputs[:, None] - inputs))
    if pinned:
        with_cutoff = np.exp(rate * np.square(inputs))
        kernel += 1 - with_cutoff - with_cutoff.swapaxes(1, 2)
    return kernel


def curve_covariance(
    terms: tuple[Term, ...], names: tuple[str, ...], scales: Floats, points: Points
) -> Floats:
    """(B, n, n) for B rows of scales, which may be complex so as to carry derivatives."""
    covariance = np.zeros((len(scales), len(points.z), len(points.z)), scales.dtype)
    # Points are ordered by side, so a process of one side fills one block.
    edge = int(np.searchsorted(points.treated, 1))
    blocks = {None: slice(None), 0: slice(edge), 1: slice(edge, None)}
    features = []
    for term in terms:
        height = scales[:, names.index(term.amplitude), None]
        if term.length is None:
            features.append(height * term.envelope(points))
        else:
            own, length = blocks[term.side], scales[:, names.index(term.length)]
            kernel = smooth_kernel(points.z[own], length, term.pinned)
            covariance[:, own, own] += height[..., None] ** 2 * kernel
    if features:
        stacked = np.stack(features, axis=-1)
        covariance += stacked @ stacked.swapaxes(1, 2)
    return covariance
