"""Rebuilds the model of an archive that stores none, for its pointwise values."""

from dataclasses import dataclass, replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.standardised import standardise
from hgprdd_stan.inference.calibrate import calibrated_equation
from hgprdd_stan.inference.result import Result
from hgprdd_stan.inference.specify import specification, specify, uncertain_sides
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.marginal import Likelihood, likelihood_on
from hgprdd_stan.model.choose_priors import DefaultPrior, PriorOverrides, choose_priors
from hgprdd_stan.model.kernels import FixedShape, Points, SidePolynomial
from hgprdd_stan.model.layout import OWN_ROUGHNESS, Layout
from hgprdd_stan.model.role import Role
from hgprdd_stan.settings import Settings


@dataclass(frozen=True)
class _Breaks(FixedShape):
    """On each side, five powers of a bounded z, and perhaps a bend that levels off."""

    bend: bool

    def shape(self, points: Points) -> Floats:
        powers = (5 * np.tanh(points.z / 5))[:, None] ** np.arange(1, 6)
        columns = np.c_[powers, self.bend * 0.15 * np.expm1(-np.abs(points.z) / 0.15)]
        return columns @ columns.T * np.equal.outer(points.treated, points.treated)


def rebuilt_likelihood(result: Result) -> Likelihood:
    """The outcome's likelihood, under the model of the release that made the archive."""
    design, settings = result.design, result.settings
    assert design is not None
    if result.record.errors is None and (settings.model == "robust" or result.record.takeup):
        equation = _of_version_0_1(design, settings)
    else:
        equation = calibrated_equation(specify(design, settings)[Role.OUTCOME])[0]
        if equation.model.curves.own:  # version 0.2 gave each group a cubic on each side
            cubic = SidePolynomial(OWN_ROUGHNESS, (1, 2, 3)[settings.deriv :], (0, 1))
            curves = replace(
                equation.model.curves, own=(), group=(*equation.model.curves.group, cubic)
            )
            equation = replace(equation, model=replace(equation.model, curves=curves))
    counts = tuple(result.record.basis.counts)
    return likelihood_on(equation, Basis(equation.partition.panels, counts))


def _of_version_0_1(design: Design, settings: Settings) -> Equation:
    """The robust or fuzzy equation of version 0.1. Only the prior of μ is the archive's own."""
    above, fuzzy = settings.treated_above, bool(uncertain_sides(design))
    rows = standardise(design, design.outcome, treated_above=above, deriv=0)
    of_mu = [
        {name: value for name, value in (given or {}).items() if name == "mu"}
        for given in (settings.priors, settings.fixed)
    ]
    plain = replace(settings, model="hgpr")
    if fuzzy and design.takeup is not None:  # take-up was the first regressor
        takeup = standardise(design, design.takeup, treated_above=above, deriv=0)
        whitener = np.pad(rows.whitener, (1, 0))
        whitener[0, 0] = 1 / takeup.unit
        columns = [design.takeup, *([] if design.covariates is None else [design.covariates])]
        rows = replace(
            rows,
            design=replace(design, covariates=np.column_stack(columns)),
            regressor_mean=np.r_[takeup.centre, rows.regressor_mean],
            whitener=whitener,
        )
    equation = specification(
        Role.OUTCOME, rows, plain, PriorOverrides(False, {}, {"sigma": 1.0})
    ).equation
    curves, effects = equation.model.curves, equation.model.effects
    defaults = curves.default_priors | effects.default_priors
    if fuzzy:
        spreads = (effects.spreads[0], "r_selection", *effects.spreads[1:])
        effects = replace(effects, spreads=spreads, shrinkers=(None,) * len(spreads))
    else:
        defaults.pop("r_selection", None)
    if settings.model == "robust":
        shared = (_Breaks("r_break_g", bend=True), SidePolynomial("r_bias", (0,), (1,)))
        group = _Breaks("r_break_f", bend=False)
        curves = replace(curves, shared=(*curves.shared, *shared), group=(*curves.group, group))
        defaults |= dict.fromkeys(("r_break_g", "r_break_f", "r_bias"), DefaultPrior(1, rows.unit))
    overrides = PriorOverrides(False, *of_mu)
    priors = choose_priors(
        defaults,
        Layout(tuple(defaults), len(design.labels)),
        rows,
        equation.model.errors,
        overrides,
    )
    model = replace(equation.model, curves=curves, effects=effects, priors=priors)
    return replace(equation, model=model)
