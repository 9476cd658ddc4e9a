"""From the arguments of `Fit.power` and `plan` to their table."""

from typing import Any

import pandas as pd

from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.differences import difference_coefficients
from hgprdd_stan.workflows.power.pilot import fitted_models, fitted_pilot
from hgprdd_stan.workflows.power.planned import Plan
from hgprdd_stan.workflows.power.question import checked_question, checked_sizes, pair_of_groups
from hgprdd_stan.workflows.power.resampling import Resampler
from hgprdd_stan.workflows.power.simulation import checked_simulation, simulated_power
from hgprdd_stan.workflows.power.table import power_table


def power_of(
    study: Result | Plan,
    *,
    effect: Any,
    rows: Any,
    clusters: Any,
    groups: Any,
    spread: Any,
    difference: Any,
    target: Any,
    level: Any,
    simulations: Any,
    seed: Any,
    workers: Any,
    scheduler: Any,
    progress: bool | None,
) -> pd.DataFrame:
    if isinstance(study, Result) and hasattr(difference, "items"):
        term, _, coefficients = difference_coefficients(study, difference, [])
        contrast: Any = term, coefficients[0]
    else:
        contrast = pair_of_groups(study.labels, difference)
    question = checked_question(study.labels, effect, spread, contrast, target, level)
    simulation = checked_simulation(question, simulations, seed, workers, scheduler, progress)
    with one_blas_thread():
        if isinstance(study, Plan):
            pilot = study.pilot()
        else:
            pilot = fitted_pilot(models := fitted_models(study), study)
        sizes = checked_sizes(pilot, rows, clusters, groups)
        table = power_table(pilot, question, sizes)
        if simulation is None:
            return table
        studies = (
            study.study if isinstance(study, Plan) else Resampler(pilot, models, study.settings)
        )
    return table.join(simulated_power(pilot, question, sizes, studies, simulation))
