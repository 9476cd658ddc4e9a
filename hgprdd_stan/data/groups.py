"""The groups' labels, order and coordinates."""

from itertools import pairwise

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.reading.column import Labels, Numbers
from hgprdd_stan.data.reading.labels import MOST_LABELS
from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.settings.data import DataSettings, label_text

ONE_GROUP = "all"
_SUMMARY_ROWS = {"total", "totals", "grand total", "sum", "mean", "average"}


def listed(labels: list[str], most: int = 5) -> str:
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(map(repr, labels[:most])) + more


def recoded(column: Labels, order: list[int]) -> Labels:
    """The column with only the labels at the positions `order`, in that order."""
    if order == list(range(len(column.labels))):
        return column
    positions = np.full(len(column.labels), -1, np.int32)
    positions[order] = np.arange(len(order))
    return Labels(positions[column.codes], tuple(column.labels[k] for k in order))


def label_counts(column: Labels) -> np.ndarray:
    counts = np.zeros(len(column.labels), np.int64)
    np.add.at(counts, column.codes, 1)  # bincount would copy the codes at twice their size
    return counts


def make_groups(
    column: Numbers | Labels | None,
    rows: int,
    settings: DataSettings,
    warnings: list[str],
    notes: list[str],
) -> Labels:
    """The groups that have complete observations, in their final order."""
    if column is None:
        return Labels(np.zeros(rows, np.int32), (ONE_GROUP,))
    groups = _cut(column.values, settings) if isinstance(column, Numbers) else column
    counts = label_counts(groups)
    order = _order(groups.labels, counts, settings)
    if empty := [label for label, count in zip(groups.labels, counts, strict=True) if not count]:
        remarks, where = (notes, " in the subset") if settings.subset else (warnings, "")
        remarks.append(
            f"Groups with no complete observation{where} are omitted from the results: "
            f"{listed(empty)}."
        )
    if len(order) >= 5 and len(order) > rows / 2:
        raise InputError(
            f"The group column {settings.group!r} has {len(order):,} distinct values in {rows:,} "
            f"rows ({listed([groups.labels[k] for k in order], 3)}), so it looks like an "
            "identifier or a measurement. Choose a coarser column, or cut it with --breaks."
        )
    for k in order:
        if counts[k] == 1 and groups.labels[k].lower() in _SUMMARY_ROWS:
            warnings.append(
                f"The group {groups.labels[k]!r} has one row. If that row summarises the others, "
                "remove it."
            )
    return recoded(groups, order)


def _cut(values: Floats, settings: DataSettings) -> Labels:
    breaks = settings.breaks or ()
    if len(breaks) >= MOST_LABELS:
        raise InputError(f"The breaks make more than {MOST_LABELS:,} groups. Give fewer.")
    marks = [label_text(mark) for mark in breaks]
    labels = settings.break_labels or (
        f"< {marks[0]}",
        *(f"{low} to < {high}" for low, high in pairwise(marks)),
        f">= {marks[-1]}",
    )
    return Labels(np.searchsorted(breaks, values, side="right").astype(np.int32), labels)


def _order(labels: tuple[str, ...], counts: np.ndarray, settings: DataSettings) -> list[int]:
    present = np.flatnonzero(counts).tolist()
    if settings.group_order is None:
        return present
    position = {label: k for k, label in enumerate(labels)}
    for label in settings.group_order:
        if label not in position:
            raise InputError(
                f"--group-order names {label!r}, which is not a group of {settings.group!r}."
                f"{suggestion(label, labels)} The groups are {listed(list(labels), 10)}."
            )
    if unnamed := [labels[k] for k in present if labels[k] not in settings.group_order]:
        raise InputError(f"--group-order leaves out {listed(unnamed)}. Name every group.")
    return [position[label] for label in settings.group_order if counts[position[label]]]


def group_coordinates(groups: Labels, values: Floats, name: str) -> Floats:
    """Each group's single value of the coordinate, which may be missing in some of its rows."""
    low, high = np.full((2, len(groups.labels)), np.nan)
    np.fmin.at(low, groups.codes, values)
    np.fmax.at(high, groups.codes, values)
    for label, least, most in zip(groups.labels, low, high, strict=True):
        if np.isnan(least):
            raise InputError(f"The coordinate {name!r} is missing for {label!r}. Fill it in.")
        if least < most:
            raise InputError(
                f"The coordinate {name!r} runs from {least:.12g} to {most:.12g} within the group "
                f"{label!r}. Give each group one value, such as its mean."
            )
    if len(low) > 1 and low.min() == low.max():
        raise InputError(
            f"The coordinate {name!r} is {low[0]:.12g} in every group. Choose another."
        )
    return low
