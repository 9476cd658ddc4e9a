"""Reads an archive. This needs no Stan engine, and executes nothing from the archive."""

import os
from functools import partial

import numpy as np

from hgprdd_stan.inference.record import Record
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.archive.curve_draws import CURVE_DRAWS_FILE, read_curve_draws
from hgprdd_stan.output.archive.fitted_model import MODEL_FILE, read_models
from hgprdd_stan.output.archive.folder import open_folder
from hgprdd_stan.output.archive.index import ARCHIVE
from hgprdd_stan.output.archive.netcdf import read_variables
from hgprdd_stan.output.archive.rows import ROWS_FILE, read_axis, read_design
from hgprdd_stan.output.archive.stan_files import read_jobs
from hgprdd_stan.settings import Settings, saved_options


def read_archive(path: str | os.PathLike[str]) -> Result:
    with open_folder(ARCHIVE, path) as (manifest, files):
        contents = manifest["contents"]
        stat_types = contents["sample_stats"]
        stats = read_variables(files["posterior.nc"], "sample_stats", list(stat_types))
        design = contents["design"] and read_design(contents["design"], files[ROWS_FILE])
        stored = files.get(MODEL_FILE)
        return Result(
            settings=Settings.from_options(saved_options(manifest)),
            labels=tuple(manifest["labels"]),
            covariate_names=tuple(contents["covariate_names"]),
            counts=np.array(manifest["counts"]),
            axis=read_axis(contents["axis"]),
            posterior=read_variables(files["posterior.nc"], "posterior", contents["posterior"]),
            sample_stats={name: values.astype(stat_types[name]) for name, values in stats.items()},
            # The versions stay those that made the draws, however often the fit is saved again.
            record=Record.from_dict(
                {key: manifest[key] for key in ["versions", *contents["record"]]}
            ),
            warnings=tuple(manifest["warnings"]),
            make_curves=partial(read_curve_draws, files[CURVE_DRAWS_FILE]),
            design=design,
            stan_jobs=read_jobs(contents["stan"], files),
            make_models=partial(read_models, stored, design) if stored else None,
        )
