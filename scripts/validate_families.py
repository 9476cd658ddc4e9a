"""Simulations of the binomial and Poisson families under the robust model, by laplace.

The effects are risk or rate differences. "linear" is the robust model with the Gaussian family.
"""

from collections.abc import Iterator

import designs
import numpy as np
import pandas as pd
from designs import Rng, Sample
from replications import Case, main
from scipy.special import expit, ndtr


def _sample(z: np.ndarray, group: np.ndarray, y: np.ndarray, truth: np.ndarray, **more) -> Sample:
    return pd.DataFrame({"y": y, "z": z, "group": group} | more), truth


def one_per_cent(rng: Rng) -> Sample:
    """A risk of about 1% in 8 groups of 1,000, so that each has about six events a side."""
    group, z = np.arange(8000) % 8, rng.uniform(-1, 1, 8000)
    odds, lift = rng.normal(-4.6, 0.4, 8), rng.normal(0.5, 0.2, 8)
    y = rng.binomial(1, expit(odds[group] + 0.6 * z + (z >= 0) * lift[group]))
    return _sample(z, group, y, expit(odds + lift) - expit(odds))


def overdispersed(rng: Rng) -> Sample:
    """Negative binomial counts, with a size of 1.5 and unequal exposures, in 8 groups of 250."""
    group, z, exposure = np.arange(2000) % 8, rng.uniform(-1, 1, 2000), rng.lognormal(0, 0.5, 2000)
    level, lift = rng.normal(1, 0.6, 8), rng.normal(-0.3, 0.15, 8)
    rate = np.exp(level[group] + 0.5 * np.sin(2 * z) + (z >= 0) * lift[group])
    y = rng.poisson(exposure * rate * rng.gamma(1.5, 1 / 1.5, 2000))
    return _sample(z, group, y, np.exp(level + lift) - np.exp(level), exposure=exposure)


def villages(rng: Rng) -> Sample:
    """360 clusters of 10 in 6 groups, each at one score and with a shock, under a probit link."""
    village = np.arange(360).repeat(10)
    z, group = rng.uniform(-1, 1, 360)[village], village % 6
    level, lift = rng.normal(-0.7, 0.4, 6), rng.normal(0.5, 0.15, 6)
    latent = level[group] + 0.5 * z + (z >= 0) * lift[group] + rng.normal(0, 0.6, 360)[village]
    truth = ndtr((level + lift) / np.sqrt(1.36)) - ndtr(level / np.sqrt(1.36))
    return _sample(z, group, rng.binomial(1, ndtr(latent)), truth, cluster=village)


def bent_risks(rng: Rng) -> Sample:
    """Equal risk differences at unequal base rates, and a logit that rises quickly once treated."""
    group, z = np.arange(4800) % 6, rng.uniform(-1, 1, 4800)
    risk = rng.uniform(0.1, 0.5, 6)[group] + 0.1 * (z >= 0)
    curve = np.where(z < 0, 0.5 * z, -1.5 * np.expm1(-np.abs(z) / 0.2))
    y = rng.binomial(1, expit(np.log(risk / (1 - risk)) + curve))
    return _sample(z, group, y, np.full(6, 0.1))


def families() -> Iterator[Case]:
    named = (designs.base_rates, designs.rare, one_per_cent, overdispersed, villages, bent_risks)
    for design in named:
        family = "poisson" if design is overdispersed else "binomial"
        options, linear = {"model": "robust", "family": family}, {"family": "gaussian"}
        yield Case(design.__name__, design, options, ("LLR-RBC",), {"linear": linear})


if __name__ == "__main__":
    main(__doc__, families)
