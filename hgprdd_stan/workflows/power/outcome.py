"""How hypothetical effects change the outcome equation's jumps and the variance of its noise."""

from dataclasses import dataclass, replace

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers, pooled
from hgprdd_stan.data.standardised import near_cutoff
from hgprdd_stan.inference.at_cutoff import Population
from hgprdd_stan.inference.condition import draw_coefficients
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.units import jumps
from hgprdd_stan.likelihood.at_rows import Residuals
from hgprdd_stan.model.role import Role

# The jumps on the scale of a link at which the effects in the outcome's units are tabulated.
LINK_JUMPS = np.linspace(-8, 8, 321)
# A linear model's risk at the cutoff is kept this far from 0 and 1, where it has no variance.
_LEAST_RISK = 0.005


@dataclass(frozen=True)
class Outcome:
    """Effects are in the user's units, and jumps in standard units. Arrays end with the groups."""

    unit: float  # takes a jump to the user's units
    first_stage: Floats  # 1 in a sharp design
    # The standard errors of an estimated first stage: the average's, and then each group's.
    first_stage_errors: Floats | None = None
    family: str = "gaussian"
    # (2, J) the pilot's means on each side of the cutoff, if the variance depends on them.
    means: Floats | None = None
    link_effects: Floats | None = None  # (len(LINK_JUMPS), J)
    # (3, 2) on each side, the coefficients of the polynomial in the effect that gives the variance
    # of a fuzzy design's outcome, relative to the pilot's.
    variance_polynomial: Floats | None = None
    pilot_effect: float = 0.0  # serves only to recover the noise of that outcome without treatment

    def of_groups(self, source: Integers) -> "Outcome":
        """For a study whose groups are like these groups of the pilot."""
        return replace(
            self,
            first_stage=self.first_stage[source],
            means=None if self.means is None else self.means[:, source],
            link_effects=None if self.link_effects is None else self.link_effects[:, source],
        )

    def jumps(self, effects: Floats) -> Floats:
        changes = effects * self.first_stage
        if self.link_effects is None:
            return changes / self.unit
        pairs = zip(np.moveaxis(changes, -1, 0), self.link_effects.T, strict=True)
        return np.stack([np.interp(own, known, LINK_JUMPS) for own, known in pairs], axis=-1)

    def slopes(self, effects: Floats) -> Floats:
        """Each group's jump for a unit of its effect. With a link, this is the secant's slope."""
        if self.link_effects is None:
            return self.first_stage / self.unit
        small = 1e-3 * self.link_effects[len(LINK_JUMPS) // 2 + 1]
        effects = np.where(np.abs(effects) < small, small, effects)
        return self.jumps(effects) / effects

    def allows(self, effects: Floats) -> bool:
        """Whether every group's risk stays between 0 and 1, or its rate above 0."""
        if self.means is None:
            return True
        treated = self.means[0] + effects * self.first_stage
        return bool((treated > 0).all() and (self.family == "poisson" or (treated < 1).all()))

    def variance_ratios(self, effects: Floats) -> Floats:
        """(J, 2) each cell's noise variance under these effects, over that in the pilot."""
        if self.variance_polynomial is not None:
            return effects[:, None] ** np.arange(3) @ self.variance_polynomial
        ratios = np.ones((len(effects), 2))
        if self.means is not None:
            means = np.array([self.means[0] + effects * self.first_stage, self.means[1]])
            new, old = means if self.family == "poisson" else means * (1 - means)
            # On the scale of a link, the variance is the inverse of the outcome's.
            ratios[:, 1] = new / old if self.family == "gaussian" else old / new
        return ratios


def fitted_outcome(
    models: dict[Role, FittedModel], posterior: dict[str, Floats], shares: Floats
) -> Outcome:
    rows = models[Role.OUTCOME].equation.rows
    outcome = Outcome(rows.effect_unit, np.ones(len(shares)), family=rows.family)
    if "first_stage" in posterior:
        stages = pooled(posterior["first_stage"])
        errors = np.c_[stages @ shares, stages].std(axis=0) if Role.TAKEUP in models else None
        outcome = replace(outcome, first_stage=stages.mean(axis=0), first_stage_errors=errors)
    jump, unknowns = _fitted_jumps(models[Role.OUTCOME])
    if rows.family != "gaussian":
        shifted = np.tile(unknowns, (len(LINK_JUMPS) + 1, 1, 1))
        shifted[1:, :, 0] += LINK_JUMPS[:, None] - jump
        means = Population(rows, shifted).means()
        effects = np.diff(means[1:])[..., 0]
        effects -= effects[len(LINK_JUMPS) // 2]
        return replace(outcome, means=means[0].T, link_effects=effects)
    if not rows.deriv and np.isin(rows.design.outcome, (0, 1)).all():
        return replace(outcome, means=linear_risks(Population(rows, unknowns).means().T))
    if Role.TAKEUP in models:
        estimate = float(rows.effect_unit * (shares @ jump) / (shares @ outcome.first_stage))
        polynomial = _variance_polynomial(models, estimate)
        return replace(outcome, variance_polynomial=polynomial, pilot_effect=estimate)
    return outcome


def linear_risks(means: Floats) -> Floats:
    return np.clip(means, _LEAST_RISK, 1 - _LEAST_RISK)


def _fitted_jumps(model: FittedModel) -> tuple[Floats, Floats]:
    """At the mode, in standard units: each group's jump, and the unknowns of a `Population`."""
    likelihood, equation = model.likelihood, model.equation

    def silence(count: int, _rng: np.random.Generator) -> list[Floats]:
        return [np.zeros((count, *likelihood.cell.shape))]

    ((mean, _),) = draw_coefficients(
        [(likelihood, model.theta[None])], silence, np.random.default_rng(0)
    )
    return jumps(equation, mean[0])[1:] / equation.rows.effect_unit, mean[0, 1:]


def fitted_errors(model: FittedModel) -> Floats:
    """(N, ·) the columns of `Residuals` in the response's units, and 0 on a constant side."""
    rows, residuals = model.equation.rows, Residuals(model.likelihood, model.theta)
    errors = np.zeros((len(rows.response), residuals.width))
    for chunk, values in residuals:
        errors[chunk.index] = rows.unit * values
    return errors


def _variance_polynomial(models: dict[Role, FittedModel], estimate: float) -> Floats:
    """The outcome's noise includes the effect times take-up's noise, which is taken out."""
    rows = models[Role.OUTCOME].equation.rows
    observed, takeup = (fitted_errors(models[role])[:, 0] for role in Role)
    untreated, weights = observed - estimate * takeup, near_cutoff(rows.design, rows.distance_unit)
    by_side = np.c_[~rows.design.treated, rows.design.treated] * weights[:, None]
    moments = np.array([untreated**2, 2 * untreated * takeup, takeup**2]) @ by_side
    return moments / (observed**2 @ by_side)
