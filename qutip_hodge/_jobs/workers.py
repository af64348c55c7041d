"""The worker processes of this machine: a loky pool that lasts from call to call."""

import math
import multiprocessing.util
import os
import signal
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import Any

Calls = Mapping[int, Callable[[], Any]]
Futures = dict[int, Future[Any]]

_IDLE_SECONDS = 60  # after which a worker gives its memory back
_PARENT_CHECK_SECONDS = 0.2
_EXIT_PRIORITY = 20  # before multiprocessing closes the pool's queues, at 10


def submitted(executor: Executor, task: Callable[[], Any]) -> Future[Any]:
    """Submit a task. If the executor has broken, the future holds that error."""
    try:
        return executor.submit(task)
    except Exception as error:
        failed: Future[Any] = Future()
        failed.set_exception(error)
        return failed


class _Pool:
    """Workers that end when told, when this is dropped, or when the process exits."""

    def __init__(self, size: int) -> None:
        import loky

        self.size, self.owner = size, os.getpid()
        # A list, since a callback that held the pool would keep it from ending when dropped.
        self._last_word = [-math.inf]
        self._executor = loky.ProcessPoolExecutor(
            size, timeout=_IDLE_SECONDS, initializer=_start_worker, initargs=(self.owner,)
        )
        # Unlike atexit, this also runs in a child of multiprocessing, which would otherwise wait
        # for the workers for ever. It does nothing in a fork, whose workers they are not.
        self.kill = multiprocessing.util.Finalize(
            self,
            self._executor.shutdown,
            kwargs={"kill_workers": True},
            exitpriority=_EXIT_PRIORITY,
        )

    def submit(self, tasks: Calls) -> Futures:
        def submit_all() -> Futures:
            _block_interrupts()
            return {index: submitted(self._executor, task) for index, task in tasks.items()}

        # Submitting starts processes. On another thread, Ctrl-C cannot leave one half started.
        with ThreadPoolExecutor(1) as starter:
            futures = starter.submit(submit_all).result()
        last_word = self._last_word

        def heard(future: Future[Any]) -> None:
            last_word[0] = time.monotonic()

        for future in futures.values():
            future.add_done_callback(heard)
        return futures

    @property
    def is_ready(self) -> bool:
        return time.monotonic() - self._last_word[0] < _IDLE_SECONDS


class _LocalWorkers(threading.local):
    """One pool for each thread that asks. loky's reusable pool is left to the user."""

    _pool: _Pool | None = None
    #: Whether a round is on them. A call from its callback would wait for them for ever.
    are_busy = False

    def submit(self, size: int, tasks: Calls) -> Futures:
        """Give tasks to this many workers, starting them if need be."""
        try:
            if self._pool and (self._pool.size, self._pool.owner) == (size, os.getpid()):
                futures = self._pool.submit(tasks)
                first = next(iter(futures.values()))
                if not (first.done() and isinstance(first.exception(), BrokenExecutor)):
                    return futures
            self.kill()
            self._pool = _Pool(size)
            return self._pool.submit(tasks)
        except BaseException:
            self.kill()
            raise

    def are_ready(self, size: int) -> bool:
        """Tell whether this many workers have started, and have not yet ended for want of work."""
        pool = self._pool
        return pool is not None and (pool.size, pool.owner) == (size, os.getpid()) and pool.is_ready

    def kill(self) -> None:
        """End the workers at once, whatever they are doing."""
        pool, self._pool = self._pool, None
        if pool:
            pool.kill()


WORKERS = _LocalWorkers()


def _block_interrupts() -> None:
    """Keep Ctrl-C from the processes that this thread starts, from their first instruction on."""
    if os.name == "posix":
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # loky would start it later, which lifts the block
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it is killed, which loky's workers do not."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_PARENT_CHECK_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
