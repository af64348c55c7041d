"""Running independent jobs, here or on any executor, with progress and checkpoints."""

import contextlib
import functools
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, wait
from typing import Any

from qutip.ui.progressbar import progress_bars

from . import _checks
from ._checkpoint import MISSING, Checkpoint
from ._records import Encoder, fingerprint
from .dynamics.threads import ONE_BLAS_THREAD, available_cpus, thread_limit

CheckpointPath = str | os.PathLike[str] | None
_Job = tuple[Any, ...]
_Outcomes = Iterator[tuple[int, Any]]

_IDLE_SECONDS = 60  # after which a local worker gives its memory back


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
        style = progress_bar or False
        if not isinstance(style, str | bool) or style not in progress_bars:
            raise ValueError(
                "progress_bar must be False, True, 'text', 'enhanced' or 'tqdm', "
                f"but got {progress_bar!r}."
            )
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise ValueError(
                f"executor must be a concurrent.futures.Executor, but got {executor!r}."
            )
        if executor is not None and num_cpus is not None:
            raise ValueError(
                "Give num_cpus or executor, not both: an executor has its own workers."
            )
        if hasattr(executor, "get_executor"):
            raise ValueError("executor is a Dask client. Pass client.get_executor() instead.")
        self._style, self._executor = style, executor
        self._cpus = available_cpus() if num_cpus is None else _checks.count("num_cpus", num_cpus)
        self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint, subject)

    def warm_up(self) -> None:
        """Start the local workers, so that they do their imports while this process works."""
        if self._executor is None and self._cpus > 1:
            for _ in range(self._cpus):
                self._local_pool().submit(_import_kernels, os.getpid())

    def map(
        self, label: str, function: Callable[..., Any], jobs: Sequence[_Job], ticks: int = 0
    ) -> list[Any]:
        """Return ``function(*job)`` for each job, in order.

        A lone job shows its own progress if ``ticks`` says how often it may call ``tick=``.
        """
        results: dict[int, Any] = {}
        keys = []
        if self._checkpoint:
            encoder = Encoder()
            keys = [fingerprint((function.__name__, job), encoder) for job in jobs]
            kept = enumerate(map(self._checkpoint.get, keys))
            results = {index: result for index, result in kept if result is not MISSING}
        pending = {index: job for index, job in enumerate(jobs) if index not in results}
        if self._style and jobs:
            resumed = f" ({len(results)} of {len(jobs)} from the checkpoint)" if results else ""
            print(f"{label}{resumed}", flush=True)
        if not pending:
            return [results[index] for index in range(len(jobs))]

        here = self._executor is None and (self._cpus == 1 or len(pending) == 1)
        ticking = here and len(pending) == 1 and ticks > 0
        bar = progress_bars[self._style](ticks if ticking else len(pending))
        if ticking:
            function = functools.partial(function, tick=bar.update)
        outcomes = self._run_here(function, pending) if here else self._share(function, pending)
        errors = {}
        with contextlib.closing(outcomes):  # type: ignore[type-var]
            for index, outcome in outcomes:
                if isinstance(outcome, BaseException):
                    errors[index] = outcome
                else:
                    results[index] = outcome
                    if self._checkpoint:
                        self._checkpoint.put(keys[index], outcome)
                if not ticking:
                    bar.update()
        bar.finished()
        if errors:
            raise self._failure(label, results, errors)
        return [results[index] for index in range(len(jobs))]

    def _failure(
        self, label: str, results: dict[int, Any], errors: dict[int, BaseException]
    ) -> BaseException:
        first = errors[min(errors)]
        if not results and isinstance(first, ValueError):
            return first  # bad input, which no retry would mend
        remedy = "Call again to retry them" if self._checkpoint else "Pass checkpoint= to resume"
        failure = JobError(
            f"{label}: {len(errors)} of {len(errors) + len(results)} jobs failed, the first with "
            f"{type(first).__name__}: {first} The others are kept. {remedy}."
        )
        failure.results, failure.errors, failure.__cause__ = results, errors, first
        return failure

    def _run_here(self, function: Callable[..., Any], jobs: dict[int, _Job]) -> _Outcomes:
        for index, job in jobs.items():
            try:
                outcome = _run_job(function, job, self._cpus)
            except Exception as error:
                outcome = error
            yield index, outcome

    def _share(self, function: Callable[..., Any], jobs: dict[int, _Job]) -> _Outcomes:
        if self._executor is not None:
            yield from _submit_all(self._executor, function, jobs, 1, None)
            return
        threads, parent = max(1, self._cpus // len(jobs)), os.getpid()
        pool = self._local_pool()
        try:
            lost = []
            for index, outcome in _submit_all(pool, function, jobs, threads, parent):
                if isinstance(outcome, BrokenExecutor):
                    lost.append(index)
                else:
                    yield index, outcome
            # A dying worker takes the whole pool's jobs along. Alone, only the culprit fails.
            for index in lost:
                pool = self._local_pool()
                yield from _submit_all(pool, function, {index: jobs[index]}, self._cpus, parent)
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise

    def _local_pool(self) -> Any:
        import loky

        # Ctrl-C reaches the workers too, and it is this process that should deal with it.
        return loky.get_reusable_executor(
            self._cpus,
            timeout=_IDLE_SECONDS,
            initializer=signal.signal,
            initargs=(signal.SIGINT, signal.SIG_IGN),
        )


def _submit_all(
    executor: Executor,
    function: Callable[..., Any],
    jobs: dict[int, _Job],
    threads: int,
    parent: int | None,
) -> _Outcomes:
    futures = {}
    try:
        for index, job in jobs.items():
            try:
                # A partial is opaque to Dask, which would otherwise look inside tuples for tasks.
                task = functools.partial(_run_job, function, job, threads, parent)
                futures[executor.submit(task)] = index
            except BrokenExecutor as error:
                yield index, error
        while futures:
            # With a timeout, Ctrl-C gets through on Windows too.
            for future in wait(futures, timeout=1, return_when=FIRST_COMPLETED).done:
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = error
                yield futures.pop(future), outcome
    finally:
        if parent is None:  # our own workers are killed instead
            for future in futures:
                future.cancel()


def _run_job(
    function: Callable[..., Any], job: _Job, threads: int, parent: int | None = None
) -> Any:
    if parent is not None:
        _exit_with(parent)
    with ONE_BLAS_THREAD, thread_limit(threads):
        return function(*job)


def _import_kernels(parent: int) -> None:
    _exit_with(parent)
    from .dynamics import site  # noqa: F401


@functools.cache
def _exit_with(parent: int) -> None:
    """End this worker when its parent is killed, which loky does not."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
