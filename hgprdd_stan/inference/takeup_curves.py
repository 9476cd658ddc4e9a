"""The fitted take-up of a fuzzy design, for its figure. The hyperparameters are at their mode."""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.inference.chains import Chains
from hgprdd_stan.inference.condition import noise_of
from hgprdd_stan.inference.curve_draws import make_curve_draws
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.result import CurveDraws
from hgprdd_stan.inference.sample import Posterior
from hgprdd_stan.likelihood.choose_basis import Candidate
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.model.role import Role


def takeup_curves(models: dict[Role, FittedModel], seed: int) -> CurveDraws:
    outcome, takeup = (
        Posterior(model, Candidate(model.basis, True), Chains(model.theta[None, None], "exact"))
        for model in (models[Role.OUTCOME], models[Role.TAKEUP])
    )
    with one_blas_thread():
        noise = noise_of([outcome, takeup])
    curves = make_curve_draws(takeup, lambda count, rng: noise(count, rng)[1:], seed)
    rows = takeup.equation.rows
    # With one-sided compliance, the other side's take-up is known.
    fitted = np.isin(curves.treated, rows.sides)
    return replace(curves, groups=np.where(fitted, curves.groups, rows.centre))


def takeup_slopes(model: FittedModel) -> Floats:
    """The (group, covariate) coefficients of the covariates, in the user's units."""
    rows = model.equation.rows
    means = Smoother(model.likelihood, model.theta[None]).mean()[0, 1:, :, 0]
    return rows.unit * means[:, 1 : 1 + len(rows.whitener)] @ rows.whitener.T
