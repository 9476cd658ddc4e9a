"""Residual checks for dependent errors, and for weights that are not precisions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.likelihood.at_rows import residuals_from
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.likelihood.marginal import Likelihood

# A departure is reported if it would inflate a variance by the first factor, and its z statistic
# exceeds the second number. That threshold is strict because every fit makes several tests.
_MATERIAL, _SIGNIFICANT = 1.25, 3.5
_MOST_ROWS = 200_000  # those nearest the cutoff


def residual_warnings(likelihood: Likelihood, theta: Floats, weights: str | None) -> Iterator[str]:
    """The warnings from the residuals. `weights` names a column assumed to hold precisions."""
    rows = likelihood.equation.rows
    index, residuals = _standardised_residuals(likelihood, theta)
    if rows.design.cluster is None:
        if rows.design.sampling_weights is not None:  # the residuals have mean 0 only if weighted
            residuals = residuals * np.sqrt(rows.given_weights(index))
        score = np.unique(rows.z(index), return_inverse=True)[1]
        by_group = rows.design.group[index].astype(np.int64) * len(index) + score
        tied, serial = np.max([_dependence(key, residuals) for key in (score, by_group)], axis=0)
        if tied >= _MATERIAL:
            yield (
                "Observations that share a value of the running variable have dependent errors "
                f"(a design effect of about {tied:.1f}), as duplicated records or members of one "
                "unit would. The intervals are too short. Use --cluster with the unit's "
                "identifier, or with the running variable."
            )
        elif serial >= _MATERIAL:
            yield (
                "The residuals at neighbouring values of the running variable are correlated. "
                "Either the errors are dependent, as in a time series, or the curves change "
                "faster than the model allows. The intervals may be too short. Use --cluster "
                "with blocks of neighbouring values, such as months."
            )
    if weights is not None and (factor := _inflation(rows.given_weights(index), residuals)) > 1:
        yield (
            f"The weights {weights!r} do not behave as precisions: the variance does not fall in "
            "proportion to 1 / weight, so the estimates' variances are understated by a factor "
            f"of about {factor:.1f}. Give survey weights as --sampling-weights, or use --errors "
            "robust."
        )


def _standardised_residuals(likelihood: Likelihood, theta: Floats) -> tuple[Integers, Floats]:
    rows = likelihood.equation.rows
    share = min(1, _MOST_ROWS / len(rows.response))
    reach = np.quantile(np.abs(rows.z(slice(None, None, int(1 / share)))), share)
    mean = Smoother(likelihood, theta[None], likelihood.points).mean()[0, 1:]
    residuals, indices, parts = residuals_from(likelihood, mean)[:, 0], [], []
    for block in likelihood.equation.partition.blocks:
        index = block.index[np.abs(rows.z(block.index)) <= reach].astype(np.intp)
        indices.append(index)
        sd = theta[likelihood.equation.layout.noise][block.cell]
        parts.append(residuals[index] * np.sqrt(rows.weights(index)) / sd)
    return np.concatenate(indices), np.concatenate(parts)


def _dependence(key: Integers, residuals: Floats) -> tuple[float, float]:
    """The design effects from equal keys and from adjacent keys. Each is 1 unless significant."""
    unit = np.unique(key, return_inverse=True)[1]
    sums, squares, fourths = (np.bincount(unit, residuals**power) for power in (1, 2, 4))

    def effect(products: Any, variance: Any) -> float:
        significant = products > _SIGNIFICANT * np.sqrt(max(variance, 0)) > 0
        return 1 + 2 * products / squares.sum() if significant else 1.0

    return (
        effect((sums**2 - squares).sum() / 2, (squares**2 - fourths).sum() / 2),
        effect(sums[1:] @ sums[:-1], squares[1:] @ squares[:-1]),
    )


def _inflation(weights: Floats, residuals: Floats) -> float:
    """The ratio of a weighted mean's true variance to the model's, or 1 unless clearly larger."""
    squares = residuals**2 / np.mean(residuals**2)
    # Use log weights, so that a few very large ones do not hide the trend in the rest.
    trend = (np.log(weights) - np.log(weights).mean()) * (squares - 1)
    factor = float(np.average(squares, weights=weights))
    significant = trend.sum() > _SIGNIFICANT * np.sqrt(trend @ trend)
    return factor if significant and factor >= _MATERIAL else 1.0
