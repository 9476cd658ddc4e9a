"""The engine that runs CmdStan, through cmdstanpy 1.3 or 2."""

import re
import tempfile
from pathlib import Path
from typing import Any

from hgprdd_stan.base.threads import available_threads
from hgprdd_stan.engines.call import call_cmdstanpy
from hgprdd_stan.engines.compile import executable
from hgprdd_stan.engines.iterations import IterationCounter
from hgprdd_stan.engines.locate import Installation
from hgprdd_stan.engines.run import Advance, NutsPlan, StanDraws, StanJob
from hgprdd_stan.engines.stan_csv import read_chain, stack_chains
from hgprdd_stan.engines.stan_json import stan_json
from hgprdd_stan.errors import EngineError, InputError

ALL_DIGITS = 17  # enough to give back every double exactly
_COMPLAINT = re.compile(r"exception|error|fail|reject|terminated", re.IGNORECASE)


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
        with tempfile.TemporaryDirectory(prefix="hgprdd-", ignore_cleanup_errors=True) as name:
            scratch = Path(name)
            data = scratch / "data.json"
            data.write_text(stan_json(job.data), encoding="utf-8")
            output = scratch / "output"
            options = _sampler_options(plan) | {"data": str(data), "output_dir": str(output)}
            request = {"task": "sample", "file": str(program), "options": options}
            failure = call_cmdstanpy(
                self._installation, request, scratch, IterationCounter(advance).read
            )
            if failure is not None:
                raise EngineError(f"CmdStan could not sample. It said:\n{_cause(failure)}")
            try:
                chains = [read_chain(path) for path in output.glob("*.csv")]
                return stack_chains(sorted(chains, key=lambda chain: chain.number("id")))
            except InputError as error:
                raise EngineError(f"{error} Is the temporary folder's disk full?") from None


def _sampler_options(plan: NutsPlan) -> dict[str, Any]:
    """Only keywords that cmdstanpy 1.3 and 2 share."""
    chains = len(plan.starts)
    options = {
        "chains": chains,
        "parallel_chains": min(chains, available_threads()),
        # The draws then depend neither on the cores at hand nor on STAN_THREADS.
        "force_one_process_per_chain": True,
        "seed": int(plan.seed),
        "inits": [{"position": start.tolist()} for start in plan.starts],
        "iter_warmup": plan.warmup,
        "iter_sampling": plan.draws,
        "step_size": plan.step_size,
        "max_treedepth": plan.max_depth,
        "sig_figs": ALL_DIGITS,
        "refresh": max(1, (plan.warmup + plan.draws) // 50),
        "show_console": True,
        "show_progress": False,
    }
    if plan.warmup == 0:
        return options | {"adapt_engaged": False}
    return options | {"adapt_delta": plan.target_acceptance}


def _cause(lines: list[str]) -> str:
    plain = dict.fromkeys(re.sub(r"Chain \[\d+\]", "", line).strip()[:300] for line in lines)
    complaints = [line for line in plain if _COMPLAINT.search(line)]
    return "\n".join((complaints or list(plain))[-8:])
