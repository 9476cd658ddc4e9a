"""Half-Cauchy priors on the hyperparameters θ (section 3.1 of the paper).

(θ / median)^power is standard half-Cauchy, so w = power × log(θ / median) has the density
sech(w) / π. Samplers see u, with w = stretch(u), whose prior is close to standard normal.

A curve's length scale l has a lower bound. The angle arctan((median / l)²) is uniform under the
half-Cauchy prior, so scaling that angle down truncates the prior exactly. That angle also gives
the scales of Student effects, with 2 degrees of freedom: exp(-1 / scale²) is uniform.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.model.layout import Layout


def stretch(u: Floats) -> Floats:
    return u * np.sqrt(np.pi / 2 + u**2 / 4)


def stretch_slope(u: Floats) -> Floats:
    return (np.pi / 2 + u**2 / 2) / np.sqrt(np.pi / 2 + u**2 / 4)


def unstretch(w: Floats) -> Floats:
    return w * 2 / np.sqrt(np.hypot(np.pi, 2 * w) + np.pi)


def log_sech(w: Floats) -> Floats:
    return np.log(2) - np.logaddexp(w, -w)


def log_prior(u: Floats) -> Floats:
    """The log prior density of each element of u."""
    return log_sech(stretch(u)) - np.log(np.pi) + np.log(stretch_slope(u))


def log_prior_slope(u: Floats) -> Floats:
    return -np.tanh(stretch(u)) * stretch_slope(u) + 2 * u / (np.pi + u**2) - u / (2 * np.pi + u**2)


@dataclass(frozen=True)
class Priors:
    """The priors of θ. Each array has one element per hyperparameter, in the layout's order."""

    layout: Layout
    unit: Floats  # the factor from a hyperparameter to the user's units
    median: Floats  # the prior median, or the value of a fixed hyperparameter
    power: Floats
    least: Floats  # the lower truncation point; 0 except for the curves' length scales
    free: Integers  # the positions of the free hyperparameters, in increasing order
    mu_mean: float
    mu_sd: float

    @property
    def free_kernel_count(self) -> int:
        return int(np.searchsorted(self.free, self.layout.kernel_count))

    @property
    def joint_count(self) -> int:
        """The number of free hyperparameters that are common to all groups. They come first."""
        return self.free_kernel_count - len(self.layout.t_scales)

    @property
    def free_noise(self) -> Integers:
        return self.free[self.free_kernel_count :]

    def theta_at(self, u: Floats) -> Floats:
        theta = np.tile(self.median, (*u.shape[:-1], 1))
        # The bounds lie far outside any posterior, and prevent overflow.
        theta[..., self.free] *= np.exp(np.clip(stretch(u) / self.power[self.free], -60, 60))
        cut = self.truncated
        theta[..., cut] = self.median[cut] / np.sqrt(np.tan(self.kept * self._angle(theta)))
        if len(scales := self.layout.t_scales):
            share = np.minimum(np.arctan(1 / theta[..., scales]) * 2 / np.pi, 1 - 1e-16)
            theta[..., scales] = (-np.log1p(-share)) ** -0.5
        return theta

    def stretched(self, theta: Floats) -> Floats:
        """The inverse of `theta_at`."""
        ratio = self._half_cauchy(theta)[..., self.free] / self.median[self.free]
        return unstretch(self.power[self.free] * np.log(ratio))

    def log_slope(self, u: Floats) -> Floats:
        """The derivative of log θ with respect to u, of shape (..., free)."""
        theta, scales = self.theta_at(u), self.layout.t_scales
        factor = np.ones_like(theta)
        factor[..., self.truncated] = (
            self.kept * np.sin(2 * self._whole_angle(theta)) / np.sin(2 * self._angle(theta))
        )
        if len(scales):
            angle = np.arctan(self._half_cauchy(theta)[..., scales])
            factor[..., scales] = theta[..., scales] ** 2 * np.sin(2 * angle) / (4 * angle)
        return (factor / self.power)[..., self.free] * stretch_slope(u)

    def _half_cauchy(self, theta: Floats) -> Floats:
        """θ mapped to the same quantiles of the untruncated half-Cauchy priors."""
        theta, cut, scales = theta.copy(), self.truncated, self.layout.t_scales
        theta[..., cut] = self.median[cut] / np.sqrt(np.tan(self._whole_angle(theta)))
        theta[..., scales] = 1 / np.tan(-np.pi / 2 * np.expm1(-(theta[..., scales] ** -2.0)))
        return theta

    @cached_property
    def truncated(self) -> Integers:
        return np.intersect1d(np.flatnonzero(self.least), self.free)

    @cached_property
    def kept(self) -> Floats:
        """The mass of each truncated prior that lies above its lower bound."""
        return self._angle(self.least) * 2 / np.pi

    def _angle(self, theta: Floats) -> Floats:
        return np.arctan(np.square(self.median[self.truncated] / theta[..., self.truncated]))

    def _whole_angle(self, theta: Floats) -> Floats:
        return np.minimum(self._angle(theta) / self.kept, np.pi / 2 - 1e-12)

    def fixing(self, positions: Integers | int, value: Floats | float) -> "Priors":
        median, least = self.median.copy(), self.least.copy()
        median[positions], least[positions] = value, 0
        return replace(self, median=median, least=least, free=np.setdiff1d(self.free, positions))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self.theta_at(
            unstretch(np.log(np.abs(rng.standard_cauchy((count, len(self.free))))))
        )
