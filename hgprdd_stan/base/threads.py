"""The number of threads that a fit may use, and a parallel map."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, TypeVar

from hgprdd_stan.errors import InputError

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_MOST_AHEAD = 4  # more would take memory, and wait on the caller


def available_threads() -> int:
    """HGPRDD_THREADS, or else the cores that this process may run on."""
    given = os.environ.get("HGPRDD_THREADS", "").strip()
    if not given:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not given.isdecimal() or int(given) < 1:
        raise InputError(f"HGPRDD_THREADS must be a positive whole number, not {given!r}.")
    return int(given)


def map_in_threads(function: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    threads = min(available_threads(), len(items))
    if threads <= 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def map_ahead(function: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
    """A lazy map, whose next few answers are computed in other threads while the caller works."""
    if (threads := min(available_threads(), _MOST_AHEAD)) == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Answer]] = deque()
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


@contextmanager
def meanwhile(function: Callable[[], Answer]) -> Iterator[Callable[[], Answer]]:
    """Runs a function in another thread during the block, which may wait for its answer."""
    if available_threads() == 1:
        yield function
        return
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(function).result


def one_blas_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread: the matrices are small, and more would change the draws."""
    return _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")


@cache
def _controller(_with_scipy: bool) -> Any:
    """The thread-pool controller, which covers only the libraries loaded before its creation."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
