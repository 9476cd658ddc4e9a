"""The engine that runs programs compiled by CmdStan."""

import re
import tempfile
from pathlib import Path

from hgprdd_stan.base.threads import available_threads
from hgprdd_stan.engines.call import call_worker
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
            commands, outputs = [], []
            # One process a chain, so the draws depend neither on the cores nor on STAN_THREADS.
            for chain, position in enumerate(plan.starts, start=1):
                start, output = scratch / f"start-{chain}.json", scratch / f"chain-{chain}.csv"
                start.write_text(stan_json({"position": position}), encoding="utf-8")
                own = [f"id={chain}", f"init={start}", "data", f"file={data}"]
                commands.append([str(program), *own, "output", f"file={output}", *_arguments(plan)])
                outputs.append(output)
            request = {"task": "sample", "commands": commands, "at_once": available_threads()}
            failure = call_worker(
                self._installation, request, scratch, IterationCounter(advance).read
            )
            if failure is not None:
                raise EngineError(f"CmdStan could not sample. It said:\n{_cause(failure)}")
            try:
                return stack_chains([read_chain(output) for output in outputs])
            except InputError as error:
                raise EngineError(f"{error} Is the temporary folder's disk full?") from None


def _arguments(plan: NutsPlan) -> list[str]:
    """What all chains share. The first two continue the arguments of `output`."""
    adaptation = f"engaged=1 delta={plan.target_acceptance}" if plan.warmup else "engaged=0"
    words = (
        f"sig_figs={ALL_DIGITS} refresh={max(1, (plan.warmup + plan.draws) // 50)} "
        f"random seed={plan.seed} method=sample num_warmup={plan.warmup} num_samples={plan.draws} "
        f"algorithm=hmc engine=nuts max_depth={plan.max_depth} stepsize={plan.step_size} "
        f"adapt {adaptation}"
    )
    return words.split()


def _cause(lines: list[str]) -> str:
    plain = dict.fromkeys(re.sub(r"Chain \[\d+\]", "", line).strip()[:300] for line in lines)
    complaints = [line for line in plain if _COMPLAINT.search(line)]
    return "\n".join((complaints or list(plain))[-8:])
