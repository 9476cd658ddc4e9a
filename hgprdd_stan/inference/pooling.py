"""How far each group's effect was pulled towards the others'."""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.posterior import Posterior
from hgprdd_stan.inference.record import Pooling
from hgprdd_stan.inference.units import sure_first_stage
from hgprdd_stan.likelihood.conditional import coefficient_posterior
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.choose_priors import DIFFUSE


def pooling(posteriors: dict[str, Posterior]) -> Pooling:
    outcome = posteriors["outcome"]
    design, effects = outcome.equation.rows.design, outcome.equation.model.effects
    unpooled = {name: _unpooled(fit) for name, fit in posteriors.items()}
    jump, variance = unpooled["outcome"]
    first_stage = unpooled["takeup"][0] if "takeup" in unpooled else sure_first_stage(design)
    pooled = coefficient_posterior(outcome.likelihood, outcome.typical_theta[None])
    shrinkage = np.clip(1 - pooled.effects(effects.offsets)[1][0] / variance, 0, 1)
    estimates = np.where(design.counts().all(axis=1), jump / first_stage, np.array(None))
    return Pooling(unpooled=estimates.tolist(), shrinkage=shrinkage.tolist())


def _unpooled(fit: Posterior) -> tuple[Floats, Floats]:
    """The effects' means in the user's units, and their variances in standard units."""
    equation, theta = fit.equation, fit.typical_theta.copy()
    theta[equation.layout.position("r_delta")] = DIFFUSE
    effects = equation.model.effects.independent()
    separate = replace(equation, model=replace(equation.model, effects=effects))
    given = coefficient_posterior(Likelihood(separate, fit.likelihood.compressed), theta[None])
    mean, variance = given.effects(effects.offsets)
    if not (variance > 0).all():
        raise np.linalg.LinAlgError("a variance was lost to rounding")
    return equation.rows.effect_unit * mean[0], variance[0]
