"""Draws of the pseudo-observations' noise under the model's own Gaussian errors."""

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.likelihood.marginal import Likelihood


def gaussian_noise(likelihood: Likelihood, count: int, rng: np.random.Generator) -> Floats:
    """(count, J, n) draws, in units of each cell's σ."""
    return rng.standard_normal((count, *likelihood.cell.shape))
