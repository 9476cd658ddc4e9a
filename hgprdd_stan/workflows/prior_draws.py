"""Draws from the prior predictive distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.analyse import calibrated_equations, design_and_settings
from hgprdd_stan.inference.condition import simulate_responses
from hgprdd_stan.inference.units import named_draws
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.model.role import Role
from hgprdd_stan.results.curves import running_at
from hgprdd_stan.results.summaries import draws_table
from hgprdd_stan.settings.model import MOST_DRAWN

DRAWS = 200
# Curves are drawn exactly at the observations, at a cost that is cubic in their number.
MOST_ROWS = 300


@dataclass(frozen=True)
class PriorDraws:
    parameters: pd.DataFrame  # with the columns of `Fit.draws()`
    outcomes: pd.DataFrame  # .draw, group, running, treated, outcome


def simulate_from_prior(data: Any, settings: dict[str, Any]) -> PriorDraws:
    design, checked = design_and_settings(data, settings)
    if checked.family != "gaussian":
        raise InputError(
            f"Prior predictive draws are not available for --family {checked.family}. Fit the "
            "model, and run the check of its priors."
        )
    rng, count = np.random.default_rng(checked.seed), checked.draws or DRAWS
    index = rng.choice(len(design.outcome), min(MOST_ROWS, len(design.outcome)), replace=False)
    if count * len(index) > MOST_DRAWN:
        raise InputError(
            f"{count:,} draws of the outcomes would take too much memory. Set --draws to at most "
            f"{MOST_DRAWN // len(index):,}."
        )
    index = index[np.lexsort((design.distance[index], design.group[index]))]
    with one_blas_thread():
        parts = calibrated_equations(design, checked)
        drawn = {name: _draw(equation, index, count, rng) for name, equation in parts.items()}
    scales, coefficients, outcomes = (
        {name: arrays[k][None] for name, arrays in drawn.items()} for k in range(3)
    )
    rows = parts[Role.OUTCOME].rows
    table = {
        ".draw": np.repeat(np.arange(1, count + 1), len(index)),
        "group": np.tile(np.array(design.labels, object)[design.group[index]], count),
        "running": np.tile(running_at(design.axis, design.distance[index]), count),
        "treated": np.tile(design.treated[index], count),
        "outcome": rows.centre + rows.unit * outcomes[Role.OUTCOME].ravel(),
    }
    return PriorDraws(draws_table(named_draws(parts, scales, coefficients)), pd.DataFrame(table))


def _draw(
    equation: Equation, index: Integers, count: int, rng: np.random.Generator
) -> list[Floats]:
    scales = equation.priors.draw(count, rng)
    return [scales, *simulate_responses(equation, scales, index, rng)]
