"""rd2d (Cattaneo, Titiunik and Yu): local planes in the two coordinates, with no pooling."""

import numpy as np
import pandas as pd

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.subsets import subset
from hgprdd_stan.data.surface import boundary_sample
from hgprdd_stan.errors import InputError
from hgprdd_stan.workflows.comparators.estimates import (
    Estimates,
    Summary,
    all_rows,
    normal_summary,
    probabilities,
    require_rows,
)
from hgprdd_stan.workflows.comparators.local_linear import calling, informative_covariates

_AVERAGED_POINTS = 20


def typical_positions(design: Design, count: int) -> Floats:
    """Quantiles of the positions of the observations near the boundary, so that equal weights on
    them are weights by density."""
    assert design.along is not None
    along, shares = design.along[boundary_sample(design)[0]], (np.arange(count) + 0.5) / count
    return np.quantile(along, shares, method="inverted_cdf")


def _fitted(design: Design, along: Floats) -> pd.DataFrame:
    """rd2d's table at these positions. Its last row is their average."""
    import rd2d as package

    if design.boundary is None:
        raise InputError("rd2d needs a boundary.")
    if design.sampling_weights is not None:
        raise InputError("rd2d does not take sampling weights.")
    rows = all_rows(design)
    require_rows(rows.x, 3)
    with calling("rd2d"):
        found = package.rd2d(
            rows.y,
            design.places,
            design.treated,
            design.boundary.point_at(along),
            cluster=rows.cluster,
            covs_eff=informative_covariates(rows),
            params_cov="main",
        )
        return found.summary(WBATE=np.ones(len(along))).tables["main"]


def _summary(row: pd.Series, wanted: Floats) -> Summary | str:
    if not (np.isfinite(row["estimate.q"]) and 0 < row["std.err.q"] < np.inf):
        return "The standard error is zero or undefined."
    return normal_summary(row["estimate.q"], row["std.err.q"], wanted)


def rd2d(design: Design, level: float, seed: int) -> Estimates:
    """Each group's bias-corrected average along the boundary, from its own observations."""
    wanted = probabilities(level, len(design.labels))

    def attempt(group: int) -> Summary | str:
        if not (own := design.group == group).any():
            return "The group has no observations."
        try:
            alone = subset(design, own)
            return _summary(
                _fitted(alone, typical_positions(alone, _AVERAGED_POINTS)).iloc[-1], wanted
            )
        except ValueError as error:
            return str(error)

    return Estimates.gather([attempt(group) for group in range(len(design.labels))])


def rd2d_at(design: Design, along: Floats, level: float) -> Estimates:
    """The bias-corrected effect at each position, from all the observations."""
    try:
        table = _fitted(design, along)
    except ValueError as error:
        return Estimates.gather([str(error)] * len(along))
    wanted = probabilities(level, len(along))
    return Estimates.gather([_summary(row, wanted) for _, row in table[:-1].iterrows()])
