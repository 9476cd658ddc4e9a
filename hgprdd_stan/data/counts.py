"""Checks a binomial or Poisson outcome, and turns it into a risk or rate with a weight."""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.reading.source import Place
from hgprdd_stan.data.values import refuse_values
from hgprdd_stan.settings.data import DataSettings


def check_counts(
    name: str, counts: Floats, sizes: Floats | None, settings: DataSettings, place: Place
) -> None:
    """Refuse invalid counts, other than missing ones. `sizes` are the trials or the exposure."""
    if settings.family == "gaussian":
        return
    faults = [
        (counts < 0, "but a count cannot be negative. Correct it, or list it under --missing.")
    ]
    if settings.family == "binomial" and sizes is None:
        advice = (
            "but without --trials a binomial outcome must be 0 or 1. Recode it, or give the "
            "number of successes as the outcome and the number of trials as --trials."
        )
        faults.append(((counts > 0) & (counts != 1), advice))
    elif settings.family == "binomial" and sizes is not None:
        advice = "which is not a whole number. Give the number of successes, not their share."
        faults.append((np.abs(counts - np.rint(counts)) > 1e-6, advice))
        advice = f"which is more than its trials in {settings.trials!r}. Correct one of the two."
        faults.append((counts > sizes, advice))
    elif sizes is not None:
        advice = f"but its exposure in {settings.exposure!r} is zero. Correct one of the two."
        faults.append(((counts > 0) & (sizes == 0), advice))
    for wrong, problem in faults:
        refuse_values(name, counts, wrong, problem, place)


def per_unit(design: Design, sizes: Floats | None) -> Design:
    """The design with the outcome per trial or unit of exposure, weighted by their number."""
    if sizes is None:
        return design
    design = replace(design, outcome=design.outcome / sizes)
    if design.sampling_weights is not None:
        return replace(design, sampling_weights=design.sampling_weights * sizes)
    return replace(design, weights=sizes if design.weights is None else design.weights * sizes)
