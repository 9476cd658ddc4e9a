"""Finds covariates that are collinear with the rest of the design, and names the cause."""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.groups import listed
from hgprdd_stan.errors import InputError

_BLOCK_ROWS = 1 << 16
# A column is collinear if less than this share of its variance is unexplained. The tolerance allows
# for the rounding of columns that were stored as float32.
_UNEXPLAINED = 1e-11
# Positions among the columns [running variable, side, covariates...].
_RUNNING, _SIDE, _FIRST = 0, 1, 2


def drop_collinear(design: Design) -> Design:
    """The design without the covariates that are collinear with it or with earlier ones."""
    if design.covariates is None:
        return design
    overall, in_groups, in_cells = _cross_products(design, design.covariates)
    names = ("", "", *design.covariate_names)
    kept: list[int] = []
    cautions = []
    for k in range(_FIRST, len(names)):
        if _explaining(in_cells, [_RUNNING, *kept], k) is None:
            kept.append(k)
            continue
        explanations = (
            (overall, kept, ""),
            (overall, [_RUNNING, *kept], ""),
            (in_groups, [_RUNNING, *kept], "the groups"),
            (in_groups, [_RUNNING, _SIDE, *kept], ""),
            (in_cells, [_RUNNING, *kept], "the indicators of group and side"),
        )
        used, means = next(
            (used, means)
            for products, basis, means in explanations
            if (used := _explaining(products, basis, k)) is not None
        )
        partners = [listed([names[j] for j in used if j >= _FIRST])]
        partners += ["the running variable" * (_RUNNING in used), means]
        if _SIDE in used:
            company = "".join(f", with {partner}" for partner in partners if partner)
            raise InputError(
                f"The covariate {names[k]!r} is collinear with the treatment side{company}, so it "
                "would absorb the effect. Remove it. A column of take-up belongs under "
                "--treatment."
            )
        others = " and ".join(filter(None, partners))
        reason = f"collinear with {others}" if others else "constant"
        cautions.append(
            f"The covariate {names[k]!r} is left out: it is {reason} in the observations used."
        )
    if not cautions:
        return design
    return replace(
        design,
        covariates=design.covariates[:, [k - _FIRST for k in kept]] if kept else None,
        covariate_names=tuple(names[k] for k in kept),
        warnings=(*design.warnings, *cautions),
    )


def refuse_collinear_moderators(design: Design) -> None:
    """Refuse a collinear moderator, which is of interest in itself and so is never dropped."""
    if design.moderators is None:
        return
    overall, names = _cross_products(design, design.moderators)[0], design.moderator_names
    for k, name in enumerate(names, start=_FIRST):
        if (used := _explaining(overall, list(range(k)), k)) is not None:
            others = ("the running variable", "the treatment side", *map(repr, names))
            reason = (
                "collinear with " + " and ".join(others[j] for j in used) if used else "constant"
            )
            raise InputError(
                f"The moderator {name!r} is {reason} in the observations used. Remove it."
            )


def _cross_products(design: Design, covariates: Floats) -> list[Floats]:
    """Standardised cross-products: overall, within groups, and within groups and sides."""
    columns = [design.distance, design.treated, *covariates.T]
    centre = np.array([column.mean() for column in columns])
    low, high = np.array([(column.min(), column.max()) for column in columns], float).T
    varies = high - low > 1e-14 * np.abs(centre)
    scale = np.where(varies, high - low, np.inf)
    products = np.zeros((len(columns), len(columns)))
    sums = np.zeros((2 * len(design.labels), len(columns)))
    for start in range(0, len(covariates), _BLOCK_ROWS):
        part = slice(start, start + _BLOCK_ROWS)
        block = (np.column_stack([column[part] for column in columns]) - centre) / scale
        products += block.T @ block
        cells = 2 * design.group[part].astype(np.intp) + design.treated[part]
        sums += np.column_stack([np.bincount(cells, column, len(sums)) for column in block.T])
    counts = design.counts()
    spread = np.sqrt(np.where(varies, products.diagonal(), 1.0))

    def within(sets: int) -> Floats:
        totals = sums.reshape(sets, -1, len(columns)).sum(axis=1)
        sizes = np.maximum(counts.reshape(sets, -1).sum(axis=1), 1)
        return (products - (totals.T / sizes) @ totals) / np.outer(spread, spread)

    return [within(sets) for sets in (1, len(design.labels), len(sums))]


def _explaining(products: Floats, basis: list[int], column: int) -> list[int] | None:
    """The members of `basis` that are needed to reproduce `column`, or None if they cannot."""
    basis = [k for k in basis if products[k, k] > _UNEXPLAINED / 100]
    cross = products[basis, column]
    weights = np.linalg.lstsq(products[np.ix_(basis, basis)], cross, rcond=1e-14)[0]
    if products[column, column] - cross @ weights > _UNEXPLAINED:
        return None
    return [k for k, weight in zip(basis, weights, strict=True) if abs(weight) > 1e-5]
