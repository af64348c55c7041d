"""Threads: ours for the samples of an ensemble, whose kernels release the GIL, and BLAS's."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


@functools.cache
def available_cpus() -> int:
    """Return the cores that this process may use, counting affinity and container limits."""
    import loky

    return int(loky.cpu_count())


@contextlib.contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Use at most this many threads within the block, or leave the limit as it is for None."""
    token = _limit.set(threads or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def threaded_map(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
    """Map in order, on as many threads as are allowed."""
    threads = 1 if len(items) == 1 else _limit.get() or available_cpus()
    if threads == 1:
        return map(function, items)
    return _pool(threads, os.getpid()).map(function, items)


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Lasting threads keep their scratch arrays. A forked child has none of them, hence the key.
    return ThreadPoolExecutor(threads, thread_name_prefix="qutip-hodge")


class _OneBlasThread:
    """Holds BLAS to one thread while any job runs in this process.

    Threads slow products this small, and would make rounding depend on their number. The limit is
    the process's, so jobs on several threads share one.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._jobs = 0
        self._limiter: Any = None

    @functools.cached_property
    def _controller(self) -> Any:
        import threadpoolctl

        return threadpoolctl.ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if self._jobs == 0:
                self._limiter = self._controller.limit(limits=1, user_api="blas")
            self._jobs += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._jobs -= 1
            if self._jobs == 0:
                self._limiter.restore_original_limits()


ONE_BLAS_THREAD = _OneBlasThread()
