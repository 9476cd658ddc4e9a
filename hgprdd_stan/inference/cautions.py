"""The warnings and notes that come from the fit itself."""

from collections.abc import Iterator, Sequence

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.data.design import Design
from hgprdd_stan.inference.basis_check import LARGEST_SHIFT
from hgprdd_stan.inference.convergence import convergence_warnings
from hgprdd_stan.inference.posterior import Posterior
from hgprdd_stan.inference.second_mode import NOTABLE_SHIFT
from hgprdd_stan.likelihood.pooled_noise import wild_outcome
from hgprdd_stan.likelihood.rounding import LARGEST_SIGNAL_TO_NOISE, signal_to_noise
from hgprdd_stan.model.layout import SIDE_NAMES, group_of, side_of

# The usual rule for instruments: an F statistic under 10.
WEAK_FIRST_STAGE = 10**0.5
ROUGH_PASSAGE = 0.01
_LISTED = 10


def listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


def fit_warnings(posteriors: dict[str, Posterior], named: dict[str, Floats]) -> Iterator[str]:
    outcome = posteriors["outcome"].equation
    labels = outcome.rows.design.labels
    if wild := wild_outcome(outcome.rows):
        yield (
            f"The outcome has the wild value {wild[0]:.9g}, while nine rows in ten span only "
            f"{wild[1]:.3g}. It inflates the noise and the default priors. If it is a code, list "
            "it under --missing."
        )
    if len(noiseless := np.flatnonzero(outcome.model.errors.noiseless)):
        cells = [f"{labels[group_of(c)]!r} ({SIDE_NAMES[side_of(c)]} side)" for c in noiseless]
        yield (
            f"The outcome is constant, or fitted exactly, in {listed(cells)}. The noise cannot be "
            "estimated there, so it is set to the pooled noise of the other rows."
        )
    if "takeup" in posteriors:
        first_stage = pooled(named["first_stage"])
        weak = np.abs(first_stage.mean(axis=0)) < WEAK_FIRST_STAGE * first_stage.std(axis=0)
        if weak.any():
            groups = listed([repr(labels[j]) for j in np.flatnonzero(weak)])
            yield (
                f"The first stage is weak in {groups}: the jump in take-up is small beside its "
                "uncertainty. Those intervals are wide and skewed, so report them with the "
                "reduced form, and not the estimate alone."
            )
    passage = posteriors["outcome"].break_test
    if passage and passage.p_value < ROUGH_PASSAGE:
        yield (
            "The data speak against curves that pass smoothly through the cutoff: their slope or "
            f"curvature breaks there (p = {passage.p_value:.1g}). These intervals may be too "
            "short. Use --model robust, which lets the two sides differ."
        )
    for name, fit in posteriors.items():
        about = "" if name == "outcome" else "For take-up: "
        for warning in convergence_warnings(fit.chains, fit.equation.priors):
            yield about + warning
        ratios = signal_to_noise(fit.equation, fit.chains.all_theta)
        if np.mean(ratios > LARGEST_SIGNAL_TO_NOISE / 10) > 0.05:
            yield (
                f"{about}The curves dwarf the noise almost beyond double precision, which limits "
                "their amplitude and may bias the effects. Keep the rows near the cutoff with a "
                "window, or take a known trend off the outcome."
            )
        if fit.held_smooth:
            yield (
                f"{about}The groups' own curves slid towards white noise, which no basis can "
                "hold, so l_f was fixed at its prior median. The groups seem to share one curve "
                "and much of their noise: compare a fit with --fixed r_f=0,sigma=S, where S is a "
                "typical sigma."
            )
        if not fit.basis_record.passed:
            yield (
                f"{about}The basis of {fit.basis.size} nodes proved too small at these draws, so "
                "the effects may be wrong. Fit with this package, which enlarges it by itself."
            )


def fit_notes(design: Design, posteriors: dict[str, Posterior]) -> Iterator[str]:
    for name, fit in posteriors.items():
        basis = fit.basis_record
        if (basis.effect_shift or 0) > LARGEST_SHIFT:
            yield (
                f"A finer basis for the {name} would move an effect by about "
                f"{basis.effect_shift:.2f} of its standard error."
            )
        shift = fit.second_mode.effect_shift if fit.second_mode else 0
        if shift > NOTABLE_SHIFT:
            yield (
                f"For the {name}, the groups seem to share one curve and much of their noise. The "
                "model then has a second mode, not sampled, that pools the noise. In it an effect "
                f"would move by about {shift:.1f} of its standard error."
            )
        importance = fit.chains.importance
        if importance and not importance.reliable:
            yield (
                f"Importance sampling for the {name} was unreliable (effective size "
                f"{importance.effective_size:.0f}, Pareto k {importance.pareto_k:.2f}), "
                "so NUTS ran in its place."
            )
    lacking = [repr(design.labels[j]) for j in np.flatnonzero(design.counts().min(axis=1) == 0)]
    if lacking:
        yield (
            f"With no rows on one side of the cutoff, the effect in {listed(lacking)} rests on the "
            "other groups."
        )
