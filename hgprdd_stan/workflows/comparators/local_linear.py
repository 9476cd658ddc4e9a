"""LLR-IK and LLR-RBC: local linear regression on each group alone."""

import contextlib
import io
import warnings

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.bandwidth import ik_bandwidth
from hgprdd_stan.data.design import Design
from hgprdd_stan.errors import InputError
from hgprdd_stan.workflows.comparators.estimates import (
    Estimates,
    Lines,
    Summary,
    group_by_group,
    normal_summary,
    require_rows,
)


def line_regressors(x: Floats) -> Floats:
    """(N, 4): treatment, a constant, and a slope for each side."""
    return np.column_stack([x >= 0, np.ones_like(x), x * (x < 0), x * (x >= 0)])


def local_lines(y: Floats, x: Floats, bandwidth: float) -> tuple[Lines, float]:
    """The fit under the triangular kernel, and the HC1 standard error of its jump."""
    inside = np.abs(x) < bandwidth
    y, u = y[inside], x[inside] / bandwidth
    # A line through two points has no residual, so that side would add nothing to the error.
    require_rows(u, 3, " within the bandwidth")
    regressors = line_regressors(u)
    weighted = regressors.T * (1 - np.abs(u))
    smoother = np.linalg.solve(weighted @ regressors, weighted)
    coefficients = smoother @ y
    residuals = y - regressors @ coefficients
    variance = np.sum((smoother[0] * residuals) ** 2) * len(y) / (len(y) - 4)
    jump, intercept, *slopes = coefficients
    lines = Lines(jump, intercept, slopes[0] / bandwidth, slopes[1] / bandwidth, bandwidth)
    return lines, float(np.sqrt(variance))


def llr_ik(design: Design, level: float, seed: int) -> Estimates:
    def summarise(y: Floats, x: Floats, probabilities: Floats) -> Summary:
        lines, std_error = local_lines(y, x, ik_bandwidth(y, x))
        return normal_summary(lines.jump, std_error, probabilities)._replace(lines=lines)

    return group_by_group(summarise, design, level)


def llr_rbc(design: Design, level: float, seed: int) -> Estimates:
    """The bias-corrected estimate and robust standard error of rdrobust's defaults."""
    from rdrobust import rdrobust

    def summarise(y: Floats, x: Floats, probabilities: Floats) -> Summary:
        try:
            # It prints its remarks, and standard output is for results.
            with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                result = rdrobust(y, x)
        except Exception as error:  # it raises the base class
            raise InputError(f"rdrobust failed: {error}") from error
        estimate, std_error = result.coef.loc["Robust"].item(), result.se.loc["Robust"].item()
        summary = normal_summary(estimate, std_error, probabilities)
        with contextlib.suppress(ValueError):  # the lines are only drawn
            summary = summary._replace(lines=local_lines(y, x, result.bws.loc["h", "left"])[0])
        return summary

    return group_by_group(summarise, design, level)
