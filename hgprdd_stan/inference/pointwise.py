"""Each observation's log-likelihood and predictive draws, for LOO and predictive checks."""

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.condition import ignoring
from hgprdd_stan.inference.result import Result
from hgprdd_stan.inference.revised_models import rebuilt_likelihood
from hgprdd_stan.inference.units import leading_coefficients, standard_theta
from hgprdd_stan.likelihood.at_rows import chunks
from hgprdd_stan.likelihood.draw import sampler
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.noise import gaussian_noise
from hgprdd_stan.model.layout import cell_of
from hgprdd_stan.model.role import Role

MOST_NUMBERS = 10**8


def pointwise(result: Result) -> tuple[Floats, Floats]:
    """The log-likelihood and the predictive draws, each of shape (chain, draw, observation).

    They are conditional on each draw's saved effects, slopes and hyperparameters. They refer to the
    outcome and, with robust errors, to the working model.
    """
    design, models = result.design, result.models
    assert design is not None
    if result.settings.family != "gaussian":
        raise InputError(
            f"--pointwise cannot be combined with --family {result.settings.family}, whose "
            "likelihood is approximated. Leave it out."
        )
    shape = (*result.posterior["mu"].shape, len(design.outcome))
    if np.prod(shape) > MOST_NUMBERS:
        raise InputError(
            f"Pointwise values are limited to {MOST_NUMBERS:,} draws times observations, and this "
            f"fit has {np.prod(shape):,}. Use fewer --draws or a --window, or leave out "
            "--pointwise."
        )
    rng = np.random.default_rng([result.settings.seed or 0, 2])
    with one_blas_thread():
        likelihood = models[Role.OUTCOME].likelihood if models else rebuilt_likelihood(result)
        equation, rows = likelihood.equation, likelihood.equation.rows
        theta = pooled(standard_theta(equation.priors, result.posterior))
        # Version 0.1 fitted a fuzzy design's outcome given take-up, and saved no such coefficients.
        saved: Floats = np.empty((len(theta), equation.groups, 0))
        if result.record.errors or not result.record.takeup:
            saved = pooled(leading_coefficients(equation, result.posterior))
        unknowns = np.moveaxis(_completed(likelihood, theta, saved, rng), 0, -1)
        mean = np.empty((len(theta), shape[-1]))
        for chunk in chunks(likelihood, len(theta)):
            mean[:, chunk.index] = rows.centre + rows.unit * chunk.values(unknowns).T
    sd = theta[:, equation.layout.noise][:, cell_of(design.group.astype(int), design.treated)]
    sd *= rows.unit / np.sqrt(rows.weights(np.arange(shape[-1])))
    if levels := likelihood.compressed.levels:  # their effects are drawn given all the rest
        mean += levels.regression.fitted((design.outcome - rng.normal(mean, sd)).T).T
    log_density = -0.5 * np.square((design.outcome - mean) / sd) - np.log(np.sqrt(2 * np.pi) * sd)
    return log_density.reshape(shape), rng.normal(mean, sd).reshape(shape)


def _completed(
    likelihood: Likelihood, theta: Floats, saved: Floats, rng: np.random.Generator
) -> Floats:
    """Each group's (D, J, K) unknowns, drawn given the `saved` leading coefficients."""
    known = slice(likelihood.nodes, likelihood.nodes + saved.shape[-1])
    sd = np.sqrt(likelihood.noise_variances(theta))[:, likelihood.cell]
    # Matheron's rule is linear, so their part of the response can be subtracted with the noise.
    explained = (likelihood.weights[..., known] @ saved[..., None])[..., 0] / sd
    noise = gaussian_noise(likelihood, len(theta), rng) - explained
    draw = sampler(ignoring(likelihood, known), theta, likelihood.points)
    drawn = draw(theta, noise, rng).sum(axis=0)
    drawn[:, 1:, known] = saved
    return drawn[:, 1:]
