"""Makes sure that Stan CSV files are draws from the exported program and data."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import stanli

from hgprdd_stan.engines.run import STAT_NAMES, StanJob
from hgprdd_stan.errors import InputError
from hgprdd_stan.workflows.exchange.stamp import STAMP_INPUT, STAMP_OUTPUT
from hgprdd_stan.workflows.exchange.stan_csv import Chain, stack_chains

_DRAWS_CHECKED = 7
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
        model = stanli.Model(stan_code=jobs[equation].source, data=jobs[equation].data)
        _check_columns(runs, model)
        _check_log_density(runs, model, equation)
    if len({(len(runs), len(runs[0].values)) for runs in found.values()}) > 1:
        raise InputError(
            f"{' and '.join(found)} need the same number of chains, and of draws a chain."
        )
    return found


def _equation(chain: Chain, jobs: Mapping[str, StanJob]) -> str:
    stamps = stack_chains([chain]).variables.get(STAMP_OUTPUT)
    for equation, job in jobs.items():
        if stamps is not None and np.array_equal(stamps[0, 0], job.data[STAMP_INPUT]):
            if not np.isfinite(chain.values).all():
                raise InputError(
                    f"{chain.path} holds values that are not finite, so that chain broke down. "
                    "Sample again with another seed."
                )
            return equation
    raise InputError(
        f"{chain.path} was not sampled from this export's program and data. Name the export "
        "that it came from, or sample this one."
    )


def _check_distinct(chains: Sequence[Chain]) -> None:
    # Copies would pass for perfect convergence.
    for first, second in combinations(chains, 2):
        if np.array_equal(first.values, second.values):
            raise InputError(
                f"{first.path} and {second.path} hold the same draws. Give each chain once, and "
                "run each with an id or a seed of its own."
            )


def _check_columns(chains: Sequence[Chain], model: stanli.Model) -> None:
    # stanli names the generated quantities only once it has drawn them.
    start = np.zeros((1, model.n_unconstrained))
    step = {"warmup": 0, "samples": 1, "max_depth": 1, "step_size": 1e-3, "adapt_engaged": False}
    names = model.sample(chains=1, seed=1, inits=start, refresh=0, **step).names
    expected = {re.sub(r"[\[,]", ".", name).rstrip("]") for name in names} | STAT_NAMES.keys()
    for chain in chains:
        if odd := sorted(expected.symmetric_difference(chain.header.split(","))):
            fault = "lacks the" if odd[0] in expected else "has an unknown"
            raise InputError(
                f"{chain.path} {fault} column {odd[0]}. Sample the exported program unchanged, "
                "and give the files exactly as CmdStan wrote them."
            )


def _check_log_density(chains: Sequence[Chain], model: stanli.Model, equation: str) -> None:
    """The stamp survives an edit of the priors or the program; the log density does not."""
    for chain in chains:
        stated = chain.config.get("sig_figs", "")
        digits = int(stated) if stated.isdecimal() else _LEAST_DIGITS
        if digits < _LEAST_DIGITS:
            raise InputError(f"{chain.path} has only {digits} digits. Sample with sig_figs=17.")
        draws = stack_chains([chain])
        positions, stated_densities = draws.variables["position"][0], draws.stats["lp"][0]
        agrees = []
        for k in np.linspace(0, len(positions) - 1, _DRAWS_CHECKED).astype(int):
            try:
                density, gradient = model.log_prob_grad(positions[k])
            except (RuntimeError, ValueError):
                agrees.append(False)
                continue
            size = abs(density) + np.abs(gradient * positions[k]).sum()
            allowed = 1e-4 + size * max(10.0 ** (1 - digits), 1e-9)
            agrees.append(abs(density - stated_densities[k]) <= allowed)
        # A majority, because engines round differently where a matrix is nearly singular.
        if np.mean(agrees) < 0.5:
            raise InputError(
                f"The log densities in {chain.path} are not those of {equation}.stan with "
                f"{equation}.data.json. Sample both unchanged; to change a setting, export again."
            )
