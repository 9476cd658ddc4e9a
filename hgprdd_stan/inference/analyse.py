"""Runs an analysis through the stages that docs/code.md describes."""

import secrets
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.plain_arrays import name_arrays
from hgprdd_stan.data.prepare import prepare
from hgprdd_stan.engines.embedded import translating_ahead
from hgprdd_stan.engines.run import StanDraws, StanJob
from hgprdd_stan.errors import FitWarning, InputError
from hgprdd_stan.inference.assemble import assemble
from hgprdd_stan.inference.calibrate import Calibration, calibrate, calibrated_equation
from hgprdd_stan.inference.diagnose import diagnose_model
from hgprdd_stan.inference.draws import Draws, draws_from
from hgprdd_stan.inference.external_stan import external_job, external_posterior
from hgprdd_stan.inference.result import Result
from hgprdd_stan.inference.sample import sample
from hgprdd_stan.inference.specify import specify
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.model.role import Role
from hgprdd_stan.settings import Settings

Calibrations = dict[Role, Calibration]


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
    rng = np.random.default_rng(settings.seed)

    def sampled(calibrations: Calibrations) -> Draws:
        first = {
            role: sample(part.model, part.candidate, settings, rng, progress)
            for role, part in calibrations.items()
        }
        if not (draws := draws_from(first, settings)).need_a_second_run(settings):
            return draws
        second = {
            role: sample(fit.model, fit.candidate, settings, rng, progress, fit)
            for role, fit in first.items()
        }
        return draws_from(second, settings)

    embedded = settings.method == "nuts" and settings.engine != "cmdstan"
    with translating_ahead() if embedded else nullcontext():
        return _result(design, settings, sampled)


def export_jobs(design: Design, settings: Settings) -> tuple[dict[str, StanJob], dict[str, Any]]:
    """Each equation's program and data, and the state that `result_from_stan_draws` needs."""
    rng = np.random.default_rng(settings.seed)
    with _linear_algebra(settings):
        made = {
            str(role): external_job(part, rng)
            for role, part in calibrated(design, settings).items()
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
    digits: int = 6,
) -> Result:
    """A result from draws sampled elsewhere and written with `digits` significant digits."""
    if len({len(part.variables["theta"]) for part in draws.values()}) > 1:
        raise InputError(
            "The outcome and take-up programs must be run with the same number of chains."
        )
    settings = seeded(settings)

    def imported(calibrations: Calibrations) -> Draws:
        posteriors = {
            role: external_posterior(part.model, state[role], draws[role], engine, digits)
            for role, part in calibrations.items()
        }
        return draws_from(posteriors, settings)

    return _result(design, settings, imported)


def calibrated(design: Design, settings: Settings) -> Calibrations:
    # Use a fixed seed, so that the fitted model does not depend on the user's.
    rng = np.random.default_rng(0)
    return {role: calibrate(part, rng) for role, part in specify(design, settings).items()}


def calibrated_equations(design: Design, settings: Settings) -> dict[Role, Equation]:
    """The equations with their final priors, but not yet their final basis."""
    return {role: calibrated_equation(part)[0] for role, part in specify(design, settings).items()}


def _result(design: Design, settings: Settings, draw: Callable[[Calibrations], Draws]) -> Result:
    if design.boundary is not None:
        # The geometry takes the place of its file, so that the settings alone give the fit again.
        settings = replace(settings, boundary=design.boundary.source)
    with _linear_algebra(settings):
        calibrations = calibrated(design, settings)
        diagnosis = diagnose_model(calibrations, settings)
        # Warn before sampling, so that the user can choose not to wait for it.
        _warn(diagnosis.warnings)
        result = assemble(design, settings, diagnosis, draw(calibrations))
    _warn(result.warnings[len(diagnosis.warnings) :])
    return result


def _warn(texts: Iterable[str]) -> None:
    for text in texts:
        warnings.warn(text, FitWarning, stacklevel=5)


@contextmanager
def _linear_algebra(settings: Settings) -> Iterator[None]:
    try:
        with one_blas_thread():
            yield
    except np.linalg.LinAlgError:
        raise InputError(
            f"The likelihood of {settings.outcome!r} cannot be computed in double precision: the "
            "signal-to-noise ratio of the curves, or of the priors and fixed values, is too "
            f"high. Keep only the observations near the cutoff with {settings.window_advice}, "
            "which also drops outlying values of the running variable, or check --priors and "
            "--fixed."
        ) from None
