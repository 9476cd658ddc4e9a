"""The contents of the two figures of a boundary: its map, and the effect along it.

Matplotlib draws them in Python, and ggplot2 in R.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.boundary.line import Boundary
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.figures.framing import Framing
from hgprdd_stan.results.averages import average_draws, average_weights
from hgprdd_stan.results.boundary import columns_along
from hgprdd_stan.results.summaries import estimates, is_ratio
from hgprdd_stan.results.wording import effect_name

BOUNDARY_KINDS = ("map", "boundary")
_GRID, _MOST_VERTICES, _MOST_POINTS, _MOST_NAMES = 150, 3000, 20_000, 12
_EFFECTS = ["estimate", "conf.low", "conf.high", "band.low", "band.high"]

Limits = tuple[float, float]


@dataclass(frozen=True)
class AlongParts:
    effects: pd.DataFrame  # position, piece, and the estimate with its interval and band
    average: float
    ticks: pd.DataFrame  # position and label
    stretches: pd.DataFrame  # label, low and high; it may have no rows
    xlim: Limits
    ylim: Limits | None
    xlabel: str
    ylabel: str
    notes: list[str]


@dataclass(frozen=True)
class MapParts:
    line: pd.DataFrame  # x, y, piece, and the estimate from there to the next row, if any
    points: pd.DataFrame  # x, y and treated; it may have no rows
    marks: pd.DataFrame  # x, y and label
    colours: Limits
    aspect: float
    xlim: Limits
    ylim: Limits
    xlabel: str
    ylabel: str
    legend: str
    notes: list[str]


def boundary_parts(
    result: Result, kind: str, named: list[str] | None, level: float, rows: bool, framing: Framing
) -> AlongParts | MapParts:
    if result.axis.boundary is None:
        raise InputError(
            f"The figure {kind} needs a boundary, and this fit has one running variable. Draw its "
            "curves instead."
        )
    if named is not None:
        raise InputError(f"The figure {kind} shows all the groups together. Leave out --groups.")
    framing.allow_only(kind, "xlim", "ylim", "xlabel", "ylabel", "ax")
    if kind == "map":
        return _map_parts(result, result.axis.boundary, level, rows, framing)
    return along_parts(result, level, framing)


def along_parts(result: Result, level: float, framing: Framing) -> AlongParts:
    boundary = result.axis.boundary
    assert boundary is not None
    effects = _effects(result, boundary, level)
    span = float(effects["position"].min()), float(effects["position"].max())
    draws = average_draws(result, *average_weights(result, "cutoff"))
    xlabel = "Position along the boundary" + f" ({boundary.plane.unit})" * bool(boundary.plane.unit)
    if boundary.kind == "scores":
        xlabel = "The other score, along each frontier"
    notes = [
        f"Posterior {'medians' if is_ratio(result) else 'means'} with pointwise {100 * level:g}% "
        "intervals (darker) and a simultaneous band (lighter). The dashed line is the average "
        "along the boundary, weighted by the density of the observations."
    ]
    return AlongParts(
        effects,
        float(estimates(draws, level, is_ratio(result), False)["estimate"][0]),
        _score_ticks(boundary, span) if boundary.kind == "scores" else _ticks(span, 7),
        _stretches(boundary, span),
        framing.limits("xlim") or _padded(span, 0.02),
        framing.limits("ylim"),
        xlabel if framing.xlabel is None else framing.xlabel,
        effect_name(result.settings) if framing.ylabel is None else framing.ylabel,
        notes + _estimated_note(boundary),
    )


def _effects(result: Result, boundary: Boundary, level: float) -> pd.DataFrame:
    """On a grid over each unbroken piece of the boundary that has observations nearby."""
    assert result.record.boundary is not None
    joints = boundary.offsets[boundary.part_edges]
    pieces: list[Limits] = []
    for low, high in result.record.boundary.support:
        pieces += pairwise([low, *joints[(low < joints) & (joints < high)], high])
    total = sum(high - low for low, high in pieces) or 1.0
    grids = [
        np.linspace(low, max(low, np.nextafter(high, 0)), 2 + int(_GRID * (high - low) / total))
        for low, high in pieces
    ]
    along = np.concatenate(grids)
    columns = columns_along(result, along, level)
    piece = np.repeat(np.arange(len(grids)), list(map(len, grids)))
    return pd.DataFrame({"position": along, "piece": piece} | {k: columns[k] for k in _EFFECTS})


def _round_values(low: float, high: float, count: int) -> Floats:
    values = np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high))
    return values[(low <= values) & (values <= high)] + 0.0


def _ticks(span: Limits, count: int) -> pd.DataFrame:
    values = _round_values(*span, count)
    return pd.DataFrame({"position": values, "label": [f"{value:,.10g}" for value in values]})


def _score_ticks(boundary: Boundary, span: Limits) -> pd.DataFrame:
    """Round values of the score that varies along each frontier, clear of the corner."""
    tables, width = [], span[1] - span[0]
    for k, frontier in enumerate(boundary.stretch):
        ends = boundary.plane.from_plane(np.array([boundary.starts[k], boundary.ends[k]]))
        first, last = ends[:, 1 - frontier]
        low, high = boundary.offsets[k : k + 2]
        count = 2 + int(7 * (high - low) / boundary.length)
        values = _round_values(min(first, last), max(first, last), count)
        along = low + (values - first) / (last - first) * (high - low)
        kept = (span[0] <= along) & (along <= span[1])
        kept &= np.abs(along - boundary.offsets[1]) > 0.025 * width
        labels = [f"{value:,.10g}" for value in values[kept]]
        tables.append(pd.DataFrame({"position": along[kept], "label": labels}))
    return pd.concat(tables, ignore_index=True).sort_values("position", ignore_index=True)


def _stretches(boundary: Boundary, span: Limits) -> pd.DataFrame:
    """The runs of segments that share a name, unless there are too many to label."""
    names = list(boundary.stretches)
    if boundary.kind == "scores":
        plane = boundary.plane
        names = [f"{name} = {at:.10g}" for name, at in zip(plane.names, plane.origin, strict=True)]
    edges = np.flatnonzero(np.diff(boundary.stretch, prepend=-1, append=-1))
    ends = np.clip(boundary.offsets[edges], *span)
    labels = [names[code] for code in boundary.stretch[edges[:-1]]]
    runs = pd.DataFrame({"label": labels, "low": ends[:-1], "high": ends[1:]})
    runs = runs[runs["low"] < runs["high"]]
    return runs if len(names) > 1 and len(runs) <= _MOST_NAMES else runs[:0]


def _map_parts(
    result: Result, boundary: Boundary, level: float, rows: bool, framing: Framing
) -> MapParts:
    plane, effects = boundary.plane, _effects(result, boundary, level)
    points = pd.DataFrame({"x": [], "y": [], "treated": np.zeros(0, bool)})
    notes = ["The colour of the boundary is the estimated effect."]
    if rows and (design := result.design) is not None and design.places is not None:
        count = len(design.places)
        shown = np.random.default_rng(0).choice(count, min(count, _MOST_POINTS), replace=False)
        x, y = plane.from_plane(design.places[shown]).T
        points = pd.DataFrame({"x": x, "y": y, "treated": design.treated[shown]})
        if count > _MOST_POINTS:
            notes.append(
                f"A random sample of {_MOST_POINTS:,} of the {count:,} observations is shown."
            )
    supported = plane.from_plane(boundary.point_at(effects["position"].to_numpy()))
    seen = np.vstack([supported, points[["x", "y"]].to_numpy()])
    aspect = plane.scale[0] / plane.scale[1]
    if plane.geographic:
        aspect = 1 / max(np.cos(np.radians(plane.origin[1])), 0.05)
    # A straight boundary without observations still needs room on its two sides.
    half = np.ptp(seen, axis=0) * [1, aspect] / 2
    half = 1.06 * np.maximum(half, half.max() / 4 or 1.0) / [1, aspect]
    middle = (seen.min(axis=0) + seen.max(axis=0)) / 2
    xlim, ylim = (
        framing.limits(name) or (float(middle[k] - half[k]), float(middle[k] + half[k]))
        for k, name in enumerate(("xlim", "ylim"))
    )
    line, marks = _line(boundary, effects, xlim, ylim), _marks(boundary, effects)
    if line["estimate"].isna().any():
        notes.append("The boundary is grey where there are too few observations near it.")
    if len(marks):
        notes.append(
            "The numbers are positions along the boundary"
            + f", in {plane.unit}" * bool(plane.unit)
            + "."
        )
    # A narrower colour scale would exaggerate differences that are only noise.
    least = float((effects["conf.high"] - effects["conf.low"]).median())
    low, high = float(effects["estimate"].min()), float(effects["estimate"].max())
    spare = max(least - (high - low), 0) / 2
    return MapParts(
        line,
        points,
        marks,
        (low - spare, high + spare),
        float(aspect),
        xlim,
        ylim,
        plane.names[0] if framing.xlabel is None else framing.xlabel,
        plane.names[1] if framing.ylabel is None else framing.ylabel,
        effect_name(result.settings),
        notes + _estimated_note(boundary),
    )


def _line(boundary: Boundary, effects: pd.DataFrame, xlim: Limits, ylim: Limits) -> pd.DataFrame:
    """The boundary within these limits, thinned to a number of vertices that a page can hold."""
    ends = np.stack([boundary.plane.from_plane(end) for end in (boundary.starts, boundary.ends)])
    low, high = np.transpose([xlim, ylim])
    visible = ((ends.max(axis=0) >= low) & (ends.min(axis=0) <= high)).all(axis=1)
    if not visible.any():
        raise InputError("The boundary lies outside xlim and ylim. Widen them.")
    edges = np.flatnonzero(np.diff(np.where(visible, boundary.part, -1), prepend=-2, append=-2))
    grid, stride, runs = effects["position"].to_numpy(), 1 + visible.sum() // _MOST_VERTICES, []
    for first, last in pairwise(edges):
        if visible[first]:
            start, stop = boundary.offsets[first], np.nextafter(boundary.offsets[last], 0)
            within = grid[(start < grid) & (grid < stop)]
            runs.append(np.unique([*boundary.offsets[first:last:stride], *within, stop]))
    along = np.concatenate(runs)
    middle = np.concatenate([np.append((run[:-1] + run[1:]) / 2, run[-1]) for run in runs])
    piece = np.interp(middle, grid, effects["piece"], np.nan, np.nan)
    estimate = np.where(piece % 1 == 0, np.interp(middle, grid, effects["estimate"]), np.nan)
    x, y = boundary.plane.from_plane(boundary.point_at(along)).T
    run = np.repeat(np.arange(len(runs)), list(map(len, runs)))
    return pd.DataFrame({"x": x, "y": y, "piece": run, "estimate": estimate})


def _marks(boundary: Boundary, effects: pd.DataFrame) -> pd.DataFrame:
    """Positions that tie the map to the figure of the effect. Two scores have their own axes."""
    ticks = _ticks((effects["position"].min(), effects["position"].max()), 7)
    ticks = ticks[: 0 if boundary.kind == "scores" else None]
    x, y = boundary.plane.from_plane(boundary.point_at(ticks["position"].to_numpy())).T
    return pd.DataFrame({"x": x, "y": y, "label": ticks["label"]})


def _padded(span: Limits, share: float) -> Limits:
    margin = share * (span[1] - span[0]) or 1.0
    return span[0] - margin, span[1] + margin


def _estimated_note(boundary: Boundary) -> list[str]:
    return ["The boundary was estimated from the observations' sides."] * (
        boundary.kind == "estimated"
    )
