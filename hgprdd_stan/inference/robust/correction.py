"""Draws the coefficients again, with the sandwich's noise in place of the model's."""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import pooled
from hgprdd_stan.inference.posterior import Posterior
from hgprdd_stan.inference.robust.sandwich import Sandwich
from hgprdd_stan.likelihood.curve_posterior import NO_POINTS, draw_unknowns

_NUMBERS_AT_ONCE = 2**22


def corrected(
    posteriors: dict[str, Posterior], noise: Sandwich, rng: np.random.Generator
) -> dict[str, Posterior]:
    """The posteriors must have equally many draws."""
    fits = list(posteriors.values())
    drawn = [np.empty(pooled(fit.chains.coefficients).shape) for fit in fits]
    step = 1 + _NUMBERS_AT_ONCE // max(fit.likelihood.cell.size for fit in fits)
    for start in range(0, len(drawn[0]), step):
        part = slice(start, start + step)
        errors = noise.draw(len(drawn[0][part]), rng)
        for fit, coefficients, error in zip(fits, drawn, errors, strict=True):
            theta = fit.chains.all_theta[part]
            coefficients[part] = sum(draw_unknowns(fit.likelihood, theta, NO_POINTS, error, rng))
    return {
        name: replace(
            fit,
            chains=replace(
                fit.chains,
                coefficients=coefficients.reshape(fit.chains.coefficients.shape),
                closed_form=fit.chains.closed_form if not fit.robust_errors else None,
            ),
        )
        for (name, fit), coefficients in zip(posteriors.items(), drawn, strict=True)
    }
