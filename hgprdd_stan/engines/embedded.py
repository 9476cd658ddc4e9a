"""The engine that runs Stan inside this process, through stanli. It needs no compiler."""

import io
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from functools import cache, partial
from threading import Lock, Thread, current_thread, main_thread
from typing import Any

import numpy as np

from hgprdd_stan.base.threads import available_threads, meanwhile
from hgprdd_stan.engines.iterations import IterationCounter
from hgprdd_stan.engines.programs import program_source
from hgprdd_stan.engines.run import STAT_NAMES, Advance, NutsPlan, StanDraws, StanJob
from hgprdd_stan.errors import EngineError


def load_stanli() -> Any:
    try:
        import stanli
    except (ImportError, OSError) as error:
        raise EngineError(
            f"The embedded engine cannot be loaded: {error}. `pip install stanli` installs it on "
            "macOS, on x86-64 Windows, and on x86-64 or ARM64 Linux with glibc 2.28 or later."
        ) from None
    return stanli


_TRANSLATING = Lock()


def translated(source: str) -> str:
    """A program in stanli's intermediate form. That takes longer to make than a small fit."""
    with _TRANSLATING:
        return _translated(source)


@cache
def _translated(source: str) -> str:
    return str(load_stanli().stan_to_mir(source))


def translating_ahead() -> AbstractContextManager[object]:
    """Prepares the usual program in another thread. Any error is left to the fit itself."""
    try:
        _loading_thread()
    except EngineError:
        return nullcontext()
    job = StanJob("compressed", program_source("compressed"), {})
    return meanwhile(partial(translated, job.without_effects().source))


@cache
def _loading_thread() -> Thread:
    load_stanli()
    return current_thread()


class EmbeddedEngine:
    def __init__(self) -> None:
        self._stanli, self._loaded_in = load_stanli(), _loading_thread()

    def describe(self) -> dict[str, str]:
        return {"name": "embedded", "version": self._stanli.__version__}

    def sample(self, job: StanJob, plan: NutsPlan, advance: Advance) -> StanDraws:
        stanli, chains = self._stanli, len(plan.starts)
        # stanli reports progress only on sys.stdout, which other threads' fits must not swap.
        watched = current_thread() is main_thread()
        # Outside the thread that loaded it, stanli crashes unless it starts threads of its own.
        least = 1 if current_thread() is self._loaded_in else 2
        starts = np.resize(plan.starts, (max(chains, least), plan.starts.shape[1]))
        try:
            model = stanli.Model(mir=translated(job.source), data=job.data)
            with redirect_stdout(_Progress(advance)) if watched else nullcontext():
                fit = model.sample(
                    chains=len(starts),
                    parallel_chains=max(min(chains, available_threads()), least),
                    seed=plan.seed,
                    warmup=plan.warmup,
                    samples=plan.draws,
                    inits=starts,
                    delta=plan.target_acceptance,
                    max_depth=plan.max_depth,
                    metric=plan.metric,
                    step_size=plan.step_size,
                    adapt_engaged=plan.warmup > 0,
                    refresh=max(1, (plan.warmup + plan.draws) // 50) if watched else 0,
                )
        except (RuntimeError, ValueError) as error:
            raise EngineError(f"The embedded engine could not sample. It said: {error}") from None
        stats = np.asarray(fit.sampler_stats)[:chains]
        return StanDraws(
            variables={name: np.asarray(fit.draws(name))[:chains] for name in fit.variables},
            stats={
                STAT_NAMES[name]: stats[..., k] for k, name in enumerate(stanli.SAMPLER_COLUMNS)
            },
        )


class _Progress(io.StringIO):
    def __init__(self, advance: Advance) -> None:
        super().__init__()
        self._counter = IterationCounter(advance)

    def write(self, text: str) -> int:
        self._counter.read(text)
        return len(text)
