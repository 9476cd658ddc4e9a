"""The power of a fit's intervals and of its test of equal effects, without fitting.

A study is reduced to its unpooled jumps, which are normal. Draws of them are pooled as a fit pools
them, with the spread of the effects estimated anew from each draw.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri, softmax

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.robust.influence import student_quantile
from hgprdd_stan.likelihood.gaussian import covariance_root
from hgprdd_stan.model.layout import T_SCALE
from hgprdd_stan.model.priors import log_sech
from hgprdd_stan.workflows.power.alternatives import Alternative, Rows, standard_departures
from hgprdd_stan.workflows.power.outcome import Outcome
from hgprdd_stan.workflows.power.pilot import Pilot, Size
from hgprdd_stan.workflows.power.unpooled import Errors, Unpooled

_DRAWS, _DRAWS_WITH_MANY_GROUPS, _MANY_GROUPS = 4000, 1000, 20
# A spread of the effects is integrated over this range, in standard errors of a group's jump, at
# no fewer than this many points if it is the only hyperparameter, and otherwise at this many.
_SPREADS, _POINTS, _JOINT_POINTS = (0.05, 30.0), 10, 64
_NEGLIGIBLE_WEIGHT = 1e-4


@dataclass(frozen=True)
class Draws:
    """The same random numbers serve every size and effect, so that power is smooth in both."""

    normal: Floats  # (draws, 2 J) for the errors
    departures: Floats  # (draws, J) for the true effects


@cache
def standard_draws(groups: int) -> Draws:
    rng = np.random.default_rng(0)
    count = _DRAWS if groups <= _MANY_GROUPS else _DRAWS_WITH_MANY_GROUPS
    normal = rng.standard_normal((count // 2, 2 * groups))
    if len(normal) > 4 * groups:  # give them exactly the identity for a covariance
        normal = np.linalg.qr(normal)[0] * np.sqrt(len(normal))
    return Draws(np.vstack([normal, -normal]), standard_departures(count, groups, rng))


class Forecast:
    def __init__(self, pilot: Pilot, level: float) -> None:
        self._pilot, self._level, self._unpooled = pilot, level, Unpooled(pilot)
        self._remembered = lru_cache(maxsize=16)(self._errors_at)

    def power(self, size: Size, rows: Rows, truth: Alternative, contrast: Floats | None) -> Floats:
        """One number for each of these rows. They are NaN if the effects are impossible."""
        pilot, source = self._pilot, self._pilot.source(size.groups)
        outcome, known = pilot.outcome.of_groups(source), len(pilot.counts)
        if not outcome.allows(truth.centre):
            return np.full(1 + known if rows == "effects" else 1, np.nan)
        jumps = outcome.jumps(truth.centre + truth.departures)
        if rows != "effects":
            return np.array([self._compare(size, outcome, truth.centre, jumps, rows, contrast)])
        errors = self._errors(size, outcome.variance_ratios(truth.centre), for_test=False)
        terms = effect_terms(pilot, size) / outcome.slopes(truth.centre)
        # Taking a term's own departure off its estimate leaves it with the stated effect.
        shifts = (outcome.jumps(truth.centre) - jumps) @ terms.T
        positive = self._probability_positive(size, errors, jumps, terms, shifts)
        if outcome.first_stage_errors is not None:
            right = self._first_stage_sign(size, outcome, len(positive))
            positive = positive * right + (1 - positive) * (1 - right)
        return self._excludes_zero(positive)

    def _compare(
        self,
        size: Size,
        outcome: Outcome,
        effects: Floats,
        jumps: Floats,
        rows: Rows,
        contrast: Floats | None,
    ) -> float:
        """The power for a difference or for the test, linearised about the mean effect."""
        common, fuzzy = np.full(size.groups, effects.mean()), outcome.first_stage_errors is not None
        slopes = outcome.slopes(common)
        if fuzzy or outcome.link_effects is not None:
            # A fit allows for the error in these slopes, so that a common effect tells it nothing.
            jumps = jumps - outcome.jumps(common)
        # The noise that a common effect takes from take-up cancels from a difference of ratios.
        ratios = outcome.variance_ratios(
            effects - common if fuzzy and outcome.means is None else effects
        )
        errors = self._errors(size, ratios, for_test=rows == "equal")
        if rows == "equal":
            return self._test(size, errors, jumps, slopes)
        assert contrast is not None
        terms, shifts = np.atleast_2d(contrast) / slopes, np.zeros((len(jumps), 1))
        return self._excludes_zero(self._probability_positive(size, errors, jumps, terms, shifts))[
            0
        ]

    def _excludes_zero(self, positive: Floats) -> Floats:
        return (np.abs(2 * positive - 1) > self._level).mean(axis=0)

    def standard_error(self, size: Size) -> float:
        """That of the most precise unpooled effect, in the user's units, to start a search from."""
        outcome = self._pilot.outcome.of_groups(self._pilot.source(size.groups))
        effects = np.zeros(size.groups)
        working = self._errors(size, outcome.variance_ratios(effects), False).working
        return float(
            np.min(np.sqrt(np.diag(working)[: size.groups] / outcome.slopes(effects) ** 2))
        )

    def _errors(self, size: Size, variance_ratios: Floats, for_test: bool) -> Errors:
        return self._remembered(size, tuple(variance_ratios.ravel()), for_test)

    def _errors_at(self, size: Size, variance_ratios: tuple[float, ...], for_test: bool) -> Errors:
        return self._unpooled.errors(size, np.reshape(variance_ratios, (-1, 2)), for_test)

    def _probability_positive(
        self, size: Size, errors: Errors, jumps: Floats, terms: Floats, shifts: Floats
    ) -> Floats:
        """(draws, terms) the posterior probability that each term is positive."""
        own, other = np.s_[: size.groups, : size.groups], np.s_[size.groups :, size.groups :]
        working, prior_mean = errors.working[own], self._pilot.model.equation.priors.mu_mean
        drawn = (
            standard_draws(size.groups).normal @ covariance_root(errors.sampling).T + errors.bias
        )
        for_effects, for_spread = (part + jumps - prior_mean for part in np.hsplit(drawn, 2))
        priors, log_prior = self._effect_priors(np.diag(errors.working[other]))
        priors += errors.moderators
        marginal = np.linalg.cholesky(priors + errors.working[other])
        log_prior -= np.log(np.diagonal(marginal, axis1=1, axis2=2)).sum(axis=1)
        misfit = [np.square(white @ for_spread.T).sum(axis=0) for white in np.linalg.inv(marginal)]
        weights = softmax(log_prior[:, None] - np.array(misfit) / 2, axis=0)
        widening = student_quantile(self._level, self._unpooled.freedom(size))
        widening /= ndtri((1 + self._level) / 2)
        excess = errors.allowance[own] + np.outer(widening, widening) * errors.noise[own] - working
        positive, centres = np.zeros(shifts.shape), shifts + prior_mean * terms.sum(axis=1)
        for prior, weight in zip(priors, weights, strict=True):
            if weight.max() > _NEGLIGIBLE_WEIGHT:
                gain = np.linalg.solve(prior + working, prior @ terms.T).T
                variances = (gain * (terms @ working + gain @ excess)).sum(axis=1)
                sd = np.sqrt(np.maximum(variances, np.finfo(float).tiny))
                positive += weight[:, None] * ndtr((for_effects @ gain.T + centres) / sd)
        return positive

    def _effect_priors(self, variances: Floats) -> tuple[Floats, Floats]:
        """The jumps' prior covariance at points that cover its hyperparameters, and log weights."""
        equation, groups = self._pilot.model.equation, len(variances)
        priors, effects, layout = equation.priors, equation.model.effects, equation.layout
        names = dict.fromkeys(["r_delta", *effects.term_spreads, "l_delta"])
        free = [name for name in names if layout.places.get(name, -1) in priors.free]
        # The posterior of a spread narrows with the square root of the number of groups.
        count = (1, max(_POINTS, int(3 * groups**0.5)), _JOINT_POINTS)[min(len(free), 2)]
        theta, log_weights = np.tile(self._pilot.model.theta, (count, 1)), np.zeros(count)
        rng, step = np.random.default_rng(0), np.log(_SPREADS[1] / _SPREADS[0]) / count
        for name in free:  # a Latin hypercube
            k, order = layout.position(name), rng.permutation(count)
            if name == "l_delta":
                quantiles = np.tan(np.pi / 2 * (order + 0.5) / count)
                theta[:, k] = priors.median[k] * quantiles ** (1 / priors.power[k])
                continue
            theta[:, k] = _SPREADS[0] * np.sqrt(np.median(variances)) * np.exp(step * (order + 0.5))
            logs = priors.power[k] * np.log(theta[:, k] / priors.median[k])
            # The lowest point stands for all smaller values too.
            width = priors.power[k] * step
            log_weights += log_sech(logs) + (order == 0) * np.log(np.exp(width / 2) / width)
        named = layout.named(theta)
        named[T_SCALE] = np.ones((count, groups))
        covariance = effects.departure_sd(named)[:, :1, None] ** 2 * np.eye(groups)
        if effects.terms:
            covariance += effects.loadings @ effects.covariance(named) @ effects.loadings.T
        return covariance + priors.mu_sd**2, log_weights

    def _first_stage_sign(self, size: Size, outcome: Outcome, count: int) -> Floats:
        """(draws, terms) the posterior probability that a first stage has its true sign."""
        pilot, errors = self._pilot, outcome.first_stage_errors
        assert errors is not None
        stages = np.r_[pilot.shares @ pilot.outcome.first_stage, pilot.outcome.first_stage]
        by_group = np.full(len(pilot.counts), pilot.rows_of(size.groups))
        growth = size.rows / np.r_[pilot.counts.sum(), by_group] / pilot.cluster_growth(size)
        normal = np.random.default_rng(1).standard_normal((count, 1))
        return ndtr(np.abs(stages) / errors * np.sqrt(growth) + normal)

    def _test(self, size: Size, errors: Errors, jumps: Floats, direction: Floats) -> float:
        """The power of the test that the jumps are a common multiple of `direction`."""
        design = self._pilot.model.equation.rows.design
        tested = (design.counts().min(axis=1) > 0)[self._pilot.source(size.groups)]
        if tested.sum() < 2:
            return 0.0
        block = np.ix_(tested, tested)
        whitener = np.linalg.inv(np.linalg.cholesky(errors.working[block]))
        common = whitener @ direction[tested]
        contrasts = whitener - np.outer(common, common @ whitener) / (common @ common)
        first, second = (
            part[:, tested] for part in np.hsplit(standard_draws(size.groups).normal, 2)
        )
        scales = _student_scales(self._unpooled.freedom(size)[tested], len(first))
        null = first @ covariance_root(errors.noise[block]).T * scales
        null += second @ covariance_root(errors.allowance[block]).T
        estimates = (jumps + errors.bias)[:, tested] + first @ covariance_root(
            errors.sampling[block]
        ).T
        reference, statistics = (np.square(u @ contrasts.T).sum(axis=1) for u in (null, estimates))
        return float(np.mean(statistics > np.quantile(reference, self._level)))


def effect_terms(pilot: Pilot, size: Size) -> Floats:
    """The effects' weights in the average at the cutoff, and in each of the pilot's groups."""
    weights = (pilot.shares * pilot.outcome.first_stage)[pilot.source(size.groups)]
    return np.vstack([weights / weights.sum(), np.eye(len(pilot.counts), size.groups)])


def _student_scales(freedom: Floats, count: int) -> Floats:
    """(count, J) values of √(ν / χ²), at quantiles that the groups share."""
    quantiles = (np.arange(points := 100) + 0.5)[:, None] / points
    scales = np.sqrt(freedom / 2 / gammaincinv(freedom / 2, quantiles))
    return scales[np.arange(count) % points]
