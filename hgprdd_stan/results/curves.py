"""The table of fitted curves, on a grid or at given points."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.base.threads import map_in_threads, one_blas_thread
from hgprdd_stan.data.design import Axis
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.result import CurveDraws, Result
from hgprdd_stan.likelihood import chebyshev
from hgprdd_stan.model.families import FAMILIES
from hgprdd_stan.results.columns import Columns, frame, texts
from hgprdd_stan.results.summaries import interval

if TYPE_CHECKING:
    import pandas as pd

_GRID_AT_CUTOFF, _GRID_IN_TAIL = 51, 15
_EVERYWHERE = (-np.inf, np.inf)


def curves_table(
    result: Result, at: Any, level: float, span: tuple[float, float] = _EVERYWHERE
) -> "pd.DataFrame":
    return frame(curve_columns(result, at, level, span))


def curve_columns(
    result: Result, at: Any, level: float, span: tuple[float, float] = _EVERYWHERE
) -> Columns:
    """The curves at the points `at`, or else on a grid within the distances `span`."""
    curves = result.curve_draws
    distance, treated = _grid(result, span) if at is None else _given(result, at)
    weights = _interpolation(curves, distance, treated, result.axis)
    groups = len(result.labels)
    each = [curves.shared, *curves.groups.swapaxes(0, 1)]
    with one_blas_thread():
        of_shared, *of_groups = map_in_threads(partial(_band, result, weights, level), each)
    by_group, shared = np.concatenate(of_groups), np.tile(of_shared, (groups, 1))
    distances = np.tile(distance, groups)
    return {
        "group": np.repeat(texts(result.labels), len(distance)),
        "running": running_at(result.axis, distances),
        "distance": distances,
        "treated": np.tile(treated.astype(bool), groups),
        **dict(zip(("estimate", "conf.low", "conf.high"), by_group.T, strict=True)),
        **dict(zip(("shared.estimate", "shared.low", "shared.high"), shared.T, strict=True)),
    }


def running_at(axis: Axis, distance: Floats) -> Any:
    """The running variable at these distances, or the distances themselves if cutoffs vary."""
    if axis.cutoff is None:
        return distance
    running = axis.cutoff + distance
    if axis.dates:
        return np.rint(running * 86_400_000).astype("int64").astype("datetime64[ms]")
    return running


def _band(result: Result, weights: Floats, level: float, draws: Floats) -> Floats:
    values: Floats = (weights @ draws.T).T  # makes each point's draws contiguous, for sorting
    values = FAMILIES[result.settings.family].mean(values)
    if result.settings.family != "gaussian":  # a rate's posterior mean is unstable in sparse data
        return np.column_stack([np.median(values, axis=0), *interval(values, level)])
    return np.column_stack([values.mean(axis=0), *interval(values, level)])


def _panels(curves: CurveDraws) -> list[Integers]:
    return [np.flatnonzero(curves.panel == number) for number in np.unique(curves.panel)]


def _grid(result: Result, span: tuple[float, float]) -> tuple[Floats, Integers]:
    """A grid of increasing distances, and their sides. The cutoff appears once on each side."""
    curves = result.curve_draws
    distance, treated = [], []
    for nodes in sorted(_panels(curves), key=lambda nodes: curves.distance[nodes].mean()):
        ends = np.sort(curves.distance[nodes[[0, -1]]])
        if ends[0] > span[1] or ends[1] < span[0]:
            continue
        ends = np.clip(ends, *span)
        count = 1 if len(nodes) == 1 else _GRID_AT_CUTOFF if 0 in ends else _GRID_IN_TAIL
        distance.append(np.linspace(ends[0], ends[1], count))
        treated.append(np.full(count, curves.treated[nodes[0]]))
    return np.concatenate(distance), np.concatenate(treated)


def distances_at(axis: Axis, at: Any, name: str = "at") -> Floats:
    """The inverse of `running_at`. Errors refer to the user's argument as `name`."""
    dated = axis.dates and axis.cutoff is not None
    try:
        values = np.atleast_1d(np.asarray(at)).ravel()
        if dated and values.dtype.kind not in "iuf":
            import pandas as pd

            since_1970 = pd.to_datetime(values, format="ISO8601", utc=True) - pd.Timestamp(
                0, tz="UTC"
            )
            values = np.asarray(since_1970 / pd.Timedelta(days=1))
        elif dated:
            raise ValueError
        distance = values.astype(float) - (axis.cutoff or 0.0)
        if not len(distance) or not np.isfinite(distance).all():
            raise ValueError
    except (TypeError, ValueError):
        kind = "dates, such as 2020-01-31" if dated else "finite numbers"
        raise InputError(f"{name} must contain {kind}, not {at!r}.") from None
    return distance


def _given(result: Result, at: Any) -> tuple[Floats, Integers]:
    distance, settings = distances_at(result.axis, at), result.settings
    beyond = distance > 0 if settings.treated_above else distance < 0
    return distance, np.where(distance == 0, settings.at_cutoff == "treated", beyond).astype(int)


def _interpolation(curves: CurveDraws, distance: Floats, treated: Integers, axis: Axis) -> Floats:
    """The (point, node) matrix that interpolates a curve from its nodes to these distances."""
    weights = np.zeros((len(distance), len(curves.distance)))
    placed = np.zeros(len(distance), bool)
    spans = []
    for nodes in _panels(curves):
        first, last = curves.distance[nodes[[0, -1]]]
        # Extrapolate slightly, so that a round number just beyond the data is accepted.
        reach = abs(last - first) * (0.5 + min(0.02, 1 / len(nodes) ** 2))
        inside = (np.abs(distance - (first + last) / 2) <= reach) & ~placed
        inside &= treated == curves.treated[nodes[0]]
        weights[np.ix_(inside, nodes)] = (
            chebyshev.interpolation(first, last, len(nodes), distance[inside]) if reach else 1.0
        )
        placed |= inside
        spans.append(sorted((first, last)))
    if not placed.all():
        shown = (running_at(axis, np.array(span)) for span in sorted(spans))
        covered = ", ".join(f"{_text(low)} to {_text(high)}" for low, high in shown)
        stray = _text(running_at(axis, distance[~placed])[0])
        raise InputError(
            f"There is no curve at {stray}, which lies outside the data. Choose values within "
            f"{covered}."
        )
    return weights


def _text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value.astype("datetime64[D]"))
