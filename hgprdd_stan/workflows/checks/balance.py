"""The balance check: pre-treatment variables should not jump at the cutoff."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hgprdd_stan.data.design import Design
from hgprdd_stan.data.prepare import prepare
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.fields import items
from hgprdd_stan.workflows.checks.context import CheckContext, Variant, as_sharp, variant


def balance_variants(context: CheckContext, given: Any) -> list[Variant]:
    columns = context.settings.covariates or () if given is None else items(given)
    names = dict.fromkeys(str(name) for name in columns)
    return [one for name in names for one in _of_column(context, name)]


def _of_column(context: CheckContext, column: str) -> Iterator[Variant]:
    """The refits for one column. A factor has one for each of its dummies."""
    source, settings = as_sharp(_holding(context, column), context.settings)
    # The user's priors describe the outcome, so they do not apply to a covariate.
    settings = replace(
        settings,
        covariates=None,
        moderators=None,
        factors=None,
        covariate_pooling="shared",
        effect_prior="independent",
        effect_correlation=None,
        coordinate=None,
        prior_preset="scaled",
        priors=None,
        fixed=None,
    )
    names = source.covariate_names
    positions = [names.index(column)] if column in names else _dummies(names, column)
    if source.covariates is None or not positions:
        reason = (
            "it is constant, or collinear with the groups, the running variable or other covariates"
        )
        yield Variant(column, None, settings, reason)
        return
    for k in positions:
        design = replace(
            source,
            outcome=source.covariates[:, k],
            covariates=None,
            covariate_names=(),
            moderators=None,
            moderator_names=(),
            moderator_levels={},
        )
        yield variant(
            names[k],
            design,
            replace(settings, outcome=names[k], family="gaussian", trials=None, exposure=None),
        )


def _dummies(names: tuple[str, ...], column: str) -> list[int]:
    return [k for k, name in enumerate(names) if name.startswith(column + "=")]


def _holding(context: CheckContext, column: str) -> Design:
    settings = context.settings
    if column in (settings.covariates or ()):
        return context.design
    if context.data is None:
        raise InputError(
            f"{column!r} is not among the fit's covariates, so the fit does not contain it. Give "
            "the data too (--data)."
        )
    # Read one column at a time, so that its missing values do not affect the other columns.
    alone = replace(
        settings,
        covariates=(column,),
        moderators=None,
        factors=None,
        window=context.design.axis.window,
    )
    design = prepare(context.data, alone, positions=True)
    return replace(design, warnings=context.design.warnings)
