"""The inputs and outputs that all the engines share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

from hgprdd_stan.base.arrays import Floats

# Stan's sampler columns under ArviZ's names.
STAT_NAMES = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}


@dataclass(frozen=True)
class StanJob:
    """A self-contained program with its data. Its one parameter is the vector `position`."""

    name: str  # "compressed" or "dense"
    source: str  # with the includes written out
    data: dict[str, Any]

    def without_effects(self) -> "StanJob":
        """The same posterior of θ, from a program that is quicker to compile and to run."""
        return replace(self, source=self.source.partition("\ngenerated quantities")[0])


@dataclass(frozen=True)
class NutsPlan:
    starts: Floats  # (chains, size of `position`), which is unconstrained
    warmup: int
    draws: int
    seed: int
    target_acceptance: float = 0.8
    step_size: float = 0.5
    max_depth: int = 10

    @property
    def metric(self) -> str:
        """The metric. The target is already whitened, so a short warm-up would only add noise."""
        return "diag_e" if self.warmup >= 200 else "unit_e"


@dataclass(frozen=True)
class StanDraws:
    variables: dict[str, Floats]  # each (chain, draw, *its shape in Stan)
    stats: dict[str, Floats]  # each (chain, draw), under ArviZ's names


# Called with the number of iterations, over all chains, finished since the last call.
Advance = Callable[[int], object]


class Engine(Protocol):
    def describe(self) -> dict[str, str]:
        """`name` ("cmdstan" or "embedded") and `version`, for the manifest."""

    def sample(self, job: StanJob, plan: NutsPlan, advance: Advance) -> StanDraws:
        """Run the chains in parallel, silently."""
