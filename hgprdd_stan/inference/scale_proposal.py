"""A proposal for the scales of Student effects, each given r_delta and its group's data."""

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.importance import DrawNoise
from hgprdd_stan.likelihood.gradient import sensitivity
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.priors import log_prior

_EDGES = np.linspace(-6, 6, 61)  # of the stretched scales, whose prior is near standard normal


def with_scales(likelihood: Likelihood, mode: Floats, draw_noise: DrawNoise) -> DrawNoise:
    """Draws the scales, if there are any, and then the noise."""
    priors, layout = likelihood.equation.priors, likelihood.equation.layout
    if not layout.student:
        return draw_noise
    middles, width = (_EDGES[1:] + _EDGES[:-1]) / 2, _EDGES[1] - _EDGES[0]
    grid = priors.theta_at(np.outer(middles, np.ones(len(mode))))[:, layout.t_scales[0]]
    theta, spread = priors.theta_at(mode), layout.position("r_delta")
    # At the mode, each group's departure estimated from its own data, and that variance.
    parts, last = sensitivity(likelihood, theta[None]), slice(-layout.groups, None)
    precision = np.maximum(np.diag(parts.shared_precision[0])[last], 1e-12)
    estimate = parts.shared_residual[0, last] / precision
    error = np.maximum(1 / precision - (theta[spread] * theta[layout.t_scales]) ** 2, 1e-12)

    def draw(kernels: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        points = np.tile(mode, (len(kernels), 1))
        points[:, : kernels.shape[1]] = kernels
        variance = error[:, None] + (priors.theta_at(points)[:, spread, None, None] * grid) ** 2
        log_mass = log_prior(middles) - (estimate[:, None] ** 2 / variance + np.log(variance)) / 2
        log_mass -= np.logaddexp.reduce(log_mass, axis=-1, keepdims=True)
        bins = (log_mass + rng.gumbel(size=log_mass.shape)).argmax(axis=-1)
        scales = _EDGES[bins] + width * rng.random(bins.shape)
        log_density = np.take_along_axis(log_mass, bins[..., None], -1).sum(axis=(1, 2))
        noise, of_noise = draw_noise(np.hstack([kernels, scales]), rng)
        return np.hstack([scales, noise]), log_density + of_noise

    return draw
