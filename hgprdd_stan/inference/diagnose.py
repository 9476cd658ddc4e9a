"""Stage 5: warnings and notes. This stage changes neither the model nor its draws."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.inference.break_test import break_probability
from hgprdd_stan.inference.calibrate import Calibration
from hgprdd_stan.inference.convergence import convergence_warnings
from hgprdd_stan.inference.draws import Draws
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.record import BreakTest, RobustAverage
from hgprdd_stan.inference.robust.few_units import few_units_warnings
from hgprdd_stan.inference.robust.residual_checks import residual_warnings
from hgprdd_stan.inference.robust.second_opinion import second_opinion
from hgprdd_stan.inference.sample import Posterior
from hgprdd_stan.likelihood.pooled_noise import wild_outcome
from hgprdd_stan.likelihood.rounding import LARGEST_SIGNAL_TO_NOISE, signal_to_noise
from hgprdd_stan.model.layout import SIDE_NAMES, group_of, side_of
from hgprdd_stan.model.role import Role
from hgprdd_stan.settings import Settings

# The t ratio that corresponds to the usual rule for weak instruments, F < 10.
WEAK_FIRST_STAGE = 10**0.5
ROUGH_PASSAGE = 0.01
_SLOW_DENSE_ROWS = 300
_SLOW_GRADIENT = 1e7  # multiplications in one product of the groups' matrices
_UNEQUAL_VARIANCES = 2  # the largest ratio between groups on one side of the cutoff
_RARE_EVENT = 0.03  # in simulation, the test of equal effects fails at a risk of 1% but not at 7%
_LISTED = 10
# A length scale is reported if its median is within this factor of its lower bound.
_AT_LIMIT = 1.3


def listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


@dataclass(frozen=True)
class Diagnosis:
    """The diagnostics that are available before sampling, from the data and the posterior mode."""

    warnings: tuple[str, ...]
    break_test: BreakTest | None
    robust_average: RobustAverage | None


def diagnose_model(calibrations: dict[Role, Calibration], settings: Settings) -> Diagnosis:
    outcome = calibrations[Role.OUTCOME]
    model, passage = outcome.model, None
    precisions = None if settings.robust_errors else settings.weights
    robust_average, doubts = second_opinion(outcome)
    warnings = [
        *model.equation.rows.design.warnings,
        *residual_warnings(model.likelihood, model.theta, precisions),
        *doubts,
        *_response_warnings(calibrations, settings),
    ]
    if not model.equation.model.curves.robust:
        passage = BreakTest(p_value=break_probability(model.likelihood, model.theta))
    if passage and passage.p_value < ROUGH_PASSAGE:
        what = "curvature" if settings.deriv else "slope or curvature"
        warnings.append(
            f"The curves do not appear to be smooth through the cutoff: their {what} changes "
            f"there (p = {passage.p_value:.1g}). The intervals may be too short. Use --model "
            "robust, which lets the two sides differ."
        )
    return Diagnosis(tuple(warnings), passage, robust_average)


def _response_warnings(calibrations: dict[Role, Calibration], settings: Settings) -> Iterator[str]:
    outcome = calibrations[Role.OUTCOME]
    rows = outcome.model.equation.rows
    if rows.family == "gaussian" and (wild := wild_outcome(rows)):
        yield (
            f"The outcome has the outlying value {wild[0]:.9g}, whereas the central 90% of its "
            f"values span only {wild[1]:.3g}. This inflates the error variance and the scale of "
            "the default priors. If it is a code for a missing value, list it under --missing."
        )
    for role, part in calibrations.items():
        labels, noiseless = rows.design.labels, part.model.equation.model.errors.noiseless
        cells = [
            f"{labels[group_of(c)]!r} ({SIDE_NAMES[side_of(c)]} side)"
            for c in np.flatnonzero(noiseless)
        ]
        if cells:
            yield (
                f"{role.subject} is constant, or fitted exactly, in {listed(cells)}. The error "
                "variance cannot be estimated there, so it is set to the pooled variance of the "
                "other observations."
            )
    slow = len(rows.response) > _SLOW_DENSE_ROWS and len(outcome.model.mode)
    if slow and outcome.candidate.dense and settings.likelihood == "auto":
        yield (
            "This fit may take many minutes or hours, because the length scales that you set are "
            "so short that they need the dense likelihood. Longer ones (see --priors and "
            "--fixed) would be quicker."
        )
    elif settings.method == "nuts" and rows.surface and settings.model != "robust":
        yield (
            "With a boundary, sampling the paper's model by NUTS may take minutes. Use --model "
            "robust or --method laplace, which take seconds."
        )
    elif settings.method == "nuts" and not outcome.candidate.dense and _is_slow(outcome.model):
        yield (
            f"Sampling may take many minutes, because each of the {len(rows.design.labels):,} "
            f"groups needs a basis of {outcome.model.basis.size} nodes. Address any other warning "
            "first, since dependent errors enlarge the basis. Use --method laplace for a much "
            "quicker first answer."
        )


def _is_slow(model: FittedModel) -> bool:
    work = model.likelihood.table.size * model.likelihood.group_size
    return work > _SLOW_GRADIENT and not model.equation.model.only_jumps_vary


def posterior_warnings(draws: Draws, settings: Settings) -> Iterator[str]:
    """The warnings that depend on the draws."""
    posteriors = draws.posteriors
    design = posteriors[Role.OUTCOME].equation.rows.design
    labels = design.labels
    if settings.robust_errors:
        yield from few_units_warnings(design, [fit.average for fit in posteriors.values()])
    if settings.family == "gaussian":
        yield from _binary_outcome_warnings(posteriors[Role.OUTCOME], draws.named)
    if Role.TAKEUP in posteriors:
        first_stage = pooled(draws.named["first_stage"])
        weak = np.abs(first_stage.mean(axis=0)) < WEAK_FIRST_STAGE * first_stage.std(axis=0)
        if weak.any():
            change = "kink" if settings.deriv else "jump"
            groups = listed([repr(labels[j]) for j in np.flatnonzero(weak)])
            yield (
                f"The first stage is weak in {groups}: the {change} in take-up is small relative "
                "to its standard error. The intervals there are wide and skewed, so report them "
                "together with the reduced form, not the point estimate alone."
            )
    chains = {role: fit.chains for role, fit in posteriors.items()}
    yield from convergence_warnings(draws.problems, chains, draws.named["delta"], settings)
    for role, fit in posteriors.items():
        about = "For take-up: " * (role is Role.TAKEUP)
        ratios = signal_to_noise(fit.equation, fit.chains.all_theta)
        if np.mean(ratios > LARGEST_SIGNAL_TO_NOISE / 10) > 0.05:
            yield (
                f"{about}The signal-to-noise ratio is near the numerical limit, which constrains "
                "the amplitude of the curves and may bias the effects. Keep only the "
                f"observations near the cutoff with {settings.window_advice}, or subtract a known "
                "trend from the outcome."
            )
        if (basis := fit.check) and not basis.passed:
            yield (
                f"{about}The basis of {fit.basis.size} nodes that approximates the curves is too "
                f"coarse. A finer one would move an effect by {basis.effect_shift:.2f} standard "
                f"errors, change a standard error by {basis.effect_sd_change:.0%}, and change the "
                f"log-likelihood by {basis.log_likelihood_error:.2g}. If that matters, use "
                f"{settings.window_advice}."
            )


def _binary_outcome_warnings(fit: Posterior, named: dict[str, Floats]) -> Iterator[str]:
    rows, outcome = fit.equation.rows, fit.equation.rows.design.outcome
    if not rows.binary or rows.deriv:
        return
    control, jump = named["control_mean"], named.get("reduced_form", named["delta"])
    risks = (np.mean([control, control + jump], axis=(1, 2)) - outcome.min()) / np.ptp(outcome)
    variances = np.maximum(risks * (1 - risks), 0.01)
    if (variances.max(axis=1) > _UNEQUAL_VARIANCES * variances.min(axis=1)).any():
        yield (
            "The outcome is binary, and its risk at the cutoff is near 0 or 1 in some groups but "
            "not in others. A curve shared on the scale of the risk fits such groups poorly, "
            "which biases their effects. Use --family binomial."
        )
    elif risks.shape[1] > 1 and min(risks.mean(), 1 - risks.mean()) < _RARE_EVENT:
        yield (
            "The outcome is binary, and one of its values is rare at the cutoff. A linear model "
            "overstates the precision of a group without such events, so the hypothesis of equal "
            "effects is rejected too often. Use --family binomial."
        )


def notes_on(posteriors: dict[Role, Posterior], settings: Settings) -> Iterator[str]:
    design = posteriors[Role.OUTCOME].equation.rows.design
    for role, fit in posteriors.items():
        priors = fit.equation.priors
        for k in () if fit.equation.model.curves.robust else priors.truncated:
            if fit.typical_theta[k] < _AT_LIMIT * priors.least[k]:
                length = priors.layout.kernel_names[k]
                yield (
                    f"The length scale {length} is near its lower bound of "
                    f"{priors.least[k] * priors.unit[k]:.3g}, so variation in the curves over "
                    "shorter distances is treated as noise. If that variation is real, give "
                    f"{length} a smaller prior median with --priors."
                )
        importance = fit.chains.importance
        if importance and not importance.reliable:
            yield (
                f"Importance sampling for the {role} was unreliable (effective sample size "
                f"{importance.effective_size:.0f}, Pareto k {importance.pareto_k:.2f}), so NUTS "
                "was used instead."
            )
    given = {*(settings.priors or ()), *(settings.fixed or ())}
    if "r_selection" in given:
        yield (
            "r_selection has no effect, because the covariance between the errors of the outcome "
            "and of take-up is estimated from the residuals."
        )
    for name in settings.priors or ():
        if "sigma" in name and (settings.robust_errors or name.startswith(Role.TAKEUP.prefix)):
            yield (
                f"The prior on {name} has no effect, because with robust errors it is estimated "
                "from the residuals."
            )
    lacking = [repr(design.labels[j]) for j in np.flatnonzero(design.counts().min(axis=1) == 0)]
    if lacking:
        yield (
            f"The effect in {listed(lacking)} is inferred from the other groups, for lack of "
            "observations on one side of the cutoff."
        )
