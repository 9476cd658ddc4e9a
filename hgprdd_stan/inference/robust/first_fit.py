"""The robust model at its posterior mode, which gives the working variance and the roughness."""

from dataclasses import dataclass, replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.mode import find_mode, starting_point
from hgprdd_stan.inference.robust.working_variance import distance_bins, working_variance
from hgprdd_stan.likelihood.at_rows import Residuals
from hgprdd_stan.likelihood.basis import graded_basis
from hgprdd_stan.likelihood.compress import compress
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.panels import partition_rows
from hgprdd_stan.model.choose_priors import PriorOverrides
from hgprdd_stan.model.layout import ROUGH_NAMES
from hgprdd_stan.model.model import choose_model
from hgprdd_stan.settings import Settings

# The variance and the curves are each estimated this many times, in turn.
_ROUNDS = 2
_ROUGH = (*ROUGH_NAMES, "r_moderator")


@dataclass(frozen=True)
class FirstFit:
    likelihood: Likelihood  # with the working variance
    theta: Floats

    @property
    def equation(self) -> Equation:
        return self.likelihood.equation

    def roughened(self, roughness: float) -> dict[str, float]:
        """The amplitudes of the shared curve and of the moderators' curves, times the roughness."""
        named = self.equation.layout.named(self.theta)
        return {name: roughness * float(named[name]) for name in _ROUGH if name in named}

    def allowing(self, roughness: float) -> Floats:
        theta = self.theta.copy()
        for name, amplitude in self.roughened(roughness).items():
            theta[self.equation.layout.position(name)] = amplitude
        return theta


def first_fit(plain: Equation, settings: Settings, overrides: PriorOverrides) -> FirstFit:
    """Of the user's priors it takes only those on the roughness, and any fixed noise."""
    settings = replace(
        settings,
        model="robust",
        likelihood="auto",
        effect_prior="independent",
        effect_correlation=None,
        mean_degree=None,
    )
    overrides = PriorOverrides(
        paper=False,
        priors={name: value for name, value in overrides.priors.items() if name in _ROUGH},
        fixed={name: value for name, value in overrides.fixed.items() if "sigma" in name},
    )
    rows, errors = plain.rows, plain.model.errors
    partition, bins = partition_rows(rows, graded=True), distance_bins(rows)
    basis = graded_basis(partition.panels)

    def likelihood_with(sd: Floats, weights: Floats | None) -> Likelihood:
        weighted = replace(rows, working_weights=weights)
        working = replace(errors, working_sd=sd)
        model = choose_model(weighted, settings, working, overrides, plain.partition.longer_side)
        compressed = compress(weighted, partition, basis)
        return Likelihood(Equation(weighted, partition, compressed, model), compressed)

    likelihood = likelihood_with(np.full(plain.layout.cells, errors.pooled_sd), None)
    u = starting_point(likelihood.equation)
    for _ in range(_ROUNDS):
        theta = likelihood.equation.priors.theta_at(u)
        working = working_variance(Residuals(likelihood, theta), bins)
        likelihood = likelihood_with(working.sd, working.weights)
        u = find_mode(likelihood, u)
    return FirstFit(likelihood, likelihood.equation.priors.theta_at(u))
