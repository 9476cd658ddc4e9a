"""A design as data.parquet, with its other fields as entries of the index."""

from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Axis, Design
from hgprdd_stan.output.archive.boundary import boundary_entries, read_boundary
from hgprdd_stan.output.archive.parquet import open_parquet, write_parquet

ROWS_FILE = "data.parquet"
# The design's fields with one value per observation, and their columns. Some may be None.
_COLUMNS = {
    "outcome": "outcome",
    "distance": "distance",
    "treated": "treated",
    "row_cutoffs": "cutoff",
    "weights": "weight",
    "sampling_weights": "sampling_weight",
    "cluster": "cluster",
    "second_cluster": "second_cluster",
    "takeup": "takeup",
    "along": "along",
}
_TYPES = {"treated": np.bool_, "cluster": np.int32, "second_cluster": np.int32}
_PIECE = 2**17  # rows in memory at once
_MILLISECONDS_A_DAY = 86_400_000


def write_rows(design: Design, file: BinaryIO, adjusted: Floats | None = None) -> None:
    """Write the observations. `adjusted` is the outcome as figures show it."""
    starts = range(0, len(design.outcome), _PIECE)
    write_parquet(
        (_piece(design, adjusted, slice(start, start + _PIECE)) for start in starts), file
    )


def design_entries(design: Design) -> dict[str, Any]:
    return {
        "labels": design.labels,
        "axis": axis_entries(design.axis),
        "covariate_names": design.covariate_names,
        "covariates": None if design.covariates is None else design.covariates.shape[1],
        "moderator_names": design.moderator_names,
        "moderator_levels": design.moderator_levels,
        "coordinate": design.coordinate,
        "left_out": design.left_out,
        "notes": design.notes,
        "warnings": design.warnings,
    }


def read_design(entries: dict[str, Any], content: bytes) -> Design:
    file = open_parquet(content)
    count, width = file.metadata.num_rows, entries["covariates"]
    arrays: dict[str, Any] = {
        field: np.empty(count, _TYPES.get(field, float))
        for field, column in _COLUMNS.items()
        if column in file.schema.names
    }
    group = np.empty(count, np.int32)
    covariates = np.empty((count, width or 0))
    targets = {_COLUMNS[field]: array for field, array in arrays.items()} | _numbered(covariates)
    moderator_names = tuple(entries.get("moderator_names", ()))
    moderators = np.empty((count, len(moderator_names)))
    targets |= _numbered(moderators, "moderator")
    levels = np.empty(
        (count, sum(name.startswith("level[") for name in file.schema.names)), np.int32
    )
    targets |= _numbered(levels, "level")
    if "along" in arrays:
        arrays["places"] = np.empty((count, 2))
        targets |= _numbered(arrays["places"], "place")
    position = {label: j for j, label in enumerate(entries["labels"])}
    start = 0
    for piece in file.iter_batches(_PIECE, columns=["group", *targets]):
        rows = slice(start, start + piece.num_rows)
        for column, target in targets.items():
            target[rows] = piece[column].to_numpy(zero_copy_only=False)
        labels = piece["group"].dictionary_encode()
        positions = np.array([position[label] for label in labels.dictionary.to_pylist()])
        group[rows] = positions[labels.indices.to_numpy()]
        start = rows.stop
    coordinate = entries["coordinate"]
    return Design(
        group=group,
        labels=tuple(entries["labels"]),
        axis=read_axis(entries["axis"]),
        covariates=None if width is None else covariates,
        covariate_names=tuple(entries["covariate_names"]),
        moderators=moderators if moderator_names else None,
        moderator_names=moderator_names,
        moderator_levels=entries.get("moderator_levels", {}),
        levels=levels if levels.size else None,
        coordinate=None if coordinate is None else np.array(coordinate, dtype=float),
        left_out=entries["left_out"],
        notes=tuple(entries["notes"]),
        warnings=tuple(entries["warnings"]),
        **arrays,
    )


def axis_entries(axis: Axis) -> dict[str, Any]:
    entries = {"cutoff": axis.cutoff, "dates": axis.dates, "window": axis.window}
    return entries | ({"boundary": boundary_entries(axis.boundary)} if axis.boundary else {})


def read_axis(entries: dict[str, Any]) -> Axis:
    window, boundary = entries["window"], entries.get("boundary")
    return Axis(
        entries["cutoff"],
        entries["dates"],
        window and tuple(window),
        boundary and read_boundary(boundary),
    )


def running_values(design: Design, rows: slice = slice(None)) -> Any:
    """The running variable, to within rounding; dates as days since 1970."""
    if design.axis.cutoff is not None:
        return design.distance[rows] + design.axis.cutoff
    assert design.row_cutoffs is not None
    return design.distance[rows] + design.row_cutoffs[rows]


def _piece(design: Design, adjusted: Floats | None, rows: slice) -> dict[str, Any]:
    running = running_values(design, rows)
    if design.axis.dates:
        running = np.rint(running * _MILLISECONDS_A_DAY).astype("int64").astype("datetime64[ms]")
    labels = pa.array(design.labels, pa.string())
    columns = {"group": labels.take(design.group[rows]), "running": running}
    for field, column in _COLUMNS.items():
        if (values := getattr(design, field)) is not None:
            columns[column] = values[rows]
    if design.covariates is not None:
        columns |= _numbered(design.covariates[rows])
    if design.moderators is not None:
        columns |= _numbered(design.moderators[rows], "moderator")
    if design.levels is not None:
        columns |= _numbered(design.levels[rows], "level")
    if design.places is not None:
        columns |= _numbered(design.places[rows], "place")
    if adjusted is not None:
        columns["adjusted_outcome"] = adjusted[rows]
    return columns


def _numbered(columns: Any, role: str = "covariate") -> dict[str, Any]:
    # The columns are numbered, since the user's names could clash with the other columns.
    return {f"{role}[{k}]": values for k, values in enumerate(columns.T, start=1)}
