"""The engine that runs compiled programs through cmdstanpy."""

import tempfile
from functools import partial
from pathlib import Path

from hgprdd_stan.base.threads import available_threads
from hgprdd_stan.engines.compile import executable
from hgprdd_stan.engines.iterations import IterationCounter
from hgprdd_stan.engines.locate import Installation
from hgprdd_stan.engines.run import STAT_NAMES, Advance, NutsPlan, StanDraws, StanJob
from hgprdd_stan.engines.worker import in_worker

ALL_DIGITS = 17  # enough to round-trip every double exactly


class CmdStanEngine:
    def __init__(self, installation: Installation) -> None:
        self._installation = installation

    def describe(self) -> dict[str, str]:
        return {
            "name": "cmdstan",
            "version": self._installation.version,
            "cmdstanpy": self._installation.cmdstanpy_version,
        }

    def sample(self, job: StanJob, plan: NutsPlan, advance: Advance) -> StanDraws:
        program = executable(self._installation, job)
        with tempfile.TemporaryDirectory(prefix="hgprdd-", ignore_cleanup_errors=True) as scratch:
            return in_worker(
                partial(_sample, program, job, plan, available_threads()),
                self._installation,
                Path(scratch),
                "CmdStan could not sample.",
                IterationCounter(advance).read,
            )


def _sample(program: Path, job: StanJob, plan: NutsPlan, threads: int) -> StanDraws:
    from cmdstanpy import CmdStanModel

    chains = len(plan.starts)
    fit = CmdStanModel(exe_file=program).sample(
        job.data,
        chains=chains,
        parallel_chains=min(chains, threads),
        force_one_process_per_chain=True,  # so that the draws do not depend on STAN_THREADS
        seed=plan.seed,
        inits=[{"position": start} for start in plan.starts],
        iter_warmup=plan.warmup,
        iter_sampling=plan.draws,
        max_treedepth=plan.max_depth,
        metric=plan.metric,
        step_size=plan.step_size,
        adapt_engaged=plan.warmup > 0,
        adapt_delta=plan.target_acceptance if plan.warmup else None,
        sig_figs=ALL_DIGITS,
        show_console=True,
        refresh=max(1, (plan.warmup + plan.draws) // 50),
    )
    stats = fit.method_variables()
    return StanDraws(
        variables={
            name: values.reshape(chains, plan.draws, *values.shape[1:])
            for name, values in fit.stan_variables().items()
        },
        stats={ours: stats[theirs].T for theirs, ours in STAT_NAMES.items()},
    )
