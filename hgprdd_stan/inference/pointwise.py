"""Each row's log-likelihood and predictive draws, for leave-one-out and predictive checks."""

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.equations import equations
from hgprdd_stan.inference.pilot import likelihood_on
from hgprdd_stan.inference.result import Result, model_was_revised
from hgprdd_stan.inference.revised_models import earlier_equation
from hgprdd_stan.inference.units import standard_theta
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.curve_posterior import draw_unknowns
from hgprdd_stan.likelihood.noise import gaussian_noise
from hgprdd_stan.model.layout import group_of

MOST_NUMBERS = 10**8


def pointwise(result: Result) -> tuple[Floats, Floats]:
    """Each (chain, draw, row), given curves drawn for that draw's hyperparameters.

    They are the outcome's, and with robust errors those of the working model.
    """
    design = result.design
    assert design is not None
    shape = (*result.posterior["mu"].shape, len(design.outcome))
    if np.prod(shape) > MOST_NUMBERS:
        raise InputError(
            f"Pointwise values are limited to {MOST_NUMBERS:,} draws times rows, and this fit has "
            f"{np.prod(shape):,}. Use fewer draws or a window, or do without pointwise."
        )
    if model_was_revised(result):
        equation = earlier_equation(design, result.settings)
    else:
        equation = equations(design, result.settings)["outcome"]
    rows, priors = equation.rows, equation.priors
    basis = Basis(equation.partition.panels, tuple(result.record.basis.counts))
    theta = pooled(standard_theta(priors, result.posterior))
    rng = np.random.default_rng([result.settings.seed or 0, 2])
    with one_blas_thread():
        likelihood = likelihood_on(equation, basis)
        noise = gaussian_noise(likelihood, len(theta), rng)
        unknowns = np.add(*draw_unknowns(likelihood, theta, basis.points, noise, rng))

    mean, sd = np.empty((2, len(theta), shape[-1]))
    for block in equation.partition.blocks:
        of_group, index = unknowns[:, 1 + group_of(block.cell)], block.index
        nodes = of_group[:, basis.starts[block.panel] : basis.starts[block.panel + 1]]
        mean[:, index] = nodes @ basis.interpolation(block.panel, rows.z(index)).T
        jump = rows.jump(rows.z(index), design.treated[index])
        mean[:, index] += of_group[:, basis.size :] @ np.c_[jump, rows.x(index)].T
        sd[:, index] = (
            theta[:, priors.layout.noise_position(block.cell), None] / rows.weights(index) ** 0.5
        )
    mean, sd = rows.centre + rows.unit * mean, rows.unit * sd
    log_likelihood = -0.5 * (np.square((design.outcome - mean) / sd) + np.log(2 * np.pi)) - np.log(
        sd
    )
    return log_likelihood.reshape(shape), rng.normal(mean, sd).reshape(shape)
