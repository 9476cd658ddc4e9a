"""The fitted model of one equation: everything that is determined before sampling."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.importance import Student
from hgprdd_stan.inference.mode import find_mode, kernel_spread
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.marginal import Likelihood, likelihood_on
from hgprdd_stan.likelihood.rounding import is_computable


class BeyondPrecisionError(np.linalg.LinAlgError):
    def __init__(self, theta: Floats) -> None:
        super().__init__("the mode is at the limit of double precision")
        self.theta = theta


@dataclass(frozen=True)
class FittedModel:
    """A likelihood, with its basis, working variance and priors, and its posterior mode."""

    likelihood: Likelihood
    mode: Floats  # of the free hyperparameters, on the scale that the samplers use
    roughness: float | None = None  # the factor on the robust model's estimated roughness

    @property
    def equation(self) -> Equation:
        return self.likelihood.equation

    @property
    def basis(self) -> Basis:
        return self.likelihood.compressed.basis

    @property
    def theta(self) -> Floats:
        """All the hyperparameters, at the mode."""
        return self.equation.priors.theta_at(self.mode)

    @cached_property
    def marginal(self) -> Likelihood:
        """The samplers' target. Effects and curves are drawn from `likelihood`."""
        return self.likelihood.without_allowance()

    @cached_property
    def laplace(self) -> Student:
        """The Laplace approximation for the kernels' hyperparameters, with heavier tails."""
        spread = kernel_spread(self.marginal, self.mode)
        return Student(self.mode[: len(spread)], spread)

    def on(self, basis: Basis) -> "FittedModel":
        if basis == self.basis:
            return self
        return replace(self, likelihood=likelihood_on(self.equation, basis)).at_mode(self.mode)

    def at_mode(self, *starts: Floats) -> "FittedModel":
        found = replace(self, mode=find_mode(self.marginal, *starts))
        if not is_computable(self.equation, found.theta, room=3):
            raise BeyondPrecisionError(found.theta)
        return found
