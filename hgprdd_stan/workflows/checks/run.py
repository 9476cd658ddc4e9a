"""Plans the refits of the checks, runs them and judges them."""

import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

from hgprdd_stan.base.progress import progress_bar
from hgprdd_stan.errors import FitWarning, InputError, suggestion
from hgprdd_stan.inference.result import Result, model_was_revised
from hgprdd_stan.results.wording import BY_DENSITY, distance_unit
from hgprdd_stan.settings.fields import items
from hgprdd_stan.workflows.checks import judge
from hgprdd_stan.workflows.checks.alone import ALONE, alone_finding, alone_variants
from hgprdd_stan.workflows.checks.balance import balance_variants
from hgprdd_stan.workflows.checks.balance_table import balance_table, with_balance
from hgprdd_stan.workflows.checks.context import (
    FEWEST_ROWS,
    CheckContext,
    Variant,
    make_context,
    refit,
)
from hgprdd_stan.workflows.checks.finding import AS_FITTED, WORDING, Finding, make_finding
from hgprdd_stan.workflows.checks.manipulation import NotRun, density_table
from hgprdd_stan.workflows.checks.outcome import Findings
from hgprdd_stan.workflows.checks.placebo import placebo_variants
from hgprdd_stan.workflows.checks.sensitivity import (
    donut_variants,
    prior_variants,
    roughness_variants,
    window_variants,
)

_PLANS: dict[str, Callable[[CheckContext, Any], list[Variant]]] = {
    "placebo": placebo_variants,
    "balance": balance_variants,
    "donut": donut_variants,
    "window": window_variants,
    "priors": prior_variants,
    "roughness": roughness_variants,
    ALONE: alone_variants,
}
_OF_THE_CHANGE = ("The p-values test the change from the original fit, not the effect itself.",)
_READING = {
    "donut": _OF_THE_CHANGE,
    "window": _OF_THE_CHANGE,
    "roughness": _OF_THE_CHANGE,
    "priors": (
        "The shift is the larger movement of the interval's two limits, in standard errors "
        "of the original fit.",
    ),
}
_ALONG = (
    "Estimates are averages along the boundary. p.constant tests that the jump does not vary along "
    "it, and p.adjusted covers both tests."
)
_NOTHING_TO_TRY = {
    "balance": "The fit has no covariates. Name pre-treatment columns (--balance with --data).",
    "roughness": "It applies only to the robust model, and only if r_break_g is not fixed.",
    ALONE: f"It needs several groups, at least one of them with {FEWEST_ROWS} observations on "
    "each side.",
}


def run_checks(
    result: Result,
    only: Any,
    data: Any,
    choices: dict[str, Any],
    method: str,
    progress: bool | None,
) -> Findings:
    names = _chosen(only, choices)
    if only is None and result.settings.model != "robust":
        names.remove("roughness")
    if only is None and len(result.labels) == 1:
        names.remove(ALONE)
    context = make_context(result, data, method)
    # Plan all the checks first, so that invalid input is reported before any refit.
    plans = {name: _PLANS[name](context, choices.get(name)) for name in names if name in _PLANS}
    findings, balance = [], None
    cautions: dict[str, list[str]] = {}
    with progress_bar(sum(map(len, plans.values())), progress) as advance:
        for name, variants in plans.items():
            refits: dict[str, Result] = {}
            findings.append(_run(name, variants, context, cautions, advance, refits))
            if refits:
                balance = balance_table(findings[-1], refits)
                findings[-1] = with_balance(findings[-1], balance)
    if "manipulation" in names:
        findings.append(_manipulation(context))
    texts = [f"In the refit for {'; '.join(places)}: {text}" for text, places in cautions.items()]
    if model_was_revised(result):
        texts.append("The refits use a model that was revised after this fit. Refit it first.")
    for text in texts:
        warnings.warn(text, FitWarning, stacklevel=3)
    return Findings(result, findings, tuple(texts), balance)


def _chosen(only: Any, choices: dict[str, Any]) -> list[str]:
    names = list(WORDING) if only is None else [str(name) for name in items(only)]
    for name in names or [""]:
        if name not in WORDING:
            raise InputError(
                f"There is no check {name!r}.{suggestion(name, WORDING)} "
                f"Choose from {', '.join(WORDING)}."
            )
    for name, given in choices.items():
        if given is not None and name not in names:
            raise InputError(f"Values are given for the {name} check, so add it to --only.")
    return [name for name in WORDING if name in names]


def _run(
    name: str,
    variants: list[Variant],
    context: CheckContext,
    cautions: dict[str, list[str]],
    advance: Callable[[int], Any],
    refits: dict[str, Result],
) -> Finding:
    """Run one check. The balance check adds its refits to `refits`, for its joint test."""
    result, level = context.result, context.settings.level
    kink = bool(result.settings.deriv)
    expects_zero = name in ("placebo", "balance")
    # Keep the fit's own weights, so that every refit estimates the same average.
    shares = None if expects_zero else context.shares
    tables, skipped = [], []
    drawing: dict[str, Any] = {}
    for variant in variants:
        try:
            if variant.design is None:
                raise InputError(variant.reason)
            again = refit(variant.design, variant.settings)
            if name == "balance":
                refits[variant.name] = again
        except InputError as error:
            skipped.append(f"Skipped {variant.name}: {str(error).removesuffix('.')}.")
        else:
            table = judge.estimate_table(variant.name, again, shares)
            tables.append(judge.with_constancy(table, again) if expects_zero else table)
            unit = again.record.standard_units.outcome
            drawing[variant.name] = again.axis.window if name == "window" else unit
            for text in (text for text in again.warnings if text not in result.warnings):
                cautions.setdefault(text, []).append(f"{name}, {variant.name}")
        advance(1)
    if not tables:
        nothing = _NOTHING_TO_TRY.get(name, "There was no variant to test.")
        more = [f"Another {len(skipped) - 2} were skipped."] * (len(skipped) > 2)
        return Finding(name, "not run", " ".join([*skipped[:2], *more]) or nothing)
    if name == ALONE:
        return alone_finding(context, tables, skipped)
    table = pd.concat(tables, ignore_index=True)
    if expects_zero:
        table = judge.against_zero(table, level)
    else:
        fitted = judge.estimate_table(AS_FITTED, result, shares)
        rule = judge.by_shift if name == "priors" else judge.against_fit
        judged = rule(table, fitted, level)
        table = pd.concat([fitted.assign(flagged=False), judged], ignore_index=True)[judged.columns]
    notes = [*_READING.get(name, ()), *skipped]
    if len(result.labels) > 1:
        notes.insert(0, f"The average weights the groups {BY_DENSITY}.")
    if judge.CONSTANT in table:
        notes.append(_ALONG)
        if name == "placebo":
            notes.append(f"Shifts are in {distance_unit(result) or 'the unit of the coordinates'}.")
        else:
            drawing = dict(refits)
    if name == "placebo" and context.design.takeup is not None:
        changes = "kinks" if kink else "jumps"
        notes = [f"These are {changes} in the outcome, not divided by a first stage.", *notes]
    return make_finding(name, table, level, notes, len(skipped), drawing, kink)


def _manipulation(context: CheckContext) -> Finding:
    try:
        table, notes = density_table(context)
    except NotRun as reason:
        return Finding("manipulation", "not run", str(reason))
    level = context.settings.level
    table = judge.against_zero(table, level)
    if context.settings.deriv:
        notes = [
            *notes,
            "A kink design also requires that the density has no kink, which is not tested.",
        ]
    return make_finding("manipulation", table, level, notes, drawing=context.unselected)
