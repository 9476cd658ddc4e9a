"""Joint draws across the fits of several outcomes from one table.

Each outcome is fitted separately, where it is observed. Its coefficients are then drawn again from
the same hyperparameters, with one sandwich for all the outcomes, so that every fit keeps its own
posterior and their errors are correlated as the residuals are.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.inference.condition import draw_coefficients
from hgprdd_stan.inference.result import Result
from hgprdd_stan.inference.robust.influence import influence
from hgprdd_stan.inference.robust.sandwich import sandwich
from hgprdd_stan.inference.units import named_draws
from hgprdd_stan.model.role import Role


def with_joint_draws(results: Sequence[Result]) -> list[Result]:
    """The results with joint draws. Their designs must share rows, or record their positions."""
    length = max(result.posterior["mu"].shape[1] for result in results)
    results = [_lengthened(result, length) for result in results]
    thetas = [_hyperparameters(result) for result in results]
    equations = [
        [(model.likelihood, pooled(theta[role])) for role, model in (result.models or {}).items()]
        for result, theta in zip(results, thetas, strict=True)
    ]
    rng = np.random.default_rng([results[0].settings.seed or 0, 6])
    with one_blas_thread():
        typical = [[(part, np.median(theta, axis=0)) for part, theta in one] for one in equations]
        noise = sandwich(*([(*fit, influence(*fit)) for fit in one] for one in typical))
        drawn = iter(draw_coefficients([fit for one in equations for fit in one], noise.draw, rng))
    posteriors = []
    for result, theta in zip(results, thetas, strict=True):
        shape, models = result.posterior["mu"].shape, result.models or {}
        flat = {role: np.add(*next(drawn)) for role in models}
        coefficients = {role: part.reshape(*shape, *part.shape[1:]) for role, part in flat.items()}
        fitted = {role: model.equation for role, model in models.items()}
        posteriors.append(named_draws(fitted, theta, coefficients))
    mark = hashlib.sha256(b"".join(named["mu"].tobytes() for named in posteriors)).hexdigest()[:16]
    return [
        replace(result, posterior=named, record=replace(result.record, joint_draws=mark))
        for result, named in zip(results, posteriors, strict=True)
    ]


def _lengthened(result: Result, length: int) -> Result:
    """The result with draws repeated up to `length`, to match fits that needed a longer run."""
    index = np.arange(length) * result.posterior["mu"].shape[1] // length
    return replace(
        result,
        posterior={name: draws[:, index] for name, draws in result.posterior.items()},
        sample_stats={name: values[:, index] for name, values in result.sample_stats.items()},
    )


def _hyperparameters(result: Result) -> dict[Role, Floats]:
    found: dict[Role, Floats] = {}
    for role, model in (result.models or {}).items():
        priors = model.equation.priors
        named = {name: result.posterior[role.prefix + name] for name in priors.layout.places}
        found[role] = priors.layout.packed(named) / priors.unit
    return found
