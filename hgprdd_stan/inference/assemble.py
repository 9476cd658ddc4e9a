"""Combines the draws and the diagnostics into one result."""

from dataclasses import replace
from functools import partial

import numpy as np

from hgprdd_stan.data.design import Design
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.inference.constancy import DRAWS, constancy_tests
from hgprdd_stan.inference.contrasts import unpooled_contrasts
from hgprdd_stan.inference.curve_draws import make_curve_draws
from hgprdd_stan.inference.diagnose import Diagnosis, notes_on, posterior_warnings
from hgprdd_stan.inference.draws import Draws
from hgprdd_stan.inference.joint_tests import joint_tests
from hgprdd_stan.inference.locality import locality
from hgprdd_stan.inference.moments import effect_moments
from hgprdd_stan.inference.pooling import on_scale, pooling, unpooled_jumps
from hgprdd_stan.inference.record import (
    BoundaryRecord,
    ClosedForm,
    EquationRecord,
    ErrorsRecord,
    ModeratorsRecord,
    Record,
    StandardUnits,
)
from hgprdd_stan.inference.result import Result
from hgprdd_stan.inference.robust.few_units import with_clusters
from hgprdd_stan.inference.robust.smoothness import stated_smoothness
from hgprdd_stan.inference.sample import Posterior
from hgprdd_stan.inference.scales import scales_of
from hgprdd_stan.inference.sites import boundary_record, choose_sites
from hgprdd_stan.inference.unusual_groups import unusual_group_warnings
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.model.choose_priors import describe
from hgprdd_stan.model.role import Role
from hgprdd_stan.settings import Settings


def assemble(design: Design, settings: Settings, diagnosis: Diagnosis, draws: Draws) -> Result:
    posteriors, outcome = draws.posteriors, draws.posteriors[Role.OUTCOME]
    records = {role: _record(draws, role, settings.level) for role in posteriors}
    notes = [*design.notes, *notes_on(posteriors, settings)]
    rng, tests, pulled = np.random.default_rng([settings.seed or 0, 4]), None, None
    warnings = list(diagnosis.warnings)
    both_sides, shares, contrasts = (
        design.counts().min(axis=1) > 0,
        outcome.equation.rows.design.cutoff_shares,
        None,
    )
    try:
        jump, stage = unpooled_jumps(draws, rng)
        by_scale = {name: on_scale(jump, draws, name) for name in scales_of(draws.named, settings)}
        # Along a boundary, an average of zero on the link's scale is not one of the effects.
        tested = jump if design.boundary is None else by_scale["difference"]
        tests = joint_tests(tested, by_scale, stage, both_sides)
        contrasts = unpooled_contrasts(by_scale["difference"], stage, draws.named, both_sides)
        if len(design.labels) > 1:
            pulled, gaps = pooling(
                draws, jump, by_scale["difference"].estimate / stage.estimate, rng
            )
            warnings += unusual_group_warnings(draws, jump, gaps)
    except np.linalg.LinAlgError:
        notes.append(
            "The model without pooling was numerically unstable, so the results that "
            "depend on it are omitted."
        )
    record = Record(
        **vars(replace(records[Role.OUTCOME], smooth_passage=diagnosis.break_test)),
        rows=len(design.outcome),
        left_out=design.left_out,
        notes=notes,
        errors=_errors(posteriors),
        moments=effect_moments(outcome) if design.takeup is None else None,
        pooling=pulled,
        joint_tests=tests,
        contrasts=contrasts,
        locality=locality(outcome.likelihood, outcome.typical_theta, shares),
        cutoff_shares=shares.tolist(),
        moderators=_moderators(outcome.equation.rows),
        boundary=_boundary(draws, settings, rng),
        robust_average=diagnosis.robust_average,
        takeup=records.get(Role.TAKEUP),
    )
    return Result(
        settings=settings,
        labels=design.labels,
        covariate_names=design.covariate_names,
        counts=design.counts(),
        axis=design.axis,
        posterior=draws.named,
        sample_stats=outcome.chains.stats,
        record=record,
        warnings=(*warnings, *posterior_warnings(draws, settings)),
        make_curves=partial(make_curve_draws, outcome, draws.noise, settings.seed or 0),
        design=design,
        stan_jobs={str(role): f.chains.job for role, f in posteriors.items() if f.chains.job},
        make_models={role: fit.model for role, fit in posteriors.items()}.copy,
    )


def _errors(posteriors: dict[Role, Posterior]) -> ErrorsRecord:
    outcome = posteriors[Role.OUTCOME]
    design = outcome.equation.rows.design
    errors = ErrorsRecord(kind="robust" if outcome.robust_errors else "gaussian")
    if design.sampling_weights is not None:
        errors = replace(errors, group_weights=design.group_weights().tolist())
    if design.cluster is None:
        return errors
    return with_clusters(errors, design, [fit.average for fit in posteriors.values()])


def _boundary(draws: Draws, settings: Settings, rng: np.random.Generator) -> BoundaryRecord | None:
    rows = draws.posteriors[Role.OUTCOME].equation.rows
    if rows.surface is None:
        return None
    sites = choose_sites(rows.design, rows.surface)
    scales = ["difference"]
    if (control := draws.named.get("boundary_control_mean")) is not None:
        used = sites.mass > 0
        at_sites = {
            "control_mean": control[..., used],
            "delta": draws.named["boundary_jump"][..., used],
        }
        scales = scales_of(at_sites, settings)
    tests = constancy_tests(draws, sites, scales, rng)
    return replace(boundary_record(rows.design, rows.surface, sites), constant=tests, draws=DRAWS)


def _moderators(rows: Rows) -> ModeratorsRecord | None:
    if rows.moderators is None or rows.design.moderators is None:
        return None
    ends = np.quantile(rows.design.moderators, [0.01, 0.99, 0, 1], axis=0, method="nearest")
    low, high = np.where(ends[0] < ends[1], ends[:2], ends[2:])
    return ModeratorsRecord(
        names=list(rows.design.moderator_names),
        centre=rows.moderators.centre.tolist(),
        group_means=rows.moderators.at_cutoff.tolist(),
        low=low.tolist(),
        high=high.tolist(),
        levels=rows.design.moderator_levels,
    )


def _record(draws: Draws, role: Role, level: float) -> EquationRecord:
    fit = draws.posteriors[role]
    rows, chains, robust = fit.equation.rows, fit.chains, fit.equation.model.curves.robust
    return EquationRecord(
        engine=chains.engine,
        method=chains.method,
        sampler=chains.sampler,
        importance=chains.importance,
        closed_form=_closed_form(fit),
        likelihood="dense" if fit.dense else "compressed",
        basis=fit.basis_record,
        smoothness=stated_smoothness(fit, draws.coefficients[role], level) if robust else None,
        priors=describe(fit.equation.priors, rows.effect_unit) | {"g": {"mean": rows.centre}},
        standard_units=StandardUnits(outcome=rows.unit, running=float(np.abs(rows.distance_unit))),
    )


def _closed_form(fit: Posterior) -> ClosedForm | None:
    if fit.chains.method != "exact" or fit.robust_errors or fit.equation.rows.family != "gaussian":
        return None
    effects = Smoother(fit.likelihood, fit.typical_theta[None]).effects()
    mean, sd, unit = (
        effects.mean[0, 1:],
        effects.variance[0, 1:] ** 0.5,
        fit.equation.rows.effect_unit,
    )
    return ClosedForm(mean=(unit * mean).tolist(), sd=(abs(unit) * sd).tolist())
