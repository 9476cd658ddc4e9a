"""Takes the equations' draws to named quantities in the user's units."""

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.likelihood.equation import TAKEUP_PREFIX, Equation
from hgprdd_stan.model.priors import Priors


def named_hyperparameters(priors: Priors, theta: Floats, prefix: str = "") -> dict[str, Floats]:
    named = priors.layout.named(theta * priors.unit)
    return {prefix + name: draws for name, draws in named.items()}


def standard_theta(priors: Priors, posterior: dict[str, Floats]) -> Floats:
    """The inverse of `named_hyperparameters`."""
    return priors.layout.packed(posterior) / priors.unit


def slopes(equation: Equation, coefficients: Floats) -> Floats:
    """The regressors' coefficients, from those that follow the jump in standard units."""
    return equation.rows.unit * coefficients[..., 1:] @ equation.rows.whitener.T


def sure_first_stage(design: Design) -> float:
    """The jump in take-up, where it is constant on each side."""
    if design.takeup is None:
        return 1.0
    return float(design.takeup[design.treated.argmax()] - design.takeup[design.treated.argmin()])


def named_draws(
    equations: dict[str, Equation], theta: dict[str, Floats], coefficients: dict[str, Floats]
) -> dict[str, Floats]:
    """Everything that `draws.parquet` holds. An effect is the outcome's jump over take-up's."""
    outcome = equations["outcome"]
    design = outcome.rows.design
    jump = outcome.rows.unit * coefficients["outcome"][..., 0]
    first_stage = np.full_like(jump, sure_first_stage(design))
    if "takeup" in equations:
        first_stage = equations["takeup"].rows.unit * coefficients["takeup"][..., 0]
    effect = jump / first_stage
    named = {"delta": effect[..., 1:], "mu": effect[..., 0]}
    named |= named_hyperparameters(outcome.priors, theta["outcome"])
    if design.covariate_names:
        beta = slopes(outcome, coefficients["outcome"])
        named["beta"] = beta[..., 0, :]
        if "r_beta" in outcome.model.effects.spreads:
            named["beta_group"] = beta[..., 1:, :]
    if design.takeup is not None:
        named |= {"first_stage": first_stage[..., 1:], "reduced_form": jump[..., 1:]}
    if "takeup" in equations:
        named |= named_hyperparameters(equations["takeup"].priors, theta["takeup"], TAKEUP_PREFIX)
    return {name: np.ascontiguousarray(draws) for name, draws in named.items()}
