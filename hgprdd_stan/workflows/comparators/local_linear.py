"""LLR-IK and LLR-RBC: local linear regression on each group alone."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.bandwidth import ik_bandwidth
from hgprdd_stan.data.design import Design
from hgprdd_stan.errors import InputError
from hgprdd_stan.workflows.comparators.estimates import (
    Estimates,
    Lines,
    Rows,
    Summary,
    group_by_group,
    normal_summary,
    require_rows,
)


class LocalFit(NamedTuple):
    lines: Lines
    std_error: float
    adjusted: Floats  # each outcome minus the part that the covariates explain


def line_regressors(x: Floats) -> Floats:
    """(N, 4): treatment, a constant, and a slope for each side."""
    return np.column_stack([x >= 0, np.ones_like(x), x * (x < 0), x * (x >= 0)])


def informative_covariates(rows: Rows, bandwidth: float = np.inf) -> Floats | None:
    """The covariates that are not collinear, within the bandwidth, with the other regressors."""
    if rows.covariates is None:
        return None
    near = rows.where(np.abs(rows.x) < bandwidth)
    assert near.covariates is not None
    lines = line_regressors(near.x / np.abs(near.x).max())
    rest = near.covariates - lines @ np.linalg.lstsq(lines, near.covariates)[0]
    triangle, order = qr(rest, mode="r", pivoting=True)
    kept = np.sort(order[: np.count_nonzero(np.abs(triangle.diagonal()) > 1e-6)])
    return rows.covariates[:, kept] if len(kept) else None


def local_lines(rows: Rows, bandwidth: float) -> LocalFit:
    """The fit under the triangular kernel, with the HC1 or CR1 standard error of its jump."""
    inside = np.abs(rows.x) < bandwidth
    near = rows.where(inside)
    u = near.x / bandwidth
    # A line through two points has no residual, so that side would add nothing to the error.
    require_rows(u, 3, " within the bandwidth")
    covariates = informative_covariates(rows, bandwidth)
    if covariates is None:
        covariates = np.empty((len(rows.x), 0))
    regressors = np.column_stack([line_regressors(u), covariates[inside]])
    weighted = regressors.T * (1 - np.abs(u)) * (1.0 if near.weights is None else near.weights)
    smoother = np.linalg.solve(weighted @ regressors, weighted)
    coefficients = smoother @ near.y
    scores = smoother[0] * (near.y - regressors @ coefficients)
    if near.cluster is not None:
        scores = np.bincount(np.unique(near.cluster, return_inverse=True)[1], scores)
    count, size = regressors.shape
    if count <= size or len(scores) < 2:
        raise InputError("There are too few observations or clusters within the bandwidth.")
    variance = scores @ scores * len(scores) / (len(scores) - 1) * (count - 1) / (count - size)
    jump, intercept, control, treated = coefficients[:4]
    lines = Lines(jump, intercept, control / bandwidth, treated / bandwidth, bandwidth)
    return LocalFit(lines, float(np.sqrt(variance)), rows.y - covariates @ coefficients[4:])


def with_lines(summary: Summary, rows: Rows, bandwidth: float) -> Summary:
    """The summary with local lines for the figure, or unchanged if they cannot be fitted."""
    with contextlib.suppress(ValueError):
        return summary._replace(lines=local_lines(rows, bandwidth).lines)
    return summary


@contextlib.contextmanager
def calling(package: str) -> Iterator[None]:
    """Silence another package's output, and convert its exceptions into InputError."""
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(f"{package} failed: {error}") from error


def llr_ik(design: Design, level: float, seed: int) -> Estimates:
    def summarise(rows: Rows, probabilities: Floats) -> Summary:
        fit = local_lines(rows, ik_bandwidth(rows.y, rows.x))
        summary = normal_summary(fit.lines.jump, fit.std_error, probabilities)
        return summary._replace(lines=fit.lines)

    return group_by_group(summarise, design, level)


def llr_rbc(design: Design, level: float, seed: int, deriv: int = 0) -> Estimates:
    """The bias-corrected estimate and robust standard error of rdrobust's defaults."""
    from rdrobust import rdrobust

    # A slope in the oriented distance has the opposite sign if the treated side is below.
    sign = (-1 if design.distance[design.treated].sum() < 0 else 1) ** deriv

    def summarise(rows: Rows, probabilities: Floats) -> Summary:
        covariates = informative_covariates(rows)
        with calling("rdrobust"):
            result = rdrobust(
                rows.y,
                rows.x,
                deriv=deriv,
                p=deriv + 1,
                covs=covariates,
                cluster=rows.cluster,
                weights=rows.weights,
            )
        estimate, std_error = result.coef.loc["Robust"].item(), result.se.loc["Robust"].item()
        summary = normal_summary(sign * estimate, std_error, probabilities)
        return summary if deriv else with_lines(summary, rows, result.bws.loc["h", "left"])

    return group_by_group(summarise, design, level)
