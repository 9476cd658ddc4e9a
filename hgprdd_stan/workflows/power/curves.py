"""The pilot's fitted curves, and the hyperparameters that a study of them would estimate.

Where the curves are smoother than their prior, the estimated roughness falls as a study grows, and
the bandwidth narrows more slowly. So it is estimated again for each size, as the mode of the log
posterior's expectation over the noise. That needs no simulated data, and has no random error.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import minimize

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.gradient import value_and_gradient
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.model.choose_priors import DIFFUSE
from hgprdd_stan.model.layout import OWN_ROUGHNESS, ROUGH_NAMES, group_of
from hgprdd_stan.model.priors import Priors, log_prior, log_prior_slope

# The hyperparameters are estimated at these powers of this multiple of the pilot's information,
# and interpolated. Beyond the last they stay as they are.
_SPACING, _LOWEST, _HIGHEST = 8.0, -3, 2
_SEARCH = {"gtol": 0.1, "ftol": 0, "maxiter": 50}
_DIFFERENCE = 0.05  # in the noise's variance, for a derivative of the log determinant


class Curves:
    """`priors` are those of the specification, before a fit fixed anything at its mode.

    An `observed` pilot's hyperparameters hold at its own size, so that the forecast agrees with the
    fit there. The expected modes then give only their change with the size.
    """

    def __init__(self, fitted: FittedModel, priors: Priors, observed: bool = True) -> None:
        likelihood, model, layout = fitted.likelihood, fitted.equation.model, fitted.equation.layout
        free = np.intersect1d(priors.free[: priors.free_kernel_count], model.curve_positions)
        self.allowances = np.ones(layout.size)  # for bias, by which a fit multiplies its estimates
        for name in {*ROUGH_NAMES, "r_moderator"} & layout.places.keys():
            if layout.places[name] in free:
                self.allowances[layout.places[name]] = fitted.roughness or 1
        if model.curves.own:
            self.allowances[layout.places[OWN_ROUGHNESS]] = model.curves.allowance
        theta, jump = fitted.theta / self.allowances, likelihood.nodes
        # (J, K) the fitted curves and coefficients, with every group's effect set to zero
        self.unknowns = Smoother(likelihood, theta[None], likelihood.points).mean()[0, 1:, :, 0]
        self.unknowns[:, jump] = -(model.effects.offsets * self.unknowns[:, jump:]).sum(axis=1)
        theta[layout.places["r_delta"]] = DIFFUSE
        fixed = np.setdiff1d(np.arange(layout.size), free)
        self._priors = replace(priors.fixing(fixed, theta[fixed]), mu_mean=0.0, mu_sd=DIFFUSE)
        self._start = self._priors.stretched(np.maximum(theta, 1.001 * self._priors.least))
        unpooled = replace(model, effects=model.effects.independent(), priors=self._priors)
        self.likelihood = Likelihood(
            replace(fitted.equation, model=unpooled), likelihood.compressed
        )
        self.observed, self._mode = observed, cache(self._mode_at)

    def hyperparameters(self, information: float) -> Floats:
        """Without the allowances, for a study with this multiple of the pilot's information."""
        if self.observed and information == 1:
            return self._priors.theta_at(self._start)
        place = np.clip(np.log(information) / np.log(_SPACING), _LOWEST, _HIGHEST)
        u = self._mode(below := int(np.floor(place)))
        if place > below:
            u = u + (place - below) * (self._mode(below + 1) - u)
        return self._priors.theta_at(u + self.observed * (self._start - self._mode(0)))

    def uncertainty(self, draws: Floats, shares: Floats) -> tuple[float, float]:
        """The share that uncertain hyperparameters add to the posterior variance at their mode: for
        the unpooled jumps' average, and for their differences. `draws` are from the posterior."""
        theta = np.vstack([self._priors.theta_at(self._start), draws / self.allowances])
        theta[:, self._priors.layout.position("r_delta")] = DIFFUSE
        terms = np.vstack([shares, np.eye(len(shares)) - shares])

        def moments(values: Floats) -> Floats:
            effects = Smoother(self.likelihood, values * self.allowances).effects()
            common = np.square(terms @ effects.common[:, 1:]).sum(axis=-1)
            return np.dstack(
                [effects.mean[:, 1:] @ terms.T, common + effects.own[:, 1:] @ terms.T**2]
            )

        means, variances = np.vstack(self.likelihood.in_batches(moments, theta)).T
        ratios = (variances[:, 1:].mean(axis=1) + means[:, 1:].var(axis=1)) / np.maximum(
            variances[:, 0], np.finfo(float).tiny
        )
        return max(ratios[0] - 1, 0), max(np.median(ratios[1:]) - 1, 0)

    def _mode_at(self, power: int) -> Floats:
        """The expectation is the log-likelihood of the curves alone, less half of tr(Σ⁻¹ N). That
        trace is the derivative of log |Σ| by the logarithm of the noise's covariance N."""
        start = self._mode(power - int(np.sign(power))) if power else self._start
        if not len(start):
            return start
        priors, likelihood, step = self._priors, self.likelihood, _DIFFERENCE
        pseudo, group = likelihood.compressed.pseudo[:, :-1], group_of(likelihood.compressed.cell)
        curves = (pseudo * self.unknowns[group]).sum(axis=1)

        def given(information: float, response: Floats) -> Likelihood:
            table = np.sqrt(information) * np.c_[pseudo, response]
            return Likelihood(likelihood.equation, replace(likelihood.compressed, pseudo=table))

        information = _SPACING**power
        parts = {
            1 + 1 / step: given(information, curves / np.sqrt(1 + 1 / step)),
            -1 / step: given(information / (1 - step), 0 * curves),
        }

        def loss(u: Floats) -> tuple[float, Floats]:
            value, slope = log_prior(u).sum(), log_prior_slope(u)
            for weight, part in parts.items():
                try:
                    with np.errstate(all="ignore"):
                        own, by_log = value_and_gradient(part, priors.theta_at(u))
                except np.linalg.LinAlgError:
                    own = np.array(np.nan)
                if not np.isfinite(own):
                    return float(np.finfo(np.float32).max), 0 * u  # the line search steps back
                value += weight * own
                slope += weight * by_log[priors.free] * priors.log_slope(u)
            return -value, -slope

        return minimize(loss, start, jac=True, method="L-BFGS-B", options=_SEARCH).x
