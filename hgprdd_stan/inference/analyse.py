"""From checked rows and settings to a result."""

import secrets
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.plain_arrays import name_arrays
from hgprdd_stan.data.prepare import prepare
from hgprdd_stan.engines.run import StanDraws, StanJob
from hgprdd_stan.errors import FitWarning, InputError
from hgprdd_stan.inference.assemble import assemble
from hgprdd_stan.inference.equations import Regression, equations, regressions
from hgprdd_stan.inference.external_stan import external_job, external_posterior
from hgprdd_stan.inference.posterior import Posterior, sample_equation
from hgprdd_stan.inference.result import Result
from hgprdd_stan.likelihood.choose_basis import refuse_too_many_dense_rows
from hgprdd_stan.settings import Settings


def design_and_settings(data: Any, options: dict[str, Any]) -> tuple[Design, Settings]:
    data, options = name_arrays(data, options)
    settings = Settings.from_options(options)
    return prepare(data, settings), settings


def seeded(settings: Settings) -> Settings:
    return (
        settings if settings.seed is not None else replace(settings, seed=secrets.randbelow(2**31))
    )


def analyse(design: Design, settings: Settings, progress: bool | None = None) -> Result:
    settings = seeded(settings)
    refuse_too_many_dense_rows(len(design.outcome), settings)
    rng = np.random.default_rng(settings.seed)
    with _linear_algebra(settings):
        parts = regressions(design, settings)
        posteriors = {
            name: sample_equation(part.equation, settings, rng, progress)
            for name, part in parts.items()
        }
        return _finish(design, settings, parts, posteriors)


def export_jobs(design: Design, settings: Settings) -> tuple[dict[str, StanJob], dict[str, Any]]:
    """Each equation's program and data, and what `result_from_stan_draws` must be told of them."""
    refuse_too_many_dense_rows(len(design.outcome), settings)
    rng = np.random.default_rng(settings.seed)
    with _linear_algebra(settings):
        made = {
            name: external_job(equation, settings, rng)
            for name, equation in equations(design, settings).items()
        }
    return {name: job for name, (job, _) in made.items()}, {
        name: state for name, (_, state) in made.items()
    }


def result_from_stan_draws(
    design: Design,
    settings: Settings,
    state: dict[str, Any],
    draws: dict[str, StanDraws],
    engine: dict[str, str],
) -> Result:
    if len({len(part.variables["theta"]) for part in draws.values()}) > 1:
        raise InputError("The outcome and take-up programs must be run with equally many chains.")
    with _linear_algebra(settings):
        parts = regressions(design, settings)
        posteriors = {
            name: external_posterior(part.equation, state[name], draws[name], engine)
            for name, part in parts.items()
        }
        return _finish(design, seeded(settings), parts, posteriors)


def _finish(
    design: Design,
    settings: Settings,
    parts: dict[str, Regression],
    posteriors: dict[str, Posterior],
) -> Result:
    result = assemble(design, settings, parts, posteriors)
    for warning in result.warnings:
        warnings.warn(warning, FitWarning, stacklevel=4)
    return result


@contextmanager
def _linear_algebra(settings: Settings) -> Iterator[None]:
    try:
        with one_blas_thread():
            yield
    except np.linalg.LinAlgError:
        raise InputError(
            f"The likelihood of {settings.outcome!r} cannot be computed in double precision: the "
            "curves, or the priors and fixed values, dwarf the noise. Keep the rows near the "
            f"cutoff with {settings.window_advice}, which also drops wild rows, or check those "
            "values."
        ) from None
