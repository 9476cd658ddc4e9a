"""How far each group's effect was pulled towards the others'."""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.record import Pooling
from hgprdd_stan.inference.sample import Posterior
from hgprdd_stan.inference.units import sure_first_stage
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.choose_priors import DIFFUSE
from hgprdd_stan.model.role import Role


def pooling(posteriors: dict[Role, Posterior]) -> Pooling:
    outcome = posteriors[Role.OUTCOME]
    design = outcome.equation.rows.design
    unpooled = {name: _unpooled(fit) for name, fit in posteriors.items()}
    jump, variance = unpooled[Role.OUTCOME]
    first_stage = unpooled[Role.TAKEUP][0] if Role.TAKEUP in unpooled else sure_first_stage(design)
    pooled = Smoother(outcome.likelihood, outcome.typical_theta[None]).effects()
    shrinkage = np.clip(1 - pooled.variance[0, 1:] / variance, 0, 1)
    estimates = np.where(design.counts().all(axis=1), jump / first_stage, np.array(None))
    return Pooling(unpooled=estimates.tolist(), shrinkage=shrinkage.tolist())


def _unpooled(fit: Posterior) -> tuple[Floats, Floats]:
    """The effects' means in the user's units, and their variances in standard units."""
    equation, theta = fit.equation, fit.typical_theta.copy()
    theta[equation.layout.position("r_delta")] = DIFFUSE
    effects = equation.model.effects.independent()
    separate = replace(equation, model=replace(equation.model, effects=effects))
    given = Smoother(Likelihood(separate, fit.likelihood.compressed), theta[None]).effects()
    mean, variance = given.mean[:, 1:], given.variance[:, 1:]
    if not (variance > 0).all():
        raise np.linalg.LinAlgError("a variance was lost to rounding")
    return equation.rows.effect_unit * mean[0], variance[0]
