"""Draws of the pseudo-observations' noise under the model's own Gaussian errors."""

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.likelihood.marginal import Likelihood


def gaussian_noise(likelihood: Likelihood, count: int, rng: np.random.Generator) -> Floats:
    """(count, J, n) draws, in units of each cell's σ."""
    compressed, equation = likelihood.compressed, likelihood.equation
    if compressed.levels is None:
        return rng.standard_normal((count, *likelihood.cell.shape))
    noise = compressed.levels.noise(count, rng)
    if equation.model.errors.working_sd is not None:  # otherwise `Smoother` draws the common part
        sd = equation.priors.median[equation.layout.noise][compressed.cell, None]
        common = compressed.common_noise / sd
        noise += common @ rng.standard_normal((common.shape[1], count))
    return by_group(likelihood, noise)


def by_group(likelihood: Likelihood, columns: Floats) -> Floats:
    """(D, J, n) from D columns that have a row for each pseudo-observation."""
    padded = np.zeros((columns.shape[1], *likelihood.cell.shape))
    padded[:, likelihood.cell < likelihood.equation.layout.cells] = columns.T
    return padded
