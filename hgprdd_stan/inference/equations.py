"""The regressions of an analysis: the outcome's and, in a fuzzy design, that of take-up."""

from dataclasses import dataclass, replace

from hgprdd_stan.data.design import Design
from hgprdd_stan.data.standardised import Rows, standardise
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.robust.first_fit import FirstFit, first_fit
from hgprdd_stan.likelihood.compress import compress
from hgprdd_stan.likelihood.equation import (
    Equation,
    plain_equation,
    prior_overrides,
    uncertain_sides,
)
from hgprdd_stan.model.curves import ROUGHNESS
from hgprdd_stan.model.model import choose_model
from hgprdd_stan.settings import Settings


@dataclass(frozen=True)
class Regression:
    equation: Equation
    first: FirstFit | None = None  # where the curves or the errors are robust
    roughness: float | None = None  # where the curves are, unless the user fixed their amplitude


def regressions(design: Design, settings: Settings) -> dict[str, Regression]:
    if design.cluster is not None and design.cluster.min() == design.cluster.max():
        raise InputError(
            f"All the rows used are in one cluster of {settings.cluster!r}, so nothing shows how "
            "clusters vary. Choose a finer column."
        )
    above = settings.treated == "above"
    rows = standardise(design, design.outcome, treated_above=above, deriv=settings.deriv)
    found = {"outcome": _regression("outcome", rows, settings)}
    if design.takeup is not None and (sides := uncertain_sides(design)):
        # A kink is told from a slope by the other side, so even a constant one is fitted.
        sides = (0, 1) if settings.deriv else sides
        rows = standardise(
            design, design.takeup, treated_above=above, deriv=settings.deriv, sides=sides
        )
        # Take-up seldom passes smoothly through the cutoff, and its noise is never even.
        found["takeup"] = _regression(
            "takeup", rows, replace(settings, model="robust", errors="robust")
        )
    elif design.takeup is not None and settings.deriv:
        raise InputError(
            f"{settings.treatment!r} is constant on each side of the cutoff, so it has no kink to "
            "divide by. Leave treatment out, or give the dose whose slope changes."
        )
    return found


def equations(design: Design, settings: Settings) -> dict[str, Equation]:
    return {name: part.equation for name, part in regressions(design, settings).items()}


def _regression(name: str, rows: Rows, settings: Settings) -> Regression:
    plain, robust_curves = plain_equation(name, rows, settings), settings.model == "robust"
    if not (robust_curves or settings.robust_errors):
        return Regression(plain)
    overrides = prior_overrides(settings, name, rows.design)
    first, errors, roughness = first_fit(plain, settings, overrides), plain.model.errors, None
    if settings.robust_errors:
        rows = first.equation.rows
        errors = replace(errors, working_sd=first.equation.model.errors.working_sd)
    model = choose_model(rows, settings, errors, overrides, plain.partition.longer_side)
    if robust_curves:
        factor, priors = settings.roughness or ROUGHNESS, model.priors
        roughness = None if "r_break_g" in overrides.fixed else factor
        positions = priors.layout.positions()
        fixed = [k for name in overrides.fixed for k in positions.get(name, ())]
        for name, amplitude in first.roughened(factor).items():
            if (position := priors.layout.position(name)) not in fixed:
                priors = priors.fixing(position, amplitude)
        model = replace(model, priors=priors)
    start = first.equation if robust_curves else plain
    initial = start.initial
    if rows is not start.rows:
        initial = compress(rows, start.partition, initial.basis)
    return Regression(Equation(rows, start.partition, initial, model), first, roughness)
