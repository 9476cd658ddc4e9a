"""Several estimators on the user's own data."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hgprdd_stan.data.design import Design
from hgprdd_stan.data.fixed_effects import net_of_levels
from hgprdd_stan.data.groups import ONE_GROUP
from hgprdd_stan.data.plain_arrays import name_arrays
from hgprdd_stan.data.prepare import prepare
from hgprdd_stan.errors import FitWarning, InputError
from hgprdd_stan.inference.analyse import analyse, design_and_settings, seeded
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.reports.sheet import Sheet, readable
from hgprdd_stan.results.boundary import columns_along
from hgprdd_stan.results.curves import curves_table
from hgprdd_stan.results.differences import averages_by_table
from hgprdd_stan.results.moderators import moderators_table
from hgprdd_stan.results.summaries import effects_table
from hgprdd_stan.results.text import estimate_rows
from hgprdd_stan.results.wording import BY_DENSITY, effect_name
from hgprdd_stan.settings import Settings
from hgprdd_stan.workflows.comparators.boundary import rd2d_at, typical_positions
from hgprdd_stan.workflows.comparators.estimates import NUMBERS, Estimates, Lines
from hgprdd_stan.workflows.comparators.heterogeneous import rdhte_slopes
from hgprdd_stan.workflows.comparators.registry import (
    HGPR_VARIANTS,
    KINK_COMPARATORS,
    LOCAL_LINEAR,
    PAPER,
    chosen_estimators,
    run_comparator,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT = (*HGPR_VARIANTS, *(name for name in PAPER if name not in HGPR_VARIANTS))
_FOR_BOUNDARIES = ("HGPR-robust", "LLR-RBC", "rd2d")
_POINTS = 5  # of a boundary
_ADJUSTMENTS = {
    "covariates": "covariates",
    "cluster": "clusters",
    "sampling_weights": "sampling weights",
}


@dataclass(frozen=True, repr=False)
class Comparison:
    """The estimates of several estimators on the same data.

    `table` has a row for each group and estimator, and `seed` reproduces it. `moderators` has a row
    for each term and each estimator that gives slopes, or is None.
    """

    table: pd.DataFrame
    seed: int
    _settings: Settings
    _design: Design
    _results: dict[str, Result]
    _lines: dict[str, dict[int, Lines]]
    moderators: pd.DataFrame | None = None

    @cached_property
    def average(self) -> pd.DataFrame:
        """The average effect at the cutoff, with a row for each HGPR fit and local linear method.

        The local linear methods estimate it from all observations, without the groups.
        """
        settings, design = self._settings, self._design
        pooled = replace(design, group=np.zeros_like(design.group), labels=(ONE_GROUP,))
        rows = []
        for name in self.table["estimator"].unique():
            if name in self._results:
                table = averages_by_table(self._results[name], "cutoff", None, settings.level)
            elif name in LOCAL_LINEAR:
                found = run_comparator(name, pooled, settings.level, self.seed, settings.deriv)
                table = pd.DataFrame(found.columns())
            else:
                continue
            rows.append({"term": "average", "estimator": name, "failure": "", **table.iloc[0]})
        return pd.DataFrame(rows, columns=["term", "estimator", *NUMBERS, "failure"])

    @cached_property
    def along_boundary(self) -> pd.DataFrame | None:
        """The effect at five quantiles of the observations' positions along the boundary.

        It has a row for each point and each HGPR fit or rd2d, and is None without any of these.
        """
        design, level, tables = self._design, self._settings.level, []
        if design.boundary is None:
            return None
        along, plane = np.unique(typical_positions(design, _POINTS)), design.boundary.plane
        points = plane.from_plane(design.boundary.point_at(along))
        terms = [", ".join(f"{value + 0.0:.6g}" for value in point) for point in points]
        at = {f"at.{name}": values for name, values in zip(plane.names, points.T, strict=True)}
        for name in self.table["estimator"].unique():
            if name in self._results:
                found = columns_along(self._results[name], along, level)
                columns = {column: found[column] for column in NUMBERS} | {"failure": ""}
            elif name == "rd2d":
                columns = rd2d_at(design, along, level).columns()
            else:
                continue
            tables.append(pd.DataFrame({"point": terms, **at, "estimator": name, **columns}))
        return pd.concat(tables).sort_index(kind="stable", ignore_index=True) if tables else None

    def __repr__(self) -> str:
        return readable(self._sheets(), "text")

    def _repr_html_(self) -> str:
        return readable(self._sheets(), "html")

    def _sheets(self) -> list[Sheet]:
        settings = self._settings
        where = "along the boundary" if settings.has_boundary else "at the cutoff"
        of_running = f" of {settings.running_name}" * (not settings.has_boundary)
        title = f"{effect_name(settings)} {where}{of_running}, by estimator"
        notes = [*_ignored(settings, list(self.table["estimator"].unique())), f"Seed: {self.seed}"]
        sheets = [self._sheet(title, self.table, notes)]
        if len(self._design.labels) > 1 and len(self.average):
            note = f"HGPR weights the groups {BY_DENSITY}. The other estimators ignore the groups."
            sheets.insert(0, self._sheet(f"The average effect {where}", self.average, [note]))
        if self.along_boundary is not None:
            sheets.append(
                self._sheet("The effect at points of the boundary", self.along_boundary, [])
            )
        if self.moderators is not None:
            title = "How the effect changes with the moderators"
            sheets.append(self._sheet(title, self.moderators, []))
        return sheets

    def _sheet(self, title: str, table: pd.DataFrame, notes: list[str]) -> Sheet:
        header, *body = estimate_rows(table[["estimator", *NUMBERS]], self._settings.level)
        names = table.iloc[:, 0]
        starts, rows = ~names.duplicated(), [[str(names.name), *header]]
        for name, first, failure, cells in zip(names, starts, table["failure"], body, strict=True):
            rows.append([name * first, *([cells[0], "failed", "", ""] if failure else cells)])
        rules = list(table.index[starts][1:] + 1) * (not starts.all())
        return Sheet(title, rows, notes, rules=rules)

    def plot(self) -> "Figure":
        """Draw the intervals side by side, and the fitted curves over each group's data."""
        from hgprdd_stan.workflows.comparators.figure import draw

        curves = {
            name: curves_table(result, None, self._settings.level)
            for name, result in self._results.items()
        }
        return draw(self.table, self._settings, self._design, curves, self._lines)


def run_comparison(
    data: Any,
    estimators: str | Iterable[str] | None,
    progress: bool | None,
    options: dict[str, Any],
) -> Comparison:
    data, options = name_arrays(data, options)
    if options.get("roughness") is not None:
        options = options | {"model": "robust"}  # the only estimator to which it applies
    settings = seeded(Settings.from_options(options))
    names = _applicable(settings, estimators)
    design, seed = net_of_levels(prepare(data, settings)), settings.seed or 0
    if design.second_cluster is not None and (
        peers := [n for n in names if n not in HGPR_VARIANTS]
    ):
        raise InputError(
            f"{', '.join(peers)} cannot cluster errors in two ways. Give one column of clusters, "
            f"or compare only {', '.join(HGPR_VARIANTS)}."
        )
    cautions = [*design.warnings, *_ignored(settings, names)]
    tables, results, lines = [], {}, {}
    for name in names:
        if name not in HGPR_VARIANTS:
            found = run_comparator(name, design, settings.level, seed, settings.deriv)
            columns, lines[name] = found.columns(), found.lines
        else:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", FitWarning)
                    chosen = options | {"model": "hgpr", "seed": seed} | HGPR_VARIANTS[name]
                    if chosen["model"] != "robust":
                        chosen["roughness"] = None
                    result = analyse(*design_and_settings(data, chosen), progress)
            except InputError as error:
                columns = Estimates.gather([str(error)] * len(design.labels)).columns()
            else:
                effects = (
                    effects_table(result, settings.level).set_index("group").reindex(design.labels)
                )
                columns = {column: effects[column].to_numpy() for column in NUMBERS}
                columns["failure"], results[name] = "", result
                cautions += [f"{name}: {text}" for text in result.warnings if text not in cautions]
        tables.append(pd.DataFrame({"group": design.labels, "estimator": name, **columns}))
        cautions += _failure_warnings(name, tables[-1])
    table = pd.concat(tables).sort_index(kind="stable", ignore_index=True)
    if table["estimate"].isna().all():
        raise InputError(f"No estimator gave a result. {names[0]}: {table['failure'][0]}")
    slopes = _slopes(design, settings.level, results, "rdhte" in names)
    if slopes is not None:
        failures = filter(None, slopes["failure"].unique())
        cautions += [
            f"rdhte could not estimate the slope on a moderator: {reason}" for reason in failures
        ]
    for caution in cautions:
        warnings.warn(caution, FitWarning, stacklevel=3)
    return Comparison(table, seed, settings, design, results, lines, slopes)


def _slopes(
    design: Design, level: float, results: dict[str, Result], with_rdhte: bool
) -> pd.DataFrame | None:
    if design.moderators is None or not (results or with_rdhte):
        return None
    tables = [
        moderators_table(result, level).assign(estimator=name, failure="")
        for name, result in results.items()
    ]
    if with_rdhte:
        columns = rdhte_slopes(design, level).columns()
        tables.append(
            pd.DataFrame({"term": design.moderator_names, "estimator": "rdhte", **columns})
        )
    table = pd.concat(tables)[["term", "estimator", *NUMBERS, "failure"]]
    # A narrower window may have lost a level, so terms are matched by name.
    rank = pd.factorize(table["term"])[0]
    return table.iloc[rank.argsort(kind="stable")].reset_index(drop=True)


def _applicable(settings: Settings, estimators: str | Iterable[str] | None) -> list[str]:
    """The estimators to run. Settings that only some of them support are refused."""
    for_kinks = (*HGPR_VARIANTS, *KINK_COMPARATORS)
    usual = _FOR_BOUNDARIES if settings.has_boundary else _DEFAULT
    for_jumps = (*usual, *["rdhte"] * bool(settings.moderators))
    names = chosen_estimators(estimators, for_kinks if settings.deriv else for_jumps)
    if settings.deriv and (unable := [name for name in names if name not in for_kinks]):
        raise InputError(
            f"{' and '.join(unable)} cannot estimate a kink. With --deriv 1, choose from "
            f"{', '.join(for_kinks)}."
        )
    if "rd2d" in names and not settings.has_boundary:
        raise InputError("rd2d needs two scores or two coordinates in --running. Leave it out.")
    if settings.model == "robust" and "HGPR-robust" not in names:
        names.append("HGPR-robust")
    if settings.window == "ik":
        raise InputError(
            "In a comparison, the IK window is a separate estimator. Name HGPR-CUT under "
            "--estimators instead."
        )
    if settings.window is not None and "HGPR-CUT" in names:
        if estimators is not None:
            raise InputError("HGPR-CUT chooses its own window. Leave out either it or --window.")
        names.remove("HGPR-CUT")
    for option in ("treatment", "weights"):
        if getattr(settings, option) is not None and not set(names) <= set(HGPR_VARIANTS):
            raise InputError(
                f"The other estimators cannot use --{option}, so the results would not be "
                f"comparable. Leave it out, or compare only {', '.join(HGPR_VARIANTS)}."
            )
    return names


def _ignored(settings: Settings, names: list[str]) -> list[str]:
    unable = [name for name in names if name not in (*HGPR_VARIANTS, *LOCAL_LINEAR)]
    given = [word for name, word in _ADJUSTMENTS.items() if getattr(settings, name) is not None]
    notes = []
    if settings.fixed_effects and not set(names) <= set(HGPR_VARIANTS):
        notes.append(
            "The other estimators are given the outcome net of the fixed effects. Their "
            "intervals ignore the error in that adjustment, and are too short if the levels have "
            "few observations."
        )
    if not (unable and given):
        return notes
    return [
        *notes,
        f"{' and '.join(unable)} ignore{'s' * (len(unable) == 1)} the {' and the '.join(given)} "
        "for lack of such an option, so those estimates are not directly comparable with the "
        "rest.",
    ]


def _failure_warnings(name: str, table: pd.DataFrame) -> list[str]:
    failed = table[table["failure"] != ""]
    if failed.empty:
        return []
    group, reason = failed.iloc[0][["group", "failure"]]
    return [f"{name} failed on {len(failed)} of {len(table)} groups. For {group}: {reason}"]
