"""The warnings and notes that come from the fit itself."""

from collections.abc import Iterator, Sequence

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.data.design import Design
from hgprdd_stan.inference.convergence import convergence_warnings
from hgprdd_stan.inference.posterior import Posterior
from hgprdd_stan.likelihood.equation import TAKEUP_PREFIX
from hgprdd_stan.likelihood.pooled_noise import wild_outcome
from hgprdd_stan.likelihood.rounding import LARGEST_SIGNAL_TO_NOISE, signal_to_noise
from hgprdd_stan.model.layout import SIDE_NAMES, group_of, side_of
from hgprdd_stan.settings import Settings

# The usual rule for instruments: an F statistic under 10.
WEAK_FIRST_STAGE = 10**0.5
ROUGH_PASSAGE = 0.01
_LISTED = 10
# A length scale is at its limit if its median is within this factor of its least value.
_AT_LIMIT = 1.3


def listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


def fit_warnings(
    posteriors: dict[str, Posterior], named: dict[str, Floats], settings: Settings
) -> Iterator[str]:
    outcome = posteriors["outcome"].equation
    labels = outcome.rows.design.labels
    if wild := wild_outcome(outcome.rows):
        yield (
            f"The outcome has the wild value {wild[0]:.9g}, while nine rows in ten span only "
            f"{wild[1]:.3g}. It inflates the noise and the default priors. If it is a code, list "
            "it under --missing."
        )
    for name, fit in posteriors.items():
        if len(noiseless := np.flatnonzero(fit.equation.model.errors.noiseless)):
            cells = [f"{labels[group_of(c)]!r} ({SIDE_NAMES[side_of(c)]} side)" for c in noiseless]
            yield (
                f"{'The outcome' if name == 'outcome' else 'Take-up'} is constant, or fitted "
                f"exactly, in {listed(cells)}. The noise cannot be estimated there, so it is set "
                "to the pooled noise of the other rows."
            )
    if "takeup" in posteriors:
        first_stage = pooled(named["first_stage"])
        weak = np.abs(first_stage.mean(axis=0)) < WEAK_FIRST_STAGE * first_stage.std(axis=0)
        if weak.any():
            change = "kink" if settings.deriv else "jump"
            groups = listed([repr(labels[j]) for j in np.flatnonzero(weak)])
            yield (
                f"The first stage is weak in {groups}: the {change} in take-up is small beside "
                "its uncertainty. Those intervals are wide and skewed, so report them with the "
                "reduced form, and not the estimate alone."
            )
    passage = posteriors["outcome"].break_test
    if passage and passage.p_value < ROUGH_PASSAGE:
        what = "curvature" if settings.deriv else "slope or curvature"
        yield (
            f"The data speak against curves that pass smoothly through the cutoff: their {what} "
            f"breaks there (p = {passage.p_value:.1g}). These intervals may be too "
            "short. Use --model robust, which lets the two sides differ."
        )
    for name, fit in posteriors.items():
        about = "" if name == "outcome" else "For take-up: "
        for warning in convergence_warnings(
            fit.chains, fit.equation.priors, settings.window_advice
        ):
            yield about + warning
        ratios = signal_to_noise(fit.equation, fit.chains.all_theta)
        if np.mean(ratios > LARGEST_SIGNAL_TO_NOISE / 10) > 0.05:
            yield (
                f"{about}The curves dwarf the noise almost beyond double precision, which limits "
                "their amplitude and may bias the effects. Keep the rows near the cutoff with "
                f"{settings.window_advice}, or take a known trend off the outcome."
            )
        if not (basis := fit.basis_record).passed:
            yield (
                f"{about}The basis of {fit.basis.size} nodes misses its check. A finer one would "
                f"move an effect by {basis.effect_shift:.2f} of its standard error, change a "
                f"standard error by {basis.effect_sd_change:.0%}, and the log-likelihood by "
                f"{basis.log_likelihood_error:.2g}. If that matters, use {settings.window_advice}."
            )


def fit_notes(
    design: Design, settings: Settings, posteriors: dict[str, Posterior]
) -> Iterator[str]:
    for name, fit in posteriors.items():
        priors = fit.equation.priors
        for k in () if fit.equation.model.curves.robust else priors.truncated:
            if fit.typical_theta[k] < _AT_LIMIT * priors.least[k]:
                length = priors.layout.kernel_names[k]
                yield (
                    f"{length} is near its least value, {priors.least[k] * priors.unit[k]:.3g}, so "
                    "any quicker change in the curves is taken for noise. If it is real, give "
                    f"{length} a prior with a smaller median."
                )
        importance = fit.chains.importance
        if importance and not importance.reliable:
            yield (
                f"Importance sampling for the {name} was unreliable (effective size "
                f"{importance.effective_size:.0f}, Pareto k {importance.pareto_k:.2f}), "
                "so NUTS ran in its place."
            )
    given = {*(settings.priors or ()), *(settings.fixed or ())}
    if "r_selection" in given:
        yield "r_selection changes nothing: the residuals give the errors' covariance with take-up."
    for name in settings.priors or ():
        if "sigma" in name and (settings.robust_errors or name.startswith(TAKEUP_PREFIX)):
            yield f"The prior on {name} changes nothing: robust errors take it from the residuals."
    lacking = [repr(design.labels[j]) for j in np.flatnonzero(design.counts().min(axis=1) == 0)]
    if lacking:
        yield (
            f"With no rows on one side of the cutoff, the effect in {listed(lacking)} rests on the "
            "other groups."
        )
