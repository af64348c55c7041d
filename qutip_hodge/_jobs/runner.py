"""Running independent jobs, here or on any executor, with progress and checkpoints."""

import contextlib
import functools
import importlib
import multiprocessing
import os
import queue
import uuid
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from dataclasses import dataclass
from typing import Any

from qutip.ui.progressbar import progress_bars

from .._base import checks
from .checkpoint import Checkpoint
from .threads import ONE_BLAS_THREAD, available_cpus, thread_limit
from .workers import WORKERS, Futures, Tasks, submitted

CheckpointPath = str | os.PathLike[str] | None
_Job = tuple[Any, ...]
_Outcomes = Generator[tuple[int, Any], None, None]

_BAR_PACKAGES = {"tqdm": "tqdm", "html": "IPython"}


class JobError(RuntimeError):
    """Some of a call's independent jobs failed. The others ran to their end.

    Attributes
    ----------
    results : dict
        What each finished job returned, by its index. A checkpoint holds these too.
    errors : dict
        What each failed job raised, by its index.
    """

    results: dict[int, Any]
    errors: dict[int, BaseException]


class Runner:
    """The one place where work is shared out, shown and kept.

    ``subject`` is the problem that a checkpoint belongs to.
    """

    def __init__(
        self,
        subject: object,
        progress_bar: str | bool | None = False,
        num_cpus: int | None = None,
        executor: Executor | None = None,
        checkpoint: CheckpointPath = None,
    ) -> None:
        if hasattr(executor, "get_executor"):
            raise ValueError("executor is a Dask client. Pass client.get_executor() instead.")
        if isinstance(executor, type) or not (executor is None or hasattr(executor, "submit")):
            raise ValueError(
                "executor must be a concurrent.futures.Executor, such as ThreadPoolExecutor(2), "
                f"but got {executor!r}."
            )
        if executor is not None and num_cpus is not None:
            raise ValueError(
                "Give num_cpus or executor, not both: an executor has its own workers."
            )
        self._style, self._executor = _checked_style(progress_bar), executor
        self._cpus = available_cpus() if num_cpus is None else checks.count("num_cpus", num_cpus)
        # A daemon, such as a worker of multiprocessing.Pool, may not start processes.
        self._has_local_workers = (
            executor is None and self._cpus > 1 and not multiprocessing.current_process().daemon
        )
        self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint, subject)

    def warm_up(self) -> None:
        """Start the local workers, so that they do their imports while this process works."""
        if self._has_local_workers:
            WORKERS.submit(self._cpus, dict.fromkeys(range(self._cpus), _import_kernels))

    def map(
        self, label: str, function: Callable[..., Any], jobs: Sequence[_Job], ticks: int = 0
    ) -> list[Any]:
        """Return ``function(*job)`` for each job, in order.

        A lone job shows its own progress if ``ticks`` says how often it may call ``tick=``.
        """
        checkpoint = self._checkpoint
        keys = checkpoint.keys(function, jobs) if checkpoint else []
        results = checkpoint.finished(keys) if checkpoint else {}
        pending = {index: job for index, job in enumerate(jobs) if index not in results}
        if self._style and jobs:
            resumed = f" ({len(results)} of {len(jobs)} from the checkpoint)" if results else ""
            print(f"{label}{resumed}", flush=True)

        errors = {}
        try:
            with contextlib.closing(self._with_progress(function, pending, ticks)) as outcomes:
                for index, outcome in outcomes:
                    if isinstance(outcome, BaseException):
                        errors[index] = outcome
                        continue
                    results[index] = outcome
                    if checkpoint:
                        checkpoint.put(keys[index], outcome)
        except BaseException:
            if self._has_local_workers:
                WORKERS.kill()
            raise
        if errors:
            raise self._failure(label, results, errors)
        return [results[index] for index in range(len(jobs))]

    def _failure(
        self, label: str, results: dict[int, Any], errors: dict[int, BaseException]
    ) -> BaseException:
        first = errors[min(errors)]
        if not results and isinstance(first, ValueError):
            return first  # bad input, which no retry would mend
        remedy = (
            "The checkpoint keeps the finished work, so the same call retries only these."
            if self._checkpoint
            else "Pass checkpoint= to keep finished work for a second call."
        )
        failure = JobError(
            f"{label}: {len(errors)} of {len(errors) + len(results)} jobs failed. {remedy} "
            f"The first raised {type(first).__name__}: {first}"
        )
        failure.results, failure.errors, failure.__cause__ = results, errors, first
        return failure

    def _with_progress(
        self, function: Callable[..., Any], jobs: dict[int, _Job], ticks: int
    ) -> _Outcomes:
        if not jobs:
            return
        ticking = self._executor is None and len(jobs) == 1 and ticks > 0
        bar = progress_bars[self._style](ticks if ticking else len(jobs))
        if ticking:
            function = functools.partial(function, tick=bar.update)
        try:
            with contextlib.closing(self._run(function, jobs)) as outcomes:
                for outcome in outcomes:
                    yield outcome
                    if not ticking:
                        bar.update()
        finally:
            bar.finished()

    def _run(self, function: Callable[..., Any], jobs: dict[int, _Job]) -> _Outcomes:
        def tasks(threads: int) -> Tasks:
            return {index: _Task(function, job, threads) for index, job in jobs.items()}

        if self._executor is not None:
            return _run_on(self._executor, tasks(1))
        if self._has_local_workers and len(jobs) > 1:
            return _run_on_local_workers(self._cpus, tasks(max(1, self._cpus // len(jobs))))
        return _run_here(tasks(self._cpus))


def _checked_style(progress_bar: Any) -> str | bool | None:
    if not isinstance(progress_bar, str | bool | None) or progress_bar not in progress_bars:
        raise ValueError(
            "progress_bar must be False, True, 'text', 'enhanced', 'tqdm' or 'html', "
            f"but got {progress_bar!r}."
        )
    if package := _BAR_PACKAGES.get(str(progress_bar).lower()):
        try:
            importlib.import_module(package)
        except ImportError:
            raise ValueError(
                f"progress_bar={progress_bar!r} needs {package}. Install it, or use 'text'."
            ) from None
    return progress_bar


@dataclass(frozen=True, eq=False, repr=False)
class _Task:
    """A job as one callable, since Dask would look inside its arguments for tasks of its own."""

    function: Callable[..., Any]
    job: _Job
    threads: int

    def __call__(self) -> Any:
        with ONE_BLAS_THREAD, thread_limit(self.threads):
            return self.function(*self.job)

    def __dask_tokenize__(self) -> str:
        # Or Dask merges equal jobs, and cancelling one call's would cancel another's.
        return uuid.uuid4().hex


def _run_here(tasks: Tasks) -> _Outcomes:
    for index, task in tasks.items():
        try:
            outcome = task()
        except Exception as error:
            outcome = error
        yield index, outcome


def _run_on(executor: Executor, tasks: Tasks) -> _Outcomes:
    futures: Futures = {}
    try:
        for index, task in tasks.items():
            futures[index] = submitted(executor, task)
        yield from _as_finished(futures)
    finally:
        for future in futures.values():
            future.cancel()


def _run_on_local_workers(size: int, tasks: Tasks) -> _Outcomes:
    while tasks:
        lost = []
        for index, outcome in _as_finished(WORKERS.submit(size, tasks)):
            if isinstance(outcome, BrokenExecutor):
                lost.append(index)
            else:
                yield index, outcome
        # A dying worker takes all the pool's jobs along. They start in order, so the culprit is
        # among the first; run alone, only it fails.
        lost.sort()
        for index in lost[:size]:
            yield from _as_finished(WORKERS.submit(size, {index: tasks[index]}))
        tasks = {index: tasks[index] for index in lost[size:]}


def _as_finished(futures: Futures) -> _Outcomes:
    # Unlike as_completed, a callback also hears of a future that its executor cancelled.
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    indices = {future: index for index, future in futures.items()}
    for future in indices:
        future.add_done_callback(finished.put)
    while indices:
        try:
            future = finished.get(timeout=1)  # with a timeout, Ctrl-C gets through on Windows too
        except queue.Empty:
            continue
        if future.cancelled():
            yield indices.pop(future), CancelledError("The executor cancelled the job.")
        else:
            error = future.exception()
            yield indices.pop(future), future.result() if error is None else error


def _import_kernels() -> None:
    from ..dynamics.site import tiled  # noqa: F401
