"""The effect at points of a boundary, and its average over each named stretch."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.data.surface import interpolation
from hgprdd_stan.errors import FitWarning, InputError
from hgprdd_stan.inference.record import BoundaryRecord
from hgprdd_stan.inference.result import Result
from hgprdd_stan.inference.scales import NOT_POSITIVE, compared
from hgprdd_stan.results.columns import Columns, frame, texts
from hgprdd_stan.results.summaries import estimates, in_scale, is_ratio

if TYPE_CHECKING:
    import pandas as pd

    from hgprdd_stan.data.boundary.line import Boundary

GRID, MOST_POINTS = 50, 5000
# In units of the record's radius: how far a requested point may lie from the boundary, how far
# beyond its supported pieces without a warning, and how far from every site.
_OFF_BOUNDARY, _MARGIN, _BEYOND_SITES = 0.1, 0.1, 0.5


def _parts(result: Result) -> tuple["Boundary", BoundaryRecord]:
    if result.axis.boundary is None or result.record.boundary is None:
        raise InputError(
            "This fit has no boundary. Fit it again with two scores or two coordinates in "
            "--running."
        )
    return result.axis.boundary, result.record.boundary


def default_grid(result: Result, count: int = GRID) -> Floats:
    """Evenly spaced positions on the pieces of the boundary that have observations nearby."""
    low, high = np.transpose(_parts(result)[1].support)
    ends = np.cumsum(high - low)
    travelled = np.unique((np.arange(count) + 0.5) / count * ends[-1])
    piece = np.searchsorted(ends, travelled)
    return high[piece] - (ends[piece] - travelled)


def along_boundary_table(result: Result, points: Any, level: float) -> "pd.DataFrame":
    """Given points keep their coordinates, and get the effect at the boundary's nearest point."""
    from hgprdd_stan.data.boundary.vertices import read_points

    _parts(result)
    if points is None:
        return frame(columns_along(result, default_grid(result), level))
    given = read_points(points, result.settings)
    columns = columns_along(result, _positions(result, given), level)
    return frame(columns | dict(zip(columns, given.T, strict=False)))


def _positions(result: Result, given: Floats) -> Floats:
    boundary, record = _parts(result)
    if len(given) > MOST_POINTS:
        raise InputError(f"Ask for at most {MOST_POINTS:,} points, not {len(given):,}.")

    def first(marked: Any) -> str:
        k = int(np.argmax(marked))
        named = (
            f"{n}={value:.6g}" for n, value in zip(boundary.plane.names, given[k], strict=True)
        )
        return f"Point {k + 1} ({', '.join(named)})"

    places = boundary.plane.to_plane(given)
    off = ~np.isfinite(places).all(axis=1)
    if not off.any():
        along, distance = boundary.locate(places)
        off = np.abs(distance) > _OFF_BOUNDARY * record.radius
    if off.any():
        raise InputError(
            f"{first(off)} is not on the boundary, which is the only place where the effect is "
            "identified. Check the order and the units of its coordinates."
        )
    offsets = boundary.point_at(along)[:, None] - boundary.point_at(np.array(record.sites))
    if (
        beyond := np.linalg.norm(offsets, axis=-1).min(axis=1) > _BEYOND_SITES * record.radius
    ).any():
        raise InputError(
            f"{first(beyond)} is on a part of the boundary that lies beyond all the observations. "
            "Leave it out."
        )
    low, high = np.transpose(record.support)
    outside = np.maximum(low - along[:, None], along[:, None] - high).min(axis=1)
    if (sparse := outside > _MARGIN * record.radius).any():
        others = f", as do {sparse.sum() - 1} more" * bool(sparse.sum() > 1)
        warnings.warn(
            f"{first(sparse)} has few observations nearby{others}. The effect there is "
            "extrapolated.",
            FitWarning,
            stacklevel=4,
        )
    return along


def columns_along(result: Result, along: Floats, level: float) -> Columns:
    """The effect at these positions, with a band that is simultaneous over them."""
    boundary, record = _parts(result)
    places = boundary.point_at(along)
    weights = interpolation(boundary.point_at(np.array(record.sites)), places, record.radius)
    draws, more = _averaged(result, weights)
    found, band = (
        in_scale(result, estimates(draws, level, is_ratio(result), simultaneous))
        for simultaneous in (False, True)
    )
    columns: Columns = {"position": along}
    if len(boundary.stretches) > 1:
        columns["stretch"] = texts(boundary.stretches)[boundary.stretch_at(along)]
    columns |= found | {"band.low": band["conf.low"], "band.high": band["conf.high"]} | more
    names = [f"at.{name}" if name in columns else name for name in boundary.plane.names]
    return dict(zip(names, boundary.plane.from_plane(places).T, strict=True)) | columns


def stretch_word(result: Result) -> str:
    return "frontier" if _parts(result)[0].kind == "scores" else "stretch"


def stretch_draws(result: Result) -> tuple[list[str], Floats, Columns]:
    """The stretches that have observations nearby, the (draw, stretch) averages over them by the
    density of the observations, and further columns for their table."""
    record = _parts(result)[1]
    if not record.stretches:
        raise InputError(
            "The boundary has no named stretches. Give its features the property name, or use "
            "two scores, whose frontiers are named after them."
        )
    return record.stretches, *_averaged(result, np.array(record.stretch_weights))


def _averaged(result: Result, weights: Floats) -> tuple[Floats, Columns]:
    """The draws of the effect for each row of weights on the sites, and columns of other means."""
    jump, stage, control = (
        pooled(result.posterior[name]) @ weights.T if name in result.posterior else None
        for name in ("boundary_jump", "boundary_first_stage", "boundary_control_mean")
    )
    assert jump is not None
    more = {} if control is None else {"control.mean": control.mean(axis=0)}
    if stage is not None:
        stages = {"first.stage": stage.mean(axis=0), "reduced.form": jump.mean(axis=0)}
        return jump / stage, more | stages
    if result.scale == "difference":
        return jump, more
    if control is None:
        raise InputError(
            "With fixed effects, the control mean at a point of the boundary is not estimated, so "
            "there is no ratio. Use --scale difference."
        )
    if (
        result.settings.family == "gaussian"
        and np.quantile(np.minimum(control, control + jump), NOT_POSITIVE, axis=0).min() <= 0
    ):
        raise InputError(
            "A ratio needs means that are clearly positive, and along part of the boundary they "
            "are not. Use --scale difference, or fit with --family binomial or --family poisson."
        )
    return compared(control, control + jump, result.scale), more
