"""The hyperparameters at which double precision can hold the likelihood.

A kernel's entries are rounded to a part in 1e16 of its amplitude squared. Once the data are precise
enough to see that error, the computed likelihood can take any value, even a huge one. So the priors
are cut off there, which is far out in their tails unless the outcome is almost free of noise.
"""

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.likelihood.equation import Equation

LARGEST_SIGNAL_TO_NOISE = 1e15


def signal_to_noise(equation: Equation, theta: Floats) -> Floats:
    """The sum of the amplitudes squared, times the sum of the rows' precisions."""
    signal = np.square(theta[..., equation.layout.amplitudes]).sum(axis=-1)
    return signal * (theta[..., equation.layout.noise] ** -2.0 @ equation.cell_weights)


def is_computable(equation: Equation, theta: Floats, room: float = 1) -> np.ndarray:
    return room * signal_to_noise(equation, theta) <= LARGEST_SIGNAL_TO_NOISE


def rounding_error(equation: Equation, theta: Floats) -> Floats:
    """A generous bound on the error in the log-likelihood."""
    return 10 * signal_to_noise(equation, theta) / LARGEST_SIGNAL_TO_NOISE
