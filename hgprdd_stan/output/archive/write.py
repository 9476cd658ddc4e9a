"""Saves a result as an archive."""

import os
import platform
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from hgprdd_stan.advice import called_from_command
from hgprdd_stan.base.atomic import Content
from hgprdd_stan.base.threads import meanwhile, one_blas_thread
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.archive.curve_draws import CURVE_DRAWS_FILE, curve_draws_bytes
from hgprdd_stan.output.archive.fitted_model import MODEL_FILE, model_bytes
from hgprdd_stan.output.archive.folder import write_folder
from hgprdd_stan.output.archive.groups import (
    arviz_groups,
    require_rows_for_pointwise,
    summary_groups,
)
from hgprdd_stan.output.archive.index import ARCHIVE
from hgprdd_stan.output.archive.netcdf import netcdf_bytes
from hgprdd_stan.output.archive.parquet import write_parquet
from hgprdd_stan.output.archive.rows import ROWS_FILE, axis_entries, design_entries, write_rows
from hgprdd_stan.output.archive.stan_files import job_entries, job_files
from hgprdd_stan.results.adjusted import adjusted_outcome
from hgprdd_stan.results.columns import Columns
from hgprdd_stan.results.curves import curve_columns
from hgprdd_stan.results.moderators import moderator_columns
from hgprdd_stan.results.region import joint_test_columns
from hgprdd_stan.results.summaries import draw_columns, effect_columns
from hgprdd_stan.results.text import summary_text
from hgprdd_stan.version import __version__

_LIBRARIES = ("numpy", "pandas", "pyarrow", "h5py")


def write_archive(
    result: Result,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    rows: bool = True,
    pointwise: bool = False,
) -> Path:
    rows = rows and result.design is not None
    if pointwise:
        require_rows_for_pointwise(rows)
    of_curves = partial(curve_columns, result, None, result.settings.level)
    with one_blas_thread(), meanwhile(of_curves) as curves:
        files = _files(result, rows, pointwise, curves)
        return write_folder(ARCHIVE, path, _entries(result, rows), files, overwrite)


def _files(
    result: Result, rows: bool, pointwise: bool, curves: Callable[[], Columns]
) -> Iterator[tuple[str, Content]]:
    """The archive's files, made one at a time to save memory."""
    level = result.settings.level
    effects = effect_columns(result, level, False)
    tables = {
        "effects": effects,
        "tests": joint_test_columns(result, level, "sample"),
        "draws": draw_columns(result.posterior),
    }
    if result.record.moderators:
        tables["moderators"] = moderator_columns(result, level)
    for name, table in tables.items():
        yield f"{name}.parquet", partial(write_parquet, [table])
    groups = arviz_groups(result, pointwise) | summary_groups(result, effects)
    yield "posterior.nc", netcdf_bytes(groups)
    yield from job_files(result.stan_jobs, with_data=rows)
    if rows and result.design is not None:
        yield ROWS_FILE, partial(write_rows, result.design, adjusted=adjusted_outcome(result))
    if rows and result.models:
        yield MODEL_FILE, model_bytes(result.models)
    yield "curves.parquet", partial(write_parquet, [curves()])
    yield CURVE_DRAWS_FILE, curve_draws_bytes(result.curve_draws)


def _entries(result: Result, rows: bool) -> dict[str, Any]:
    record = result.record.to_dict()
    entries = {
        **result.settings.to_entries(),
        "seed": result.settings.seed,
        "warnings": result.warnings,
        "labels": result.labels,
        "counts": result.counts,
        "printout": _printout(result),
        "contents": {
            "record": list(record),
            "posterior": list(result.posterior),
            "sample_stats": {name: array.dtype.name for name, array in result.sample_stats.items()},
            "covariate_names": result.covariate_names,
            "axis": axis_entries(result.axis),
            "stan": job_entries(result.stan_jobs, with_data=rows),
            "design": design_entries(result.design) if rows and result.design else None,
        },
    }
    reserved = {*entries, "format", "format_version", "checksums", "own_checksum"}
    if clashes := reserved & record.keys():
        raise ValueError(f"The record uses keys of the manifest: {sorted(clashes)}")
    return {"versions": _versions()} | record | entries


def _printout(result: Result) -> list[str]:
    """The lines that R prints. Paragraphs are not wrapped, and advice is written with flags."""
    with called_from_command():
        return summary_text(result, width=sys.maxsize).split("\n")


def _versions() -> dict[str, str]:
    libraries = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    return {"hgprdd-stan": __version__, "python": platform.python_version(), **libraries}
