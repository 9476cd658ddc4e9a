"""Stage 2: from an equation to its fitted model, with a working variance, a basis and a mode."""

from dataclasses import dataclass, replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.inference.fitted_model import BeyondPrecisionError, FittedModel
from hgprdd_stan.inference.linearise import linearised
from hgprdd_stan.inference.mode import starting_point
from hgprdd_stan.inference.robust.calibration import RobustCalibration, calibrate_robust
from hgprdd_stan.inference.specify import Specification
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.choose_basis import MOST_NODES, Candidate, allowed_basis, candidates
from hgprdd_stan.likelihood.compress import compress
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.marginal import likelihood_on
from hgprdd_stan.likelihood.resolution import needed_basis
from hgprdd_stan.model.curves import OWN_POWER, ROUGHNESS
from hgprdd_stan.model.layout import FACTOR_NAMES, OWN_ROUGHNESS
from hgprdd_stan.model.model import choose_model
from hgprdd_stan.settings import Settings

# The share of a panel's expected chi-square that the first basis may leave unexplained. If nothing
# is sampled, the basis can be as fine as rounding allows.
_TOLERANCE, _CLOSED_FORM_TOLERANCE = 0.03, 1e-12
_NEARBY_DRAWS = 40


@dataclass(frozen=True)
class Calibration:
    specification: Specification
    model: FittedModel
    candidate: Candidate  # its basis
    robust: RobustCalibration | None  # where the curves or the errors are robust


def calibrate(specification: Specification, rng: np.random.Generator) -> Calibration:
    settings, (equation, robust) = specification.settings, calibrated_equation(specification)
    start = robust.start_for(equation) if robust and settings.model == "robust" else None
    model, candidate = fitted_at_mode(equation, settings, rng, start)
    for _ in range(0 if equation.rows.family == "gaussian" else 1 if robust else 3):
        model = replace(model, likelihood=linearised(model.likelihood, model.mode))
        model = model.at_mode(model.mode)
    if settings.model == "robust" and "r_break_g" not in specification.overrides.fixed:
        model = replace(model, roughness=settings.roughness or ROUGHNESS)
    return Calibration(specification, model, candidate, robust)


def fitted_at_mode(
    equation: Equation, settings: Settings, rng: np.random.Generator, start: Floats | None = None
) -> tuple[FittedModel, Candidate]:
    """The model at its posterior mode, on the first candidate basis."""
    if equation.model.curves.robust:
        wanted, start = equation.initial.basis, starting_point(equation) if start is None else start
        model = FittedModel(likelihood_on(equation, wanted), start).at_mode(start)
    else:
        model, wanted = _on_a_sufficient_basis(equation, rng)
    candidate = next(candidates(model.equation, settings, wanted))
    return model.on(candidate.basis), candidate


def calibrated_equation(specification: Specification) -> tuple[Equation, RobustCalibration | None]:
    """The equation with its working variance and roughness fixed, if the settings ask for them."""
    equation, settings = specification.equation, specification.settings
    overrides, partition = specification.overrides, equation.partition
    linear = equation.rows.family == "gaussian"
    if settings.model != "robust" and not (linear and settings.robust_errors):
        return equation, None
    robust = calibrate_robust(specification)
    if settings.robust_errors or not linear:
        working = robust.equation
        errors = replace(equation.model.errors, working_sd=working.model.errors.working_sd)
        model = choose_model(working.rows, settings, errors, overrides, partition.longer_side)
        initial = working.initial
        if initial.basis != equation.initial.basis:
            initial = compress(working.rows, partition, equation.initial.basis)
        equation = Equation(working.rows, partition, initial, model)
    if settings.model == "robust":
        priors, positions = equation.priors, equation.layout.positions()
        fixed = [k for name in overrides.fixed for k in positions.get(name, ())]
        estimates = robust.roughened(roughness := settings.roughness or ROUGHNESS)
        curves = equation.model.curves
        if OWN_ROUGHNESS in overrides.fixed:  # the fixed value then applies to every group
            estimates |= {name: np.ones(1) for name in FACTOR_NAMES if name in estimates}
        else:
            curves = replace(curves, allowance=roughness**OWN_POWER)
        for name, value in estimates.items():
            if not np.isin(place := priors.layout.places[name], fixed).any():
                priors = priors.fixing(place, value)
        equation = replace(equation, model=replace(equation.model, curves=curves, priors=priors))
    return equation, robust


def _on_a_sufficient_basis(
    equation: Equation, rng: np.random.Generator
) -> tuple[FittedModel, Basis]:
    """The paper's model at its mode, and the basis that the kernels need near that mode."""
    priors, start = equation.priors, starting_point(equation)
    if not len(priors.free):
        model = FittedModel(likelihood_on(equation, equation.initial.basis), start)
        return model, needed_basis(equation, priors.median[None], _CLOSED_FORM_TOLERANCE)
    wanted = needed_basis(equation, priors.theta_at(start[None]), _TOLERANCE).finer()
    while True:
        basis = allowed_basis(equation, wanted)
        try:
            model = FittedModel(likelihood_on(equation, basis), start).at_mode(start)
        except BeyondPrecisionError as error:
            if (mended := equation.fixing_collapsed_noise(error.theta)) is None:
                raise
            return _on_a_sufficient_basis(mended, rng)
        needed = needed_basis(equation, _near_the_mode(model, rng), _TOLERANCE)
        wanted = Basis(basis.panels, tuple(map(max, needed.counts, basis.counts)))
        if needed.size > MOST_NODES or allowed_basis(equation, wanted).size <= basis.size:
            return model, needed
        start = model.mode


def _near_the_mode(model: FittedModel, rng: np.random.Generator) -> Floats:
    nearby = np.tile(model.mode, (_NEARBY_DRAWS, 1))
    nearby[:, : len(model.laplace.centre)] = model.laplace.draw(_NEARBY_DRAWS, rng)
    return model.equation.priors.theta_at(nearby)
