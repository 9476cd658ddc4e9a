"""The hyperparameters at which the likelihood can be computed in double precision.

A kernel's entries are rounded to one part in 1e16 of its amplitude squared. Once the data are
precise enough to resolve that error, the computed likelihood can take any value. The priors are
therefore truncated there, which is far in their tails unless the outcome is almost free of noise.
"""

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.likelihood.equation import Equation

LARGEST_SIGNAL_TO_NOISE = 1e15


def signal_to_noise(equation: Equation, theta: Floats) -> Floats:
    """The sum of the squared amplitudes, times the sum of the observations' precisions."""
    signal = np.square(theta[..., equation.layout.amplitudes]).sum(axis=-1)
    return signal * (theta[..., equation.layout.noise] ** -2.0 @ equation.cell_weights)


def is_computable(equation: Equation, theta: Floats, room: float = 1) -> np.ndarray:
    return room * signal_to_noise(equation, theta) <= LARGEST_SIGNAL_TO_NOISE


def rounding_error(equation: Equation, theta: Floats) -> Floats:
    """A generous bound on the error in the log-likelihood."""
    return 10 * signal_to_noise(equation, theta) / LARGEST_SIGNAL_TO_NOISE
