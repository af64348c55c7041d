"""Threads for the samples of an ensemble. The kernels release the GIL."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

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
