"""Runs independent tasks on Dask workers, or in this process."""

import logging
import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from hgprdd_stan.errors import EngineError, InputError
from hgprdd_stan.settings.fields import whole_number
from hgprdd_stan.version import __version__

Task = TypeVar("Task")

# Tasks capture warnings and output, which are shared by all the threads of a process.
_ONE_AT_A_TIME = threading.Lock()
_LOCAL_CONFIG = {
    # A fit may start processes of its own, and may hold the interpreter for minutes.
    "distributed.worker.daemon": False,
    "distributed.scheduler.worker-ttl": None,
    # Dask would drop a crashed worker that is slow to restart, and hang once all were dropped.
    "distributed.deploy.lost-worker-timeout": "365 days",
    # Dask makes glibc release freed memory at once, which causes page faults for every large array.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


def count(name: str, value: Any) -> int:
    try:
        return int(whole_number(1, 10**7)(value))
    except ValueError as expected:
        raise InputError(f"{name} must be {expected}, not {value!r}.") from None


def run_tasks(
    function: Callable[[Task], Any], tasks: Iterable[Task], workers: int | None, scheduler: Any
) -> Generator[tuple[Task, Any], None, None]:
    """Yield each task as it ends, with its result or with the exception that stopped it.

    `scheduler` is an address or a Dask cluster. Without one, `workers` local processes are
    started. A single worker is this process, which is also the default if Dask is not installed.
    """
    if workers is not None:
        if scheduler is not None:
            raise InputError("--workers starts local processes. Give it or --scheduler, not both.")
        workers = count("workers", workers)
    if workers == 1 or (workers is None and scheduler is None and not _has_dask()):
        for task in tasks:
            yield task, _on_one_core(function, task, __version__)
    else:
        with _client(workers, scheduler) as client:
            yield from _on_dask(client, function, iter(tasks))


def _has_dask() -> bool:
    try:
        import distributed  # noqa: F401
    except ImportError:
        return False
    return True


def _on_one_core(function: Callable[[Task], Any], task: Task, version: str) -> Any:
    if version != __version__:
        return EngineError(f"A worker has hgprdd-stan {__version__}. Install {version} there.")
    with _ONE_AT_A_TIME, threadpool_limits(1), _restoring_environment("HGPRDD_THREADS"):
        os.environ["HGPRDD_THREADS"] = "1"
        try:
            return function(task)
        except Exception as error:
            return error


@contextmanager
def _restoring_environment(*names: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _client(workers: int | None, scheduler: Any) -> Iterator[Any]:
    try:
        import dask.config
        from dask.system import CPU_COUNT
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError(
            "Several workers need Dask: pip install 'dask[distributed]'. Or use --workers 1."
        ) from None
    if scheduler is not None:
        try:
            client = Client(scheduler, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler}: {error}. Start one, or correct the "
                "address, which has the form tcp://HOST:8786."
            ) from None
        with client:
            yield client
        return
    # Dask sets its workers' variables in this process, where later programs would inherit them.
    workers_variables = ["PYTHONHASHSEED", *dask.config.get("distributed.nanny.pre-spawn-environ")]
    with (
        _restoring_environment(*workers_variables),
        dask.config.set(_LOCAL_CONFIG),
        LocalCluster(
            n_workers=workers or CPU_COUNT,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _on_dask(
    client: Any, function: Callable[[Task], Any], waiting: Iterator[Task]
) -> Iterator[tuple[Task, Any]]:
    from distributed import as_completed

    running: dict[Any, Task] = {}
    finished = as_completed(loop=client.loop)

    def top_up() -> None:
        # Tasks carry their data, so only enough are sent to keep the workers busy.
        room = max(8, 2 * sum(client.nthreads().values())) - len(running)
        for task in islice(waiting, max(room, 0)):
            future = client.submit(_on_one_core, function, task, __version__, pure=False)
            running[future] = task
            finished.add(future)

    top_up()
    for futures in finished.batches():
        for future in futures:
            try:
                outcome = future.result()
            except Exception as error:  # such as a task that killed one worker after another
                outcome = error
            yield running.pop(future), outcome
        if client.status != "running":
            raise EngineError("The Dask scheduler was lost. Run the same command again to resume.")
        top_up()
