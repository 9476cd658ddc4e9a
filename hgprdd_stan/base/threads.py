"""The number of threads that a fit may use, and a parallel map."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from hgprdd_stan.errors import InputError

Item = TypeVar("Item")
Answer = TypeVar("Answer")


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


def one_blas_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread: the matrices are small, and more would change the draws."""
    return _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")


@cache
def _controller(_with_scipy: bool) -> Any:
    """The thread-pool controller, which covers only the libraries loaded before its creation."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
