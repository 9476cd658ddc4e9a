"""Verifies that Stan CSV files are distinct chains sampled from the exported data.

An edited program keeps its stamp, but `inference/external_stan.py` detects it by the log density.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from hgprdd_stan.engines.run import StanJob
from hgprdd_stan.errors import InputError
from hgprdd_stan.workflows.exchange.stamp import STAMP_INPUT, STAMP_OUTPUT
from hgprdd_stan.workflows.exchange.stan_csv import Chain, stack_chains

_LEAST_DIGITS = 6  # the fewest that any CmdStan prints by default


def chains_by_equation(
    chains: Sequence[Chain], jobs: Mapping[str, StanJob]
) -> dict[str, list[Chain]]:
    found: dict[str, list[Chain]] = {equation: [] for equation in jobs}
    for chain in chains:
        found[_equation(chain, jobs)].append(chain)
    for equation, runs in found.items():
        if not runs:
            raise InputError(
                f"No file holds draws for {equation}.data.json. Sample {equation}.stan with it, "
                "and give its CSV files too."
            )
        _check_distinct(runs)
        for chain in runs:
            _check_columns(chain, jobs[equation])
    if len({(len(runs), len(runs[0].values)) for runs in found.values()}) > 1:
        raise InputError(
            f"{' and '.join(found)} need the same number of chains, and of draws per chain."
        )
    return found


def significant_digits(chain: Chain) -> int:
    stated = chain.config.get("sig_figs", "")
    digits = int(stated) if stated.isdecimal() else _LEAST_DIGITS
    if digits < _LEAST_DIGITS:
        raise InputError(f"{chain.path} has only {digits} digits. Sample with sig_figs=17.")
    return digits


def _equation(chain: Chain, jobs: Mapping[str, StanJob]) -> str:
    stamps = stack_chains([chain]).variables.get(STAMP_OUTPUT)
    for equation, job in jobs.items():
        if stamps is not None and np.array_equal(stamps[0, 0], job.data[STAMP_INPUT]):
            if not np.isfinite(chain.values).all():
                raise InputError(
                    f"{chain.path} contains values that are not finite, so that chain failed. "
                    "Sample again with another seed."
                )
            return equation
    raise InputError(
        f"{chain.path} was not sampled from this export's program and data. Name the export "
        "that it came from, or sample this one."
    )


def _check_distinct(chains: Sequence[Chain]) -> None:
    # Duplicate chains would look like perfect convergence.
    for first, second in combinations(chains, 2):
        if np.array_equal(first.values, second.values):
            raise InputError(
                f"{first.path} and {second.path} hold the same draws. Give each chain once, and "
                "run each with an id or a seed of its own."
            )


def _check_columns(chain: Chain, job: StanJob) -> None:
    variables = stack_chains([chain]).variables
    for name, size in (("position", job.data["n_free"]), ("theta", job.data["n_theta"])):
        if name not in variables or variables[name].shape[2:] != (size,):
            raise InputError(
                f"{chain.path} does not have the {size} columns of {name}. Sample the exported "
                "program unchanged, and give the files exactly as CmdStan wrote them."
            )
