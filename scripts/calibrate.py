"""Simulation-based calibration (Talts et al. 2018) of the whole path from rows to draws.

Parameters come from the prior and outcomes from the exact model, with no basis. If the fit is
right, each true value's rank among the posterior draws is uniform.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from hgprdd_stan.inference.analyse import design_and_settings
from hgprdd_stan.inference.equations import equations
from hgprdd_stan.inference.posterior import sample_equation
from hgprdd_stan.inference.prior_simulation import draw_from_prior
from hgprdd_stan.inference.units import named_draws
from hgprdd_stan.likelihood.compress import compress
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.results.summaries import draws_table
from hgprdd_stan.settings import Settings

SIZES = (40, 15, 5)
KEPT, THINNING, BINS = 99, 3, 10


def template(method: str) -> tuple[Equation, Settings]:
    """Calibration needs priors that ignore the outcome, so this one's are kept for all."""
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(len(SIZES)), SIZES)
    table = {"y": rng.normal(size=len(group)), "z": rng.uniform(-1, 1, len(group)), "group": group}
    options = {"outcome": "y", "running": "z", "group": "group", "method": method}
    design, settings = design_and_settings(table, options | {"chains": 1, "draws": KEPT * THINNING})
    return equations(design, settings)["outcome"], settings


def ranks(equation: Equation, settings: Settings, replication: int) -> pd.Series:
    rng, rows = np.random.default_rng(replication), equation.rows
    theta = equation.priors.draw(1, rng)[0]
    coefficients, y = draw_from_prior(equation, theta, np.arange(len(rows.response)), rng)
    rows = replace(rows, response=rows.centre + rows.unit * y)
    initial = compress(rows, equation.partition, equation.initial.basis)
    chains = sample_equation(
        replace(equation, rows=rows, initial=initial), settings, rng, False
    ).chains

    def table(theta: np.ndarray, coefficients: np.ndarray) -> pd.DataFrame:
        parts = ({"outcome": part} for part in (equation, theta, coefficients))
        return draws_table(named_draws(*parts)).iloc[:, 3:]

    truth = table(theta[None, None], coefficients[None, None]).iloc[0]
    return (table(chains.theta, chains.coefficients)[::THINNING] < truth).sum()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=300)
    parser.add_argument("--method", default="nuts")
    arguments = parser.parse_args()
    setting = template(arguments.method)
    found = pd.DataFrame([ranks(*setting, k + 1) for k in range(arguments.replications)])
    print("| parameter | ranks in tenths | p | coverage of the 90% interval |\n|---|---|---|---|")
    for name, parameter_ranks in found.items():
        counts = np.bincount(parameter_ranks * BINS // (KEPT + 1), minlength=BINS)
        cells = (
            " ".join(map(str, counts)),
            stats.chisquare(counts).pvalue,
            parameter_ranks.between(5, 94).mean(),
        )
        print("| `{}` | {} | {:.2f} | {:.2f} |".format(name, *cells))
