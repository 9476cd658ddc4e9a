"""Makes a result from an export and the Stan CSV files that were sampled from it."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from hgprdd_stan.errors import ArchiveError, InputError
from hgprdd_stan.inference.analyse import result_from_stan_draws
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.archive.folder import open_folder
from hgprdd_stan.output.archive.index import EXPORT
from hgprdd_stan.output.archive.rows import ROWS_FILE, read_design
from hgprdd_stan.output.archive.stan_files import read_jobs
from hgprdd_stan.settings import Settings, saved_options
from hgprdd_stan.version import __version__
from hgprdd_stan.workflows.exchange.stan_csv import Chain, read_chain, stack_chains
from hgprdd_stan.workflows.exchange.verify import chains_by_equation, significant_digits

PathName = str | os.PathLike[str]


def read_stan_run(export: PathName, files: PathName | Iterable[PathName]) -> Result:
    with open_folder(EXPORT, export) as (index, contents):
        # The layout of Stan's variables may differ between releases.
        if index["version"] != __version__:
            raise ArchiveError(
                f"{export} was written by hgprdd-stan {index['version']}, and this is "
                f"{__version__}. Import it with that version, or export and sample again."
            )
        design = read_design(index["design"], contents[ROWS_FILE])
        jobs = read_jobs(index["stan"], contents)
    names = [files] if isinstance(files, str | os.PathLike) else files
    given = [read_chain(Path(name).expanduser()) for name in names]
    digits = [significant_digits(chain) for chain in given]  # first, since rounding corrupts the
    # stamp
    chains = chains_by_equation(given, jobs)
    outcome = chains["outcome"]
    settings = _settings(saved_options(index), outcome)
    draws = {equation: stack_chains(runs) for equation, runs in chains.items()}
    engine = _engine(outcome[0])
    result = result_from_stan_draws(design, settings, index["state"], draws, engine, min(digits))
    return replace(result, stan_jobs=jobs)


def _settings(exported: dict[str, object], chains: Sequence[Chain]) -> Settings:
    first = chains[0]
    sampled = {
        "chains": len(chains),
        "warmup": int(first.config["num_warmup"]),
        "draws": len(first.values),
        "seed": int(first.config["seed"]) if exported["seed"] is None else exported["seed"],
    }
    try:
        return Settings.from_options(exported | sampled)
    except InputError as error:
        raise InputError(f"The run in {first.path} cannot be used: {error}") from None


def _engine(chain: Chain) -> dict[str, str]:
    parts = (chain.config.get(f"stan_version_{part}", "?") for part in ("major", "minor", "patch"))
    return {"name": "cmdstan", "version": ".".join(parts), "run": "outside, from an export"}
