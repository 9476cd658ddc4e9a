"""Puts the sampled equations together as one result."""

from dataclasses import replace
from functools import partial

import numpy as np

from hgprdd_stan.data.design import Design
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.inference.cautions import fit_notes, fit_warnings
from hgprdd_stan.inference.curve_draws import make_curve_draws
from hgprdd_stan.inference.equations import Regression
from hgprdd_stan.inference.moments import effect_moments
from hgprdd_stan.inference.pooling import pooling
from hgprdd_stan.inference.posterior import Posterior
from hgprdd_stan.inference.record import (
    EquationRecord,
    ModeratorsRecord,
    Record,
    Smoothness,
    StandardUnits,
)
from hgprdd_stan.inference.result import Result
from hgprdd_stan.inference.robust.review import review
from hgprdd_stan.inference.units import named_draws
from hgprdd_stan.model.choose_priors import describe
from hgprdd_stan.settings import Settings


def assemble(
    design: Design,
    settings: Settings,
    regressions: dict[str, Regression],
    sampled: dict[str, Posterior],
) -> Result:
    # The equations' hyperparameters are independent, so any pairing of their draws serves.
    draws = max(fit.chains.theta.shape[1] for fit in sampled.values())
    paired = {name: replace(f, chains=f.chains.stretched_to(draws)) for name, f in sampled.items()}
    reviewed = review(regressions, paired, settings)
    posteriors = reviewed.posteriors
    chains = {name: fit.chains for name, fit in posteriors.items()}
    records = {
        name: _record(fit, reviewed.smoothness.get(name)) for name, fit in posteriors.items()
    }
    named = named_draws(
        {name: fit.equation for name, fit in posteriors.items()},
        {name: part.theta for name, part in chains.items()},
        {name: part.coefficients for name, part in chains.items()},
    )
    notes = [*design.notes, *fit_notes(design, settings, posteriors)]
    pulled = None
    try:
        pulled = pooling(posteriors) if len(design.labels) > 1 else None
    except np.linalg.LinAlgError:
        notes.append("Rounding defeated the fit without pooling, so its estimates are left out.")
    record = Record(
        **vars(records["outcome"]),
        rows=len(design.outcome),
        left_out=design.left_out,
        notes=notes,
        errors=reviewed.errors,
        moments=effect_moments(posteriors["outcome"]) if design.takeup is None else None,
        pooling=pulled,
        moderators=_moderators(posteriors["outcome"].equation.rows),
        robust_average=reviewed.robust_average,
        takeup=records.get("takeup"),
    )
    return Result(
        settings=settings,
        labels=design.labels,
        covariate_names=design.covariate_names,
        counts=design.counts(),
        axis=design.axis,
        posterior=named,
        sample_stats=chains["outcome"].stats,
        record=record,
        warnings=(*design.warnings, *reviewed.warnings, *fit_warnings(posteriors, named, settings)),
        make_curves=partial(
            make_curve_draws, posteriors["outcome"], reviewed.sandwich, settings.seed or 0
        ),
        design=design,
        stan_jobs={name: part.job for name, part in chains.items() if part.job is not None},
    )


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


def _record(fit: Posterior, smoothness: Smoothness | None) -> EquationRecord:
    rows, chains = fit.equation.rows, fit.chains
    return EquationRecord(
        engine=chains.engine,
        method=chains.method,
        sampler=chains.sampler,
        importance=chains.importance,
        closed_form=chains.closed_form,
        likelihood="dense" if fit.dense else "compressed",
        basis=fit.basis_record,
        smooth_passage=fit.break_test,
        smoothness=smoothness,
        priors=describe(fit.equation.priors, rows.effect_unit) | {"g": {"mean": rows.centre}},
        standard_units=StandardUnits(outcome=rows.unit, running=float(np.abs(rows.distance_unit))),
    )
