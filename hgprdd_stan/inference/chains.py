"""The starting points and the output that all sampling methods share."""

from dataclasses import dataclass, field

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.engines.run import StanJob
from hgprdd_stan.engines.stan_data import Whitening
from hgprdd_stan.inference.record import ImportanceRecord, SamplerRecord


@dataclass(frozen=True)
class Start:
    whitening: Whitening
    points: Floats  # (chain, free hyperparameter)
    typical: Floats  # (draws, free hyperparameter) a rough sample of the posterior

    def after(self, visited: Floats) -> "Start":
        """A start from the last of these (chain, draw, hyperparameter) draws, with their spread."""
        u, earlier = pooled(visited), self.whitening
        joint = (u - u.mean(axis=0))[:, : len(earlier.joint_spread)]
        # Adding a little of the earlier covariance keeps it positive definite if chains were stuck.
        covariance = joint.T @ joint / len(u) + 0.01 * earlier.joint_spread @ earlier.joint_spread.T
        spread = np.hypot(u.std(axis=0), 0.1 * earlier.marginal_sd)
        whitening = Whitening(u.mean(axis=0), np.linalg.cholesky(covariance), spread)
        return Start(whitening, visited[:, -1], u[:: 1 + len(u) // len(self.typical)])


@dataclass(frozen=True)
class Chains:
    """Draws of one equation's hyperparameters, in standard units."""

    theta: Floats  # (chain, draw, hyperparameter)
    method: str
    stats: dict[str, Floats] = field(default_factory=dict)
    job: StanJob | None = None
    engine: dict[str, str] | None = None
    sampler: SamplerRecord | None = None
    importance: ImportanceRecord | None = None

    @property
    def all_theta(self) -> Floats:
        return pooled(self.theta)

    @property
    def markov(self) -> bool:
        return self.method in ("nuts", "gibbs")
