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
    """The covariates' coefficients, from those that follow the jump in standard units."""
    rows = equation.rows
    return rows.unit * coefficients[..., 1 : 1 + len(rows.whitener)] @ rows.whitener.T


def jumps(equation: Equation, coefficients: Floats) -> Floats:
    """(..., 1 + J) μ, then each group's jump or kink at its own mean of any moderators."""
    found = coefficients[..., 0].copy()
    found[..., 1:] += coefficients[..., 0, :] @ equation.model.effects.offsets.T
    return equation.rows.effect_unit * found


def moderator_slopes(equation: Equation, coefficients: Floats) -> Floats:
    """(..., Q) how the jump or kink changes with each moderator."""
    rows = equation.rows
    assert rows.moderators is not None
    first, whitener = 1 + len(rows.whitener), rows.moderators.whitener
    return rows.effect_unit * coefficients[..., 0, first : first + len(whitener)] @ whitener.T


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
    jump = jumps(outcome, coefficients["outcome"])
    first_stage = np.full_like(jump, sure_first_stage(design))
    if "takeup" in equations:
        first_stage = jumps(equations["takeup"], coefficients["takeup"])
    effect = jump / first_stage
    named: dict[str, Floats] = {"delta": effect[..., 1:], "mu": effect[..., 0]}
    named |= named_hyperparameters(outcome.priors, theta["outcome"])
    if design.covariate_names:
        beta = slopes(outcome, coefficients["outcome"])
        named["beta"] = beta[..., 0, :]
        if "r_beta" in outcome.model.effects.spreads:
            named["beta_group"] = beta[..., 1:, :]
    if design.moderator_names:
        gamma = {
            name: moderator_slopes(part, coefficients[name]) for name, part in equations.items()
        }
        of_takeup, shares = (
            gamma.get("takeup", 0 * gamma["outcome"]),
            design.group_shares()[:, None],
        )
        # The slope of the ratio, at the moderators' centre.
        reduced, first = jump[..., 1:] @ shares, first_stage[..., 1:] @ shares
        named["gamma"] = (gamma["outcome"] - reduced / first * of_takeup) / first
        if design.takeup is not None:
            named |= {"first_stage_gamma": of_takeup, "reduced_form_gamma": gamma["outcome"]}
    if design.takeup is not None:
        named |= {"first_stage": first_stage[..., 1:], "reduced_form": jump[..., 1:]}
    if "takeup" in equations:
        named |= named_hyperparameters(equations["takeup"].priors, theta["takeup"], TAKEUP_PREFIX)
    return {name: np.ascontiguousarray(draws) for name, draws in named.items()}
