"""Running independent jobs, here or on any executor, with progress and checkpoints."""

import contextlib
import math
import multiprocessing
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from .._base import checks
from .._base.memory import machine_bytes
from .checkpoint import Checkpoint
from .lines import Report, Terms
from .progress import Progress, as_progress
from .rounds import run_here, run_on, run_on_workers
from .stopping import INTERRUPTED, Stop
from .tasks import Outcome, Parcels, Task
from .threads import ONE_BLAS_THREAD, allowed_threads, available_cpus, thread_limit
from .workers import WORKERS

CheckpointPath = str | os.PathLike[str] | None
_Job = tuple[Any, ...]

_PROCESS_BYTES = 300e6  # of Python with QuTiP and numba loaded
_START_SECONDS = 10  # with less time left than this, workers would take too much of it to start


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


@dataclass(frozen=True)
class Following:
    """How the caller follows jobs that report their steps and can be cut short."""

    #: Is given a job's index and each step that it shows. None where nobody watches.
    show: Callable[[int, Any], None] | None = None
    #: Is given a job's index and each of its drafts, and then its result.
    note: Callable[[int, Any], None] = lambda index, value: None
    #: The age in seconds from which an unfinished job is worth resuming.
    draft_after: float = math.inf
    #: The most steps of a job. A lone one counts these as its progress.
    steps: int = 0


class Runner:
    """The one place where work is shared out, shown and kept.

    ``subject`` is the problem that a checkpoint belongs to; `Checkpoint` explains ``was_revised``.
    """

    def __init__(
        self,
        subject: object,
        progress_bar: Any = False,
        num_cpus: int | None = None,
        executor: Executor | None = None,
        checkpoint: CheckpointPath = None,
        *,
        stop: Stop | None = None,
        was_revised: bool = False,
    ) -> None:
        _check_executor(executor, num_cpus)
        self._progress, self._executor = as_progress(progress_bar), executor
        self._cpus = available_cpus() if num_cpus is None else checks.count("num_cpus", num_cpus)
        self._threads = allowed_threads() if num_cpus is None else self._cpus
        # A daemon, such as a worker of multiprocessing.Pool, may not start processes.
        is_barred = multiprocessing.current_process().daemon or WORKERS.are_busy
        self._may_start_workers = executor is None and not is_barred
        self._checkpoint = (
            None if checkpoint is None else Checkpoint(checkpoint, subject, was_revised)
        )
        self._stop, self._parcels = stop or Stop(), Parcels()
        #: Returns the bytes that one job may need. Fewer workers are used if all would not fit.
        self.job_bytes: Callable[[], float] = lambda: 0.0
        #: Whether a stop has cut a job short, or kept one from starting.
        self.has_cut_jobs = False

    @contextlib.contextmanager
    def limits(self) -> Iterator[None]:
        """Hold what this process computes between rounds to the cores that it was given."""
        with ONE_BLAS_THREAD, thread_limit(self._threads):
            yield

    def warm_up(self) -> None:
        """Start the local workers, so that they do their imports while this process works."""
        if (size := self._workers()) > 1:
            WORKERS.submit(size, dict.fromkeys(range(size), _import_compiler))

    def dismiss(self) -> None:
        """End the local workers, which would otherwise wait a while for another call."""
        if self._may_start_workers and self._cpus > 1:
            WORKERS.kill()

    def map(
        self,
        label: str,
        function: Callable[..., Any],
        jobs: Sequence[_Job],
        shared: Iterable[Any] = (),
        following: Following | None = None,
        weight: float = 1.0,
    ) -> list[Any]:
        """Return ``function(*job)`` for each job, in order.

        ``shared`` names large objects that many jobs hold, and that do not change: they are hashed
        and sent once. With ``following``, the call is ``function(line, *job)``, with a `Line`. Such
        a job can be cut short by a stop, and gives None if it had nothing yet; others run on.
        A job needs ``weight`` times the usual memory.
        """
        if not jobs:
            return []
        shared = list(shared)
        self._parcels.hold(shared)
        keys = self._checkpoint.keys(function, jobs, shared) if self._checkpoint else []
        ledger = _Ledger(self._checkpoint, keys, self._progress, self._stop, following)
        pending = {index: job for index, job in enumerate(jobs) if index not in ledger.results}
        if ledger.results:
            label += f" ({len(ledger.results)} of {len(jobs)} from the checkpoint)"
        if following and self._stop.reason:
            ledger.drafts(pending)
        else:
            self._run(label, function, pending, ledger, following, weight)
        if ledger.errors:
            raise self._failure(label, ledger.results, ledger.errors)
        self.has_cut_jobs |= len(ledger.results) < len(jobs)
        return [
            ledger.results.get(index, ledger.unfinished.get(index)) for index in range(len(jobs))
        ]

    def _run(
        self,
        label: str,
        function: Callable[..., Any],
        jobs: dict[int, _Job],
        ledger: "_Ledger",
        following: Following | None,
        weight: float,
    ) -> None:
        # What is left to do after a stop is brief, and must not wait for others' workers.
        executor = None if self._stop.reason else self._executor
        workers = self._workers(weight) if len(jobs) > 1 else 1
        threads = 1 if executor else self._threads
        if workers > 1:
            threads = max(1, min(threads, self._cpus // min(workers, len(jobs))))
        if threads > 1:
            threads = max(1, min(threads, self._fitting(weight) // min(workers, len(jobs) or 1)))
        terms, drafts = None, {}
        if following:
            deadline = time.time() + self._stop.seconds_left
            terms = Terms(following.show is not None, following.draft_after, deadline)
            drafts = ledger.drafts(jobs)
        tasks = {
            index: Task(function, job, index, threads, terms, drafts.get(index))
            for index, job in jobs.items()
        }
        steps = following.steps if following and len(jobs) == 1 and executor is None else 0
        ledger.counts_steps = steps > 0
        self._progress.begin(label, steps or len(jobs))
        try:
            if executor is not None and tasks:
                run_on(executor, tasks, self._parcels, ledger, self._stop)
            elif workers > 1:
                run_on_workers(workers, tasks, self._parcels, ledger, self._stop)
            else:
                run_here(tasks, ledger, self._stop)
        finally:
            self._progress.end()

    def _workers(self, weight: float = 1.0) -> int:
        """Return how many local workers to use. One means this process."""
        if not self._may_start_workers or self._cpus == 1 or self._stop.reason:
            return 1
        size = max(1, min(self._cpus, self._fitting(weight) - 1))  # this process holds a share too
        is_hurried = self._stop.seconds_left < _START_SECONDS and not WORKERS.are_ready(size)
        return 1 if is_hurried else size

    def _fitting(self, weight: float) -> int:
        """Return how many jobs this machine has the memory for at once."""
        return int(machine_bytes() // (weight * self.job_bytes() + _PROCESS_BYTES))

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


class _Ledger:
    """What has come of each job of a round. Only one that ran to its end counts as finished."""

    def __init__(
        self,
        checkpoint: Checkpoint | None,
        keys: Sequence[str],
        progress: Progress,
        stop: Stop,
        following: Following | None,
    ) -> None:
        self._checkpoint, self._keys, self._progress, self._stop = checkpoint, keys, progress, stop
        self._following = following
        self.results = checkpoint.finished(keys) if checkpoint else {}
        #: The last that was heard of each other job: what it gave when cut short, or a draft.
        self.unfinished: dict[int, Any] = {}
        self.errors: dict[int, BaseException] = {}
        self.counts_steps = False
        for index, result in self.results.items():
            self._note(index, result)

    def drafts(self, indices: Iterable[int]) -> dict[int, Any]:
        """Return what an earlier call left of these jobs."""
        found = self._checkpoint.drafts(self._keys, indices) if self._checkpoint else {}
        self.unfinished |= found
        return found

    def report(self, report: Report) -> None:
        if report.draft is not None:
            self.unfinished[report.job] = report.draft
            self._note(report.job, report.draft)
            self._keep_draft(report.job, report.draft)
        self._show(report.job, report.shown)

    def outcome(self, index: int, outcome: Outcome | BaseException) -> None:
        if isinstance(outcome, BaseException):
            # Ctrl-C in a terminal also breaks the user's own pool.
            if not (self._following and self._stop.reason == INTERRUPTED):
                self.errors[index] = outcome
        elif outcome.reason is None:
            self.results[index] = outcome.value
            self._note(index, outcome.value)
            if self._checkpoint:
                self._checkpoint.put(self._keys[index], outcome.value)
            self._show(index, outcome.unsent)
        else:
            self._stop.set(outcome.reason)
            if outcome.value is not None:
                self.unfinished[index] = outcome.value
                self._note(index, outcome.value)
            if outcome.is_draft:
                self._keep_draft(index, outcome.value)
        self._progress.update(0 if self.counts_steps else 1)

    def pulse(self, steps: int) -> None:
        self._progress.update(steps if self.counts_steps else 0)

    def _note(self, index: int, value: Any) -> None:
        if self._following:
            self._following.note(index, value)

    def _show(self, index: int, shown: Any) -> None:
        if shown is not None and self._following and self._following.show:
            self._following.show(index, shown)

    def _keep_draft(self, index: int, draft: Any) -> None:
        if self._checkpoint:
            self._checkpoint.put_draft(self._keys[index], draft)


def _check_executor(executor: Any, num_cpus: int | None) -> None:
    if hasattr(executor, "get_executor"):
        raise ValueError("executor is a Dask client. Pass client.get_executor() instead.")
    if isinstance(executor, type) or not (executor is None or hasattr(executor, "submit")):
        raise ValueError(
            "executor must be a concurrent.futures.Executor, such as ThreadPoolExecutor(2), "
            f"but got {executor!r}."
        )
    if executor is not None and num_cpus is not None:
        raise ValueError("Give num_cpus or executor, not both: an executor has its own workers.")


def _import_compiler() -> None:
    import numba  # noqa: F401
