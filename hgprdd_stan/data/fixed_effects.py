"""Takes the effects of categories, with any number of levels, out of a design's columns.

The levels' effects are estimated jointly with a curve on each side for each group, so they take
nothing from the jumps. What is left looks less noisy than the jumps' estimates are, so the
residuals are stretched to match. Where levels of n rows lie across the cutoff at random, the
stretch is n / (n - 1), which is to adjust each row by the other rows of its level.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from hgprdd_stan.base.arrays import Flags, Floats, Integers
from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.groups import listed
from hgprdd_stan.data.subsets import subset
from hgprdd_stan.data.within import SparseRegression, curve_basis, indicators, row_weights
from hgprdd_stan.errors import InputError

ALONE = "alone in a level of the fixed effects"
ABSORBED = "the fixed effects absorb the group's jump"
_MOST_STRETCH = 10  # beyond it, the levels have left next to nothing of a jump
_WIDE = 5  # median distances: a kernel that is nearly flat over the rows
_LEFT_OVER = 1e-10  # the share of a column's variance under which the levels explain it


def absorb_fixed_effects(design: Design, factors: Mapping[str, Integers], deriv: int) -> Design:
    """`factors` holds each column's codes. Rows that can say nothing are left out."""
    names = listed(list(factors))
    with one_blas_thread():
        while True:
            design, factors = _keep(design, factors, _in_company(list(factors.values())), ALONE)
            if not design.counts().all(axis=1).any():
                raise InputError(
                    f"The fixed effects of {names} leave nothing to estimate a jump from. They "
                    "need levels with several rows, on both sides of the cutoff. If the running "
                    "variable is set for a whole level, give that column as cluster instead."
                )
            adjustment = _Adjustment(design, list(factors.values()), deriv)
            lost = ~(adjustment.own_stretch <= _MOST_STRETCH) & design.counts().any(axis=1)
            if not lost.any():
                return _adjusted(design, adjustment, factors)
            caution = (
                f"Within the levels of {names}, too little shows the jump of "
                f"{listed([design.labels[j] for j in np.flatnonzero(lost)])}. Those rows are left "
                "out, and those effects rest on the other groups."
            )
            design = replace(design, warnings=(*design.warnings, caution))
            design, factors = _keep(design, factors, ~lost[design.group], ABSORBED)


def _keep(
    design: Design, factors: Mapping[str, Integers], rows: Flags, reason: str
) -> tuple[Design, dict[str, Integers]]:
    return subset(design, rows, reason), {name: codes[rows] for name, codes in factors.items()}


def _in_company(factors: list[Integers]) -> Flags:
    """A row that is alone in a level is fitted exactly. Its going may leave another alone."""
    kept = np.ones(len(factors[0]), bool)
    while True:
        alone = np.any([np.bincount(codes, kept)[codes] == 1 for codes in factors], axis=0) & kept
        if not alone.any():
            return kept
        kept &= ~alone


class _Adjustment:
    def __init__(self, design: Design, factors: list[Integers], deriv: int) -> None:
        self._design, self._weights = design, row_weights(design)
        curves = curve_basis(design)
        self._plain = SparseRegression(design, curves, [])
        self._within = SparseRegression(design, curves, factors)
        self._groups = _by_group(design, np.ones(len(self._weights)))
        self._jump = _jump_weights(design, self._weights, deriv)

        # The model may draw on distant rows, and errors in a jump reach a kink too.
        wide = (_jump_weights(design, self._weights, order, _WIDE) for order in range(deriv + 1))
        estimators = [self._jump, *wide]
        inflation = np.max([self._inflation(curves, weights) for weights in estimators], axis=0)
        shrinkage, self.row_shrinkage = self._residual_shrinkage(factors)
        self.own_stretch = np.sqrt(inflation[:-1] * shrinkage)
        # The groups share the errors in the levels' effects, which so weigh more on the average.
        self._stretch = np.sqrt(np.maximum(inflation[:-1], inflation[-1]) * shrinkage)

    def _inflation(self, curves: sparse.csr_array, estimator: Floats) -> Floats:
        """The variance with the levels over that without: each group's jump, then the average."""
        design = self._design
        jumps = _by_group(design, estimator) @ curves
        average = sparse.csr_array(design.counts().prod(axis=1)[None, :] ** 0.5) @ jumps
        contrasts = sparse.vstack([jumps, average], format="csr")
        plain, within = (fit.variances(contrasts) for fit in (self._plain, self._within))
        return np.divide(within, plain, out=np.ones(len(plain)), where=plain > 0)

    def _residual_shrinkage(self, factors: list[Integers]) -> tuple[Floats, float]:
        """The residuals' variance without the levels over that with them: by group, and overall.

        The traces that this needs are estimated from random signs (Hutchinson's method).
        """
        design, rows = self._design, len(self._weights)
        # The signs go to the rows in an order that does not depend on the table's.
        ties = [] if design.cluster is None else [design.cluster]
        cells = [np.abs(design.distance), design.treated, design.group]
        order = np.lexsort([self._weights, *ties, *factors, *cells])
        clusters = indicators(ties[0]).T.multiply(self._jump).tocsr() if ties else None
        rng, noise = np.random.default_rng(0), np.empty((rows, 4))
        by_group, by_cluster = np.zeros((2, len(design.labels))), np.zeros(2)
        for _ in range(np.clip(250_000 // rows, 3, 25)):
            noise[order] = rng.choice([-1.0, 1.0], noise.shape)
            for k, fit in enumerate((self._plain, self._within)):
                residuals = fit.split(noise / np.sqrt(self._weights)[:, None])[1]
                by_group[k] += self._groups @ (self._weights * np.square(residuals).sum(axis=1))
                by_cluster[k] += 0 if clusters is None else np.square(clusters @ residuals).sum()
        # The small terms make the ratio 1 where the curves alone leave no residual.
        by_group += 1e-6
        by_cluster += 1e-9 * np.square(self._jump / np.sqrt(self._weights)).sum()
        shrinkage = np.maximum(by_group[0] / by_group[1], by_cluster[0] / by_cluster[1])
        return shrinkage, float(by_group[0].sum() / by_group[1].sum())

    def __call__(self, column: Floats) -> Floats | None:
        """The column net of the levels, with each group's mean kept. None if they explain it."""
        centred = self._centred(column)
        unit = np.abs(centred).max() or 1.0
        levels, residuals = (part[:, 0] for part in self._within.split(centred[:, None] / unit))
        levels = self._centred(levels)
        if np.var(centred / unit - levels) < _LEFT_OVER * np.var(centred / unit):
            return None
        return column + unit * ((self._stretch[self._design.group] - 1) * residuals - levels)

    def _centred(self, column: Floats) -> Floats:
        totals = (self._groups @ (self._weights * part) for part in (column, 1.0))
        sums, weights = (total[self._design.group] for total in totals)
        return column - sums / weights


def _by_group(design: Design, values: Floats) -> sparse.csr_array:
    shape = len(design.labels), len(values)
    return sparse.csr_array((values, (design.group, np.arange(len(values)))), shape)


def _jump_weights(design: Design, weights: Floats, deriv: int, width: float = 1) -> Floats:
    """Each row's weight in a local linear estimate of its group's jump, in level or in slope.

    It stands in for the model's own, which is not yet known. `width` is in median distances.
    """
    size, cell = np.abs(design.distance), 2 * design.group + design.treated
    scaled = size / (np.quantile(size, 0.5) or size.max())
    kernel = weights / (1 + np.minimum(scaled / width, 1e6) ** 2) ** 2
    share = kernel / np.bincount(cell, kernel)[cell]
    centre = np.bincount(cell, share * scaled)[cell]
    spread = np.bincount(cell, share * (scaled - centre) ** 2)[cell]
    slope = (scaled - centre) / (spread + 0.01 * centre**2 + 1e-12)
    two_sided = design.counts().min(axis=1)[design.group] > 0
    own = slope if deriv else np.where(design.treated, 1, -1) * (1 - slope * centre)
    return share * own * two_sided


def _adjusted(design: Design, adjust: _Adjustment, factors: Mapping[str, Integers]) -> Design:
    names = listed(list(factors))

    def required(role: str, column: Floats) -> Floats:
        if (adjusted := adjust(column)) is None:
            raise InputError(
                f"The {role} does not vary within the levels of {names}. Leave those fixed "
                "effects out, or give the column as cluster."
            )
        return adjusted

    outcome, takeup = required("outcome", design.outcome), design.takeup
    if takeup is not None and any(np.ptp(takeup[design.treated == side]) for side in (0, 1)):
        takeup = required("take-up", takeup)
    columns = () if design.covariates is None else map(adjust, design.covariates.T)
    adjusted = dict(zip(design.covariate_names, columns, strict=True))
    kept = {name: column for name, column in adjusted.items() if column is not None}
    cautions = [
        f"The covariate {name!r} is left out: it is collinear with the fixed effects."
        for name in adjusted
        if name not in kept
    ]
    if kept and (shortfall := np.sqrt(adjust.row_shrinkage)) > 1.1:
        cautions.append(
            "The levels of the fixed effects have few rows, so the covariates' own standard errors "
            f"may be too small, by a factor of {shortfall:.2f}. Those of the effects allow for it."
        )
    levels = ", ".join(f"{name!r} ({len(np.unique(codes)):,})" for name, codes in factors.items())
    note = f"The rows, in the figures too, are net of the effects of the levels of {levels}."
    return replace(
        design,
        outcome=outcome,
        takeup=takeup,
        covariates=np.column_stack(list(kept.values())) if kept else None,
        covariate_names=tuple(kept),
        notes=(*design.notes, note),
        warnings=(*design.warnings, *cautions),
    )
