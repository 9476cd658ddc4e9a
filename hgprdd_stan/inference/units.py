"""Converts the equations' draws to named quantities in the user's units.

`coefficients` are (..., 1 + J, L + 1), as `draw_coefficients` gives them.
"""

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.first_stage import known_first_stage
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.inference.at_cutoff import Population
from hgprdd_stan.inference.sites import Sites, choose_sites
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.model.priors import Priors
from hgprdd_stan.model.role import Role


def named_hyperparameters(priors: Priors, theta: Floats, prefix: str = "") -> dict[str, Floats]:
    named = priors.layout.named(theta * priors.unit)
    return {prefix + name: draws for name, draws in named.items()}


def standard_theta(priors: Priors, posterior: dict[str, Floats]) -> Floats:
    """The inverse of `named_hyperparameters`. An amplitude that an older archive lacks is 0."""
    shape = posterior["mu"].shape
    absent = {name: np.zeros((*shape, *np.shape(k))) for name, k in priors.layout.places.items()}
    return priors.layout.packed(absent | posterior) / priors.unit


def slopes(equation: Equation, coefficients: Floats) -> Floats:
    """The covariates' coefficients, from those that follow the jump in standard units."""
    rows = equation.rows
    return rows.unit * coefficients[..., 1 : 1 + len(rows.whitener)] @ rows.whitener.T


def jumps(equation: Equation, coefficients: Floats) -> Floats:
    """(..., 1 + J) μ, then each group's jump or kink at its own mean of any moderators."""
    found = coefficients[..., 0].copy()
    found[..., 1:] += coefficients[..., 0, :-1] @ equation.model.effects.offsets.T
    return equation.rows.effect_unit * found


def moderator_slopes(equation: Equation, coefficients: Floats) -> Floats:
    """The (..., Q) slopes of the jump or kink on the moderators."""
    rows = equation.rows
    assert rows.moderators is not None
    first, whitener = 1 + len(rows.whitener), rows.moderators.whitener
    return rows.effect_unit * coefficients[..., 0, first : first + len(whitener)] @ whitener.T


def leading_coefficients(equation: Equation, posterior: dict[str, Floats]) -> Floats:
    """The outcome's (..., J, ·) jumps and slopes in standard units, from their named draws."""
    rows, jump = equation.rows, posterior.get("reduced_form", posterior["delta"])
    parts = [jump[..., None] / rows.effect_unit]
    if "beta" in posterior:
        beta = posterior.get("beta_group", posterior["beta"][..., None, :])
        parts.append(beta @ np.linalg.inv(rows.whitener).T / rows.unit)
    if rows.moderators:
        gamma = posterior.get("reduced_form_gamma", posterior["gamma"])[..., None, :]
        parts.append(gamma @ np.linalg.inv(rows.moderators.whitener).T / rows.effect_unit)
    found = np.concatenate([np.broadcast_to(p, (*jump.shape, p.shape[-1])) for p in parts], -1)
    found[..., 0] -= (found * equation.model.effects.offsets[:, : found.shape[-1]]).sum(axis=-1)
    return found


def certain_first_stage(rows: Rows) -> Floats:
    """The known first stage when take-up has no equation: the average, then each group's."""
    known = known_first_stage(rows.design, rows.deriv)
    assert known is not None
    return np.r_[np.average(known, weights=rows.design.group_shares()), known]


def first_stage_at(populations: dict[Role, Population], sites: Sites) -> Floats:
    """(..., S) at the sites of a boundary. It is 1 in a sharp design."""
    if Role.TAKEUP in populations:
        return np.diff(populations[Role.TAKEUP].means_at(sites))[..., 0]
    return sites.shares @ certain_first_stage(populations[Role.OUTCOME].rows)[1:]


def _boundary_draws(populations: dict[Role, Population]) -> dict[str, Floats]:
    rows = populations[Role.OUTCOME].rows
    assert rows.surface
    sites = choose_sites(rows.design, rows.surface)
    means = populations[Role.OUTCOME].means_at(sites)
    named = {"boundary_jump": (jump := np.diff(means)[..., 0])}
    if rows.design.levels is None:  # the effects of the levels near a site are not drawn
        named["boundary_control_mean"] = means[..., 0]
    if rows.design.takeup is not None:
        stage = first_stage_at(populations, sites)
        named["boundary_first_stage"] = np.broadcast_to(stage, jump.shape)
    return named


def named_draws(
    equations: dict[Role, Equation], theta: dict[Role, Floats], coefficients: dict[Role, Floats]
) -> dict[str, Floats]:
    """All the draws in `draws.parquet`. An effect is the reduced form over the first stage."""
    outcome = equations[Role.OUTCOME]
    design = outcome.rows.design
    jump = jumps(outcome, coefficients[Role.OUTCOME])
    if Role.TAKEUP in equations:
        first_stage = jumps(equations[Role.TAKEUP], coefficients[Role.TAKEUP])
    else:
        first_stage = np.broadcast_to(certain_first_stage(outcome.rows), jump.shape)
    population = Population(outcome.rows, coefficients[Role.OUTCOME][..., 1:, :])
    means, linear = population.means(), outcome.rows.family == "gaussian"
    if not linear:
        jump[..., 1:] = np.diff(means)[..., 0]
    effect = jump / first_stage
    named: dict[str, Floats] = {
        "delta": effect[..., 1:],
        "mu": (effect if linear else jump)[..., 0],
    }
    named |= named_hyperparameters(outcome.priors, theta[Role.OUTCOME])
    if design.covariate_names:
        beta = slopes(outcome, coefficients[Role.OUTCOME])
        named["beta"] = beta[..., 0, :]
        if "r_beta" in outcome.model.effects.spreads:
            named["beta_group"] = beta[..., 1:, :]
    if design.moderator_names:
        gamma = {
            name: moderator_slopes(part, coefficients[name]) for name, part in equations.items()
        }
        if not linear:
            gamma[Role.OUTCOME] = population.moderator_slopes()
        of_takeup, shares = (
            gamma.get(Role.TAKEUP, 0 * gamma[Role.OUTCOME]),
            design.group_shares()[:, None],
        )
        # The slope of the ratio, at the moderators' centre.
        reduced, first = jump[..., 1:] @ shares, first_stage[..., 1:] @ shares
        named["gamma"] = (gamma[Role.OUTCOME] - reduced / first * of_takeup) / first
        if design.takeup is not None:
            named |= {"first_stage_gamma": of_takeup, "reduced_form_gamma": gamma[Role.OUTCOME]}
    if design.takeup is not None:
        named |= {"first_stage": first_stage[..., 1:], "reduced_form": jump[..., 1:]}
    if Role.TAKEUP in equations:
        named |= named_hyperparameters(
            equations[Role.TAKEUP].priors, theta[Role.TAKEUP], Role.TAKEUP.prefix
        )
    named["control_mean"] = means[..., 0]
    if outcome.rows.surface:
        populations = {Role.OUTCOME: population}
        if takeup := equations.get(Role.TAKEUP):
            populations[Role.TAKEUP] = Population(
                takeup.rows, coefficients[Role.TAKEUP][..., 1:, :]
            )
        named |= _boundary_draws(populations)
    return {name: np.ascontiguousarray(draws) for name, draws in named.items()}
