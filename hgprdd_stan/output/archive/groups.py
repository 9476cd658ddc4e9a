"""The contents of posterior.nc: ArviZ's groups, and the effects for readers of NetCDF alone."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hgprdd_stan.errors import FitWarning, InputError
from hgprdd_stan.inference.result import DIMENSIONS, Result
from hgprdd_stan.output.archive.index import ARCHIVE
from hgprdd_stan.results.columns import Columns
from hgprdd_stan.results.summaries import is_ratio
from hgprdd_stan.version import __version__

_SAMPLE = ("chain", "draw")
# ArviZ's plots use `diverging` as a mask.
_STAT_TYPES = {"diverging": "bool", "tree_depth": "int32", "n_steps": "int32"}
_NO_LOG_LIKELIHOOD = (
    "The group log_likelihood is left out. With robust errors the working variance is fitted to "
    "the same data and then held fixed, so cross-validation would favour this fit unduly. To "
    "compare models, fit them with Gaussian errors."
)


@dataclass
class Group:
    """Variables as (dimensions, values). One that is named as its dimension is a coordinate."""

    variables: dict[str, tuple[tuple[str, ...], Any]]
    attributes: dict[str, str | float | np.int32] = field(default_factory=dict)


def arviz_groups(result: Result, pointwise: bool) -> dict[str, Group]:
    posterior = {
        name: (_SAMPLE + _dimensions(name, values), values)
        for name, values in result.posterior.items()
    }
    stats = {name: (_SAMPLE, _typed(name, values)) for name, values in result.sample_stats.items()}
    groups: dict[str, dict[str, Any]] = {"posterior": posterior, "sample_stats": stats}
    if pointwise:
        groups |= _row_groups(result)
    library = {"inference_library": "hgprdd-stan", "inference_library_version": __version__}
    return {
        name: Group(_coordinates(variables, result) | variables, dict(library))
        for name, variables in groups.items()
        if variables
    }


def summary_groups(result: Result, effects: Columns) -> dict[str, Group]:
    """What the R reader needs besides the draws. R reads attributes of the root group only."""
    settings = result.settings
    engine = result.record.engine
    about: dict[str, str | float | np.int32] = {
        "format_version": np.int32(ARCHIVE.version),
        "effects_columns": ",".join(effects),
        "posterior_variables": ",".join(result.posterior),
        "level": settings.level,
        "estimates": "medians" if is_ratio(result) else "means",
        "outcome": settings.outcome,
        "running": settings.running_name,
        "model": str(settings.model),
        "method": settings.method,
        "engine": engine["name"] if engine else "none",
        "seed": np.nan if settings.seed is None else float(settings.seed),
        "warnings": "\n".join(text.replace("\n", " ") for text in result.warnings),
    }
    columns = {name: (("group",), column) for name, column in effects.items()}
    return {"/": Group({}, about), "effects": Group(dict(columns))}


def require_rows_for_pointwise(has_rows: bool) -> None:
    if not has_rows:
        raise InputError(
            "Pointwise draws are observation-level, so they are not available without the "
            "observations. Keep the observations, or leave out --pointwise."
        )


def _row_groups(result: Result) -> dict[str, dict[str, Any]]:
    from hgprdd_stan.inference.pointwise import pointwise
    from hgprdd_stan.output.archive.rows import running_values

    design = result.design
    require_rows_for_pointwise(design is not None)
    assert design is not None
    log_likelihood, predictive = pointwise(result)
    row = ("row",)
    groups = {"log_likelihood": {"outcome": (_SAMPLE + row, log_likelihood)}}
    if result.record.errors and result.record.errors.kind == "robust":
        groups.clear()
        warnings.warn(_NO_LOG_LIKELIHOOD, FitWarning, stacklevel=5)
    return groups | {
        "posterior_predictive": {"outcome": (_SAMPLE + row, predictive)},
        "observed_data": {"outcome": (row, design.outcome)},
        "constant_data": {
            "running": (row, running_values(design)),
            "treated": (row, design.treated),
            "group_number": (row, design.group + 1),
        },
    }


def _dimensions(name: str, values: Any) -> tuple[str, ...]:
    known = DIMENSIONS.get(name, ())
    if len(known) == values.ndim - 2:
        return known
    return tuple(f"{name}_dim_{k}" for k in range(values.ndim - 2))


def _typed(name: str, values: Any) -> Any:
    return values.astype(_STAT_TYPES.get(name, values.dtype))


def _coordinates(variables: dict[str, Any], result: Result) -> dict[str, Any]:
    names = {"group": result.labels, "covariate": result.covariate_names}
    if moderators := result.record.moderators:
        names["moderator"] = tuple(moderators.names)
    coordinates = {}
    for dimensions, values in variables.values():
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension in names:
                coordinates[dimension] = ((dimension,), np.array(names[dimension], dtype=object))
            else:
                coordinates[dimension] = ((dimension,), np.arange(size, dtype=np.int32))
    return coordinates
