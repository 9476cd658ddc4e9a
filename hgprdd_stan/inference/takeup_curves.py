"""The fitted take-up of a fuzzy design, for its figure. The hyperparameters are at their mode."""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.inference.curve_draws import draw_curves_of
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.result import CurveDraws
from hgprdd_stan.inference.robust.influence import influence
from hgprdd_stan.inference.robust.sandwich import sandwich
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.model.role import Role


def takeup_curves(models: dict[Role, FittedModel], seed: int) -> CurveDraws:
    """With robust errors, as take-up always has."""
    model, rng = models[Role.TAKEUP], np.random.default_rng(seed)
    with one_blas_thread():
        equations = [(models[role].likelihood, models[role].theta) for role in Role]
        both = sandwich([(*equation, influence(*equation)) for equation in equations])
        curves = draw_curves_of(model, model.theta[None], lambda *how: both.draw(*how)[1:], rng)
    rows = model.equation.rows
    # With one-sided compliance, the other side's take-up is known.
    fitted = np.isin(curves.treated, rows.sides)
    return replace(curves, groups=np.where(fitted, curves.groups, rows.centre))


def takeup_slopes(model: FittedModel) -> Floats:
    """(group, covariate) the covariates' coefficients, in the user's units."""
    rows = model.equation.rows
    means = Smoother(model.likelihood, model.theta[None]).mean()[0, 1:, :, 0]
    return rows.unit * means[:, 1 : 1 + len(rows.whitener)] @ rows.whitener.T
