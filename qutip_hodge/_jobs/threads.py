"""Threads: ours for the samples of an ensemble, whose kernels release the GIL, and BLAS's."""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)

_GENERAL_LIMITS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")
_BLAS_LIMITS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


@functools.cache
def available_cpus() -> int:
    """Return the cores that this process may use, counting affinity and container limits."""
    import loky

    return int(loky.cpu_count())


def allowed_threads() -> int:
    """Return the limit of the call that we are in, or else the lowest that the user has set."""
    if limit := _limit.get():
        return limit
    limits = [available_cpus(), *_set_in_environment(_GENERAL_LIMITS), *_set_in_numba()]
    # A variable for BLAS alone does not speak of our threads. threadpoolctl's limit does.
    return min(limits + ONE_BLAS_THREAD.lowered_limits())


def _set_in_environment(names: Sequence[str]) -> list[int]:
    values = (os.environ.get(name, "").split(",")[0].strip() for name in names)
    return [int(value) for value in values if value.isdecimal() and int(value) > 0]


def _set_in_numba() -> list[int]:
    numba = sys.modules.get("numba")
    try:
        # Unlike get_num_threads, this raises where numba has no threads yet, and starts none.
        return [numba.get_num_threads()] if numba and numba.threading_layer() else []
    except (AttributeError, ValueError):
        return []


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
    threads = 1 if len(items) == 1 else allowed_threads()
    if threads == 1:
        return map(function, items)
    return _pool(threads, os.getpid()).map(function, items)


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Lasting threads keep their scratch arrays. A forked child has none of them, hence the key.
    return ThreadPoolExecutor(threads, "qutip-hodge", initializer=_limit.set, initargs=(1,))


class _OneBlasThread:
    """Holds BLAS to one thread while any job runs in this process.

    Threads slow products this small, and would make rounding depend on their number. The limit is
    the process's, so jobs on several threads share one.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._jobs = 0
        self._limiter: Any = None
        self._before: list[int] = []

    @functools.cached_property
    def _controller(self) -> Any:
        import threadpoolctl

        return threadpoolctl.ThreadpoolController().select(user_api="blas")

    def lowered_limits(self) -> list[int]:
        """Return the limits that the user has put on BLAS since it was loaded."""
        with self._lock:
            counts = self._before if self._jobs else self._counts()
        at_start = min([available_cpus(), *_set_in_environment(_BLAS_LIMITS)])
        return [max(counts)] if counts and max(counts) < at_start else []

    def _counts(self) -> list[int]:
        libraries = self._controller.lib_controllers
        threaded = (
            each for each in libraries if getattr(each, "threading_layer", "") != "disabled"
        )
        return [each.num_threads or 1 for each in threaded]

    def __enter__(self) -> None:
        with self._lock:
            if self._jobs == 0:
                self._before = self._counts()
                self._limiter = self._controller.limit(limits=1)
            self._jobs += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._jobs -= 1
            if self._jobs == 0:
                self._limiter.restore_original_limits()

    def after_fork(self) -> None:
        """Give a child, such as a worker of the user's pool, the limits that the user had."""
        if self._jobs > 0:
            self._limiter.restore_original_limits()
        self._lock, self._jobs = threading.Lock(), 0
        _limit.set(None)


ONE_BLAS_THREAD = _OneBlasThread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=ONE_BLAS_THREAD.after_fork)
