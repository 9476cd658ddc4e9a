"""Simulation-based calibration (Talts et al. 2018) of the whole path from rows to draws.

Parameters come from the prior and outcomes from the exact model, with no basis. If the fit is
right, each true value's rank among the posterior draws is uniform.
"""

import argparse
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from hgprdd_stan.inference.analyse import calibrated_equations, design_and_settings
from hgprdd_stan.inference.calibrate import fitted_at_mode
from hgprdd_stan.inference.condition import simulate_responses
from hgprdd_stan.inference.draws import draws_from
from hgprdd_stan.inference.sample import sample
from hgprdd_stan.inference.units import named_draws
from hgprdd_stan.likelihood.compress import compress
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.pooled_noise import pooled_noise
from hgprdd_stan.model.role import Role
from hgprdd_stan.results.summaries import draws_table
from hgprdd_stan.settings import Settings

SIZES = (40, 15, 5, 20)
KEPT, THINNING, BINS = 99, 3, 10
# Robust errors have no prior to draw from, so the robust curves get Gaussian ones here.
_ROBUST = {"model": "robust", "errors": "gaussian"}
MODELS: dict[str, dict[str, Any]] = {
    "the paper's": {},
    "robust": _ROBUST,
    "robust, known error variance": _ROBUST | {"fixed": {"sigma": 1.0}},
    "robust, a kink": _ROBUST | {"deriv": 1},
    "crossed, Student, a moderator": {"group": "a,b", "effect_prior": "student", "moderators": "m"},
}


def template(model: str, method: str) -> tuple[Equation, Settings]:
    """Calibration needs priors that ignore the outcome, so this one's are kept for all."""
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(len(SIZES)), SIZES)
    y, m = rng.normal(size=(2, len(group)))
    table = {"y": y, "z": rng.uniform(-1, 1, len(group)), "m": m}
    table |= {"group": group, "a": group // 2, "b": group % 2}
    options = {"outcome": "y", "running": "z", "group": "group", "method": method} | MODELS[model]
    design, settings = design_and_settings(table, options | {"chains": 1, "draws": KEPT * THINNING})
    return calibrated_equations(design, settings)[Role.OUTCOME], settings


def ranks(equation: Equation, settings: Settings, replication: int) -> pd.Series:
    rng, rows = np.random.default_rng(replication), equation.rows
    theta = equation.priors.draw(1, rng)
    coefficients, y = simulate_responses(equation, theta, np.arange(len(rows.response)), rng)
    rows = replace(rows, response=rows.centre + rows.unit * y[0])
    initial = compress(rows, equation.partition, equation.initial.basis)
    # The pooled noise starts the search for the mode. The priors stay the template's.
    errors = replace(
        equation.model.errors, pooled_sd=pooled_noise(rows, equation.partition, initial)
    )
    # The allowance for bias is no part of a prior, so here the curves are as rough as it allows.
    model = replace(
        equation.model, errors=errors, curves=replace(equation.model.curves, allowance=1)
    )
    drawn = Equation(rows, equation.partition, initial, model)
    posterior = sample(*fitted_at_mode(drawn, settings, rng), settings, rng, False)
    named = draws_from({Role.OUTCOME: posterior}, replace(settings, seed=replication)).named
    true = named_draws(
        *({Role.OUTCOME: part} for part in (equation, theta[None], coefficients[None]))
    )
    truth, draws = draws_table(true).iloc[0, 3:], draws_table(named).iloc[::THINNING, 3:]
    return (draws < truth).sum()[(draws != truth).any()]  # fixed values have no rank


def summary(found: pd.DataFrame) -> str:
    counts = [np.bincount(found[name] * BINS // (KEPT + 1), minlength=BINS) for name in found]
    p = pd.Series(stats.chisquare(counts, axis=1).pvalue, found.columns)
    covered, effects = ((found >= 5) & (found <= 94)).mean(), found.columns.str.startswith("delta")
    ranges = [f"{part.min():.2f} to {part.max():.2f}" for part in (covered[effects], covered)]
    return f"{len(p)} | {p.min():.3f}, of `{p.idxmin()}` | {' | '.join(ranges)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--method", default="nuts")
    arguments = parser.parse_args()
    for name in arguments.models:
        setting = template(name, arguments.method)
        found = []
        for replication in range(1, arguments.replications + 1):
            # A refusal depends on the data alone, so the other ranks stay uniform.
            with suppress(np.linalg.LinAlgError):
                found.append(ranks(*setting, replication))
        print(f"| {name} | {len(found)} | {summary(pd.DataFrame(found))} |", flush=True)
