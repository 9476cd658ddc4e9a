"""Writes the Stan programs of an analysis, their data, and all that the import needs."""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from hgprdd_stan.base.atomic import Content
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.analyse import design_and_settings, export_jobs
from hgprdd_stan.output.archive.destination import check_destination
from hgprdd_stan.output.archive.folder import write_folder
from hgprdd_stan.output.archive.index import EXPORT
from hgprdd_stan.output.archive.rows import ROWS_FILE, design_entries, write_rows
from hgprdd_stan.output.archive.stan_files import job_entries, job_files
from hgprdd_stan.version import __version__
from hgprdd_stan.workflows.exchange.stamp import stamped

# Whoever runs CmdStan chooses these.
SAMPLER_SETTINGS = ("method", "engine", "chains", "warmup", "draws")

_INSTRUCTIONS = """\
Written by hgprdd-stan {version}. Leave these files as they are.

With CmdStan, from this folder:

{shell}

Or with cmdstanr:

{r}

Then, with the same version of hgprdd-stan:

  hgprdd import-csv . *.csv --out ../ARCHIVE

Report the effects from that archive. The delta in Stan's output is not corrected for robust errors,
and in a fuzzy design it is only one equation's jump.
"""
_SHELL = """\
  make -C "$CMDSTAN" "$PWD/{0}"
  ./{0} sample num_chains=4 init=0.5 data file={0}.data.json output file={0}.csv sig_figs=17"""
_R = """\
  cmdstanr::cmdstan_model("{0}.stan")$sample(
    "{0}.data.json", init = 0.5, sig_figs = 17, output_dir = "."
  )"""


def write_export(
    data: Any, out: str | os.PathLike[str], overwrite: bool, options: dict[str, Any]
) -> Path:
    for name in SAMPLER_SETTINGS:
        if options.get(name) is not None:
            raise InputError(f"An export takes no {name}: you choose that when you run CmdStan.")
    check_destination(out, overwrite, EXPORT)
    design, settings = design_and_settings(data, options)
    plain_jobs, state = export_jobs(design, settings)
    jobs = {equation: stamped(equation, job) for equation, job in plain_jobs.items()}
    entries = {
        "version": __version__,
        **settings.to_entries(),
        "design": design_entries(design),
        "stan": job_entries(jobs, with_data=True),
        "state": state,
    }
    files: list[tuple[str, Content]] = [
        *job_files(jobs, with_data=True),
        (ROWS_FILE, partial(write_rows, design)),
        ("README.txt", _instructions(list(jobs)).encode()),
    ]
    return write_folder(EXPORT, out, entries, files, overwrite)


def _instructions(equations: Iterable[str]) -> str:
    return _INSTRUCTIONS.format(
        version=__version__,
        shell="\n".join(map(_SHELL.format, equations)),
        r="\n".join(map(_R.format, equations)),
    )
