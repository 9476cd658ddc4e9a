"""The joint draws of an analysis, and their convergence problems."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.at_cutoff import Population
from hgprdd_stan.inference.condition import Noise, draw_coefficients, noise_of
from hgprdd_stan.inference.convergence import convergence_problems, divergences
from hgprdd_stan.inference.result import AT_SITES
from hgprdd_stan.inference.sample import Posterior
from hgprdd_stan.inference.units import named_draws
from hgprdd_stan.model.role import Role
from hgprdd_stan.settings import Settings


@dataclass(frozen=True)
class Draws:
    posteriors: dict[Role, Posterior]
    noise: Noise
    coefficients: dict[Role, Floats]  # (chain, draw, 1 + J, L): shared, then by group
    named: dict[str, Floats]  # in the user's units
    problems: list[str]

    @cached_property
    def population(self) -> Population:
        rows = self.posteriors[Role.OUTCOME].equation.rows
        return Population(rows, self.coefficients[Role.OUTCOME][:, :, 1:])

    def need_a_second_run(self, settings: Settings) -> bool:
        """Whether to sample again. If the user set the draws, only divergences call for it."""
        diverged = any(divergences(fit.chains) for fit in self.posteriors.values())
        return diverged or (bool(self.problems) and settings.draws is None)


def draws_from(posteriors: dict[Role, Posterior], settings: Settings) -> Draws:
    """The joint draws. The equations' hyperparameters are independent, so any pairing is valid."""
    fits, rng = list(posteriors.values()), np.random.default_rng([settings.seed or 0, 3])
    noise, shape = noise_of(fits), fits[0].chains.theta.shape[:2]
    drawn = draw_coefficients([(fit.likelihood, fit.chains.all_theta) for fit in fits], noise, rng)
    coefficients: dict[Role, Floats] = {
        role: (mean + deviation).reshape(*shape, *mean.shape[1:])
        for role, (mean, deviation) in zip(posteriors, drawn, strict=True)
    }
    chains = {role: fit.chains for role, fit in posteriors.items()}
    named = named_draws(
        {role: fit.equation for role, fit in posteriors.items()},
        {role: part.theta for role, part in chains.items()},
        coefficients,
    )
    # Importance sampling repeats its hyperparameters, and has diagnostics of its own.
    repeated = {
        role.prefix + name
        for role, fit in posteriors.items()
        for name in fit.equation.layout.positions()
        if not fit.chains.markov
    }
    free = [name for name in named if name not in (*repeated, *AT_SITES)]
    problems = convergence_problems(chains, free, named, settings)
    return Draws(posteriors, noise, coefficients, named, problems)
