"""Several outcomes of one table, fitted with joint draws."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hgprdd_stan.data.prepare import prepare_outcomes
from hgprdd_stan.errors import FitWarning, InputError
from hgprdd_stan.inference.analyse import analyse, seeded
from hgprdd_stan.inference.result import Result
from hgprdd_stan.inference.several_outcomes import with_joint_draws
from hgprdd_stan.settings import Settings
from hgprdd_stan.settings.fields import items


def outcome_names(outcomes: Any) -> list[str]:
    names = items(outcomes)
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError("outcomes must name one or more columns of the data.")
    if len(set(names)) < len(names):
        raise InputError("outcomes names a column twice. Name each once.")
    return names


def analyse_outcomes(
    data: Any, outcomes: Any, options: Mapping[str, Any], progress: bool | None
) -> dict[str, Result]:
    names = outcome_names(outcomes)
    if "outcome" in options:
        raise InputError("Give all the outcomes as outcomes, and leave outcome out.")
    shared = seeded(Settings.from_options({**options, "outcome": names[0]}))
    settings = [replace(shared, outcome=name) for name in names]
    results = []
    for design, own in zip(prepare_outcomes(data, settings), settings, strict=True):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FitWarning)
                results.append(analyse(design, own, progress))
        except InputError as error:
            raise InputError(f"{own.outcome}: {error}") from None
        for text in results[-1].warnings:
            warnings.warn(f"{own.outcome}: {text}", FitWarning, stacklevel=3)
    return dict(zip(names, with_joint_draws(results), strict=True))
