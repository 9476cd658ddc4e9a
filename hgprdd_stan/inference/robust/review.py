"""Corrects a fit's draws where its errors are robust, and judges its errors and its curves."""

from dataclasses import dataclass, replace

import numpy as np

from hgprdd_stan.inference.equations import Regression
from hgprdd_stan.inference.posterior import Posterior
from hgprdd_stan.inference.record import ErrorsRecord, RobustAverage, Smoothness
from hgprdd_stan.inference.robust.correction import corrected
from hgprdd_stan.inference.robust.influence import (
    influence,
)
from hgprdd_stan.inference.robust.residual_checks import residual_warnings
from hgprdd_stan.inference.robust.sandwich import Sandwich, sandwich
from hgprdd_stan.inference.robust.second_opinion import second_opinion
from hgprdd_stan.inference.robust.smoothness import stated_smoothness
from hgprdd_stan.settings import Settings

FEW_CLUSTERS = 10  # effective ones


@dataclass(frozen=True)
class Review:
    posteriors: dict[str, Posterior]
    sandwich: Sandwich | None
    errors: ErrorsRecord
    smoothness: dict[str, Smoothness]  # of the equations with robust curves
    robust_average: RobustAverage | None
    warnings: list[str]


def review(
    regressions: dict[str, Regression], posteriors: dict[str, Posterior], settings: Settings
) -> Review:
    """The posteriors must have equally many draws."""
    outcome = posteriors["outcome"]
    design = outcome.equation.rows.design
    averages = {name: influence(f.likelihood, f.typical_theta) for name, f in posteriors.items()}
    effective = min(average.effective_clusters for average in averages.values())
    noise = None
    if any(fit.robust_errors for fit in posteriors.values()):
        noise = sandwich(
            [(f.likelihood, f.typical_theta, averages[k]) for k, f in posteriors.items()]
        )
        posteriors = corrected(posteriors, noise, np.random.default_rng([settings.seed or 0, 3]))
    errors = ErrorsRecord(kind="robust" if outcome.robust_errors else "gaussian")
    if design.sampling_weights is not None:
        errors = replace(errors, group_weights=design.group_weights().tolist())
    precisions = None if outcome.robust_errors else settings.weights
    warnings = list(residual_warnings(outcome.likelihood, outcome.typical_theta, precisions))
    if design.cluster is not None:
        count = int(np.count_nonzero(np.bincount(design.cluster)))
        errors = replace(errors, clusters=count, effective_clusters=min(effective, count))
        if effective < FEW_CLUSTERS:
            warnings.append(
                f"Only about {effective:.0f} of the {count:,} clusters count near the cutoff. The "
                f"intervals are widened for that, but with under {FEW_CLUSTERS} they may still be "
                "too short. Use finer clusters if their errors are independent."
            )
    smoothness = {
        name: stated_smoothness(fit, regressions[name], averages[name], settings.level)
        for name, fit in posteriors.items()
        if fit.equation.model.curves.robust
    }
    try:
        robust, doubts = second_opinion(
            outcome, regressions["outcome"], averages["outcome"], settings
        )
    except np.linalg.LinAlgError:
        # Curves that dwarf the noise can defeat the robust model's wide priors and not the paper's.
        robust, doubts = None, ["Rounding kept the robust model from checking these intervals."]
    return Review(posteriors, noise, errors, smoothness, robust, warnings + doubts)
