"""RDHonest (Armstrong and Kolesár 2020): local linear fits with bias-aware intervals."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.workflows.comparators.estimates import (
    Estimates,
    Rows,
    Summary,
    group_by_group,
    require_rows,
)
from hgprdd_stan.workflows.comparators.local_linear import (
    calling,
    informative_covariates,
    local_lines,
    with_lines,
)


def curvature_bound(rows: Rows) -> float:
    """The rule of thumb for M: the largest |f″| of a quartic on either side.

    rdhonest 0.0.1 has it too, but builds an N × N matrix for it and squares the weights.
    """
    require_rows(rows.x, 5)
    bound = 0.0
    for side in (rows.where(rows.x < 0), rows.where(rows.x >= 0)):
        weights = None if side.weights is None else np.sqrt(side.weights)
        curvature = Polynomial.fit(side.x, side.y, 4, w=weights).deriv(2)
        ends = side.x.min(), side.x.max()
        places = np.clip([*ends, *curvature.deriv().roots()], *ends)
        bound = max(bound, float(np.abs(curvature(places)).max()))
    return bound


def _run(rows: Rows, bound: float, bandwidth: float | None = None) -> pd.Series:
    from rdhonest import rd_honest

    plain = rows.cluster is None and rows.weights is None
    with calling("rdhonest"):
        result = rd_honest(
            rows.y,
            rows.x,
            M=bound,
            h=bandwidth,
            se_method="nn" if plain else "EHW",
            weights=rows.weights,
            covs=None if bandwidth is None else informative_covariates(rows, bandwidth),
            clusterid=rows.cluster,
        )
    return result.coefficients.iloc[0]


def _summarise(rows: Rows, probabilities: Floats) -> Summary:
    from rdhonest import cvb

    # Its pilot regressions use powers of x, which lose precision in very large or small units.
    reach, unit = np.abs(rows.x).max(), rows.y.std()
    scaled = replace(rows, y=(rows.y - rows.y.mean()) / unit, x=rows.x / reach)
    found = _run(scaled, curvature_bound(scaled))
    if rows.covariates is not None:
        # The bound and the bandwidth are those of the adjusted outcome.
        adjusted = replace(scaled, y=local_lines(scaled, found["bandwidth"]).adjusted)
        bound = curvature_bound(adjusted)
        found = _run(scaled, bound, _run(adjusted, bound)["bandwidth"])
    estimate, std_error = unit * found["estimate"], unit * found["std.error"]
    bias = found["maximum.bias"] / found["std.error"]
    critical = [np.sign(p - 0.5) * cvb(bias, 2 * min(p, 1 - p)) for p in probabilities]
    summary = Summary(estimate, std_error, estimate + std_error * np.array(critical))
    return with_lines(summary, rows, reach * found["bandwidth"])


def honest(design: Design, level: float, seed: int) -> Estimates:
    return group_by_group(_summarise, design, level)
