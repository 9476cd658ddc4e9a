"""What every sampling method returns."""

from dataclasses import dataclass, field, replace

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers, pooled
from hgprdd_stan.engines.run import StanJob
from hgprdd_stan.inference.record import ClosedForm, ImportanceRecord, SamplerRecord
from hgprdd_stan.likelihood.conditional import draw_coefficients
from hgprdd_stan.likelihood.marginal import Likelihood

DRAWS = 1000  # a chain, unless the user or the Gibbs sampler says otherwise


@dataclass(frozen=True)
class Chains:
    """Draws of one equation, in standard units."""

    theta: Floats  # (chain, draw, hyperparameter)
    coefficients: Floats  # (chain, draw, 1 + J, L): shared, then by group; the jump first
    method: str
    stats: dict[str, Floats] = field(default_factory=dict)
    job: StanJob | None = None
    engine: dict[str, str] | None = None
    sampler: SamplerRecord | None = None
    importance: ImportanceRecord | None = None
    closed_form: ClosedForm | None = None

    @property
    def all_theta(self) -> Floats:
        return self.theta.reshape(-1, self.theta.shape[-1])

    @property
    def has_effects(self) -> bool:
        """With robust errors they are NaN, until the sandwich has drawn them."""
        return not np.isnan(self.coefficients.flat[0])

    def stretched_to(self, draws: int) -> "Chains":
        """With draws repeated side by side, where the effective sample size sees them."""
        index = side_by_side(self.theta.shape[1], draws)
        stats = {name: values[:, index] for name, values in self.stats.items()}
        return replace(
            self,
            theta=self.theta[:, index],
            coefficients=self.coefficients[:, index],
            stats=stats,
        )


def side_by_side(count: int, total: int) -> Integers:
    """The numbers below `count`, each repeated until there are `total`."""
    return np.arange(total) * count // total


def with_effects(
    likelihood: Likelihood, theta: Floats, method: str, rng: np.random.Generator
) -> Chains:
    """From (chain, draw, hyperparameter) θ. Equal draws of θ get different effects."""
    equation = likelihood.equation
    shape = (*theta.shape[:2], 1 + equation.groups, equation.coefficient_count)
    if equation.model.errors.working_sd is not None:  # they come later, with the sandwich's noise
        return Chains(theta, np.full(shape, np.nan), method)
    return Chains(theta, draw_coefficients(likelihood, pooled(theta), rng).reshape(shape), method)
