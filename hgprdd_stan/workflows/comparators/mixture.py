"""Summaries of a posterior that is a mixture of normal distributions."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.workflows.comparators.estimates import Summary


def mixture_summary(weights: Floats, means: Floats, sds: Floats, probabilities: Floats) -> Summary:
    weights = weights / weights.sum()
    mean = float(weights @ means)
    sd = float(np.sqrt(weights @ (sds**2 + (means - mean) ** 2)))

    def quantile(probability: float) -> float:
        # The mixture's quantile lies among those of its components.
        quantiles = means + sds * ndtri(probability)
        return brentq(
            lambda value: weights @ ndtr((value - means) / sds) - probability,
            quantiles.min() - 1e-3 * sd,
            quantiles.max() + 1e-3 * sd,
            xtol=1e-7 * sd,
        )

    return Summary(mean, sd, np.array([quantile(probability) for probability in probabilities]))
