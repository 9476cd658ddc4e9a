"""Importance weights: their effective sample size, their tail, and resampling."""

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers


def normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_size(weights: Floats) -> float:
    return float(1 / np.square(weights).sum())


def pareto_shape(weights: Floats) -> float:
    """The k of Vehtari et al. (2024), by Zhang and Stephens's estimator."""
    tail = int(np.ceil(min(len(weights) / 5, 3 * np.sqrt(len(weights)))))
    largest = np.sort(weights)[-tail - 1 :]
    excess = largest[1:] - largest[0]
    quartile = excess[int(tail / 4 + 0.5) - 1]
    if quartile <= 1e-200:
        return 0.0 if largest[-1] <= 2 * largest[0] else np.inf
    points = 30 + int(np.sqrt(tail))
    rates = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = normalised(tail * (np.log(-rates / shapes) - shapes - 1)) @ rates
    return float((tail * np.log1p(-rate * excess).mean() + 5) / (tail + 10))


def resample(weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Systematic resampling. The indices increase, so repeats are adjacent."""
    marks = (np.arange(count) + rng.random()) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), marks), len(weights) - 1)
