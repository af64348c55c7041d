"""One round of independent jobs, from their start to their last word, wherever they run."""

import contextlib
import queue
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from typing import Any, Protocol

from .lines import ABANDONED, Exchange, Report
from .stopping import INTERRUPTED, TIME_LIMIT, Stop
from .tasks import Errand, Outcome, Parcels, Task
from .workers import WORKERS, Futures, submitted

Tasks = dict[int, Task]

_LOOK_SECONDS = 0.05  # between looks at the clock and for Ctrl-C while nothing else happens


class Hearer(Protocol):
    """Is told all that happens in a round, in the calling thread."""

    def report(self, report: Report) -> None:
        """A running job has begun, has a step to show, or has a draft."""

    def outcome(self, index: int, outcome: Outcome | BaseException) -> None:
        """A job has ended."""

    def pulse(self, steps: int) -> None:
        """Time has passed, and a job in this thread may have made a step."""


def run_here(tasks: Tasks, hearer: Hearer, stop: Stop) -> None:
    """Run the jobs in this thread, one after another."""

    def send(report: Report | None) -> str | None:
        if report is not None:
            hearer.report(report)
        hearer.pulse(1)
        return stop.reason

    for index, task in tasks.items():
        outcome: Outcome | BaseException
        try:
            outcome = task.run(send)
        except Exception as error:
            outcome = error
        hearer.outcome(index, outcome)


def run_on(executor: Executor, tasks: Tasks, parcels: Parcels, hearer: Hearer, stop: Stop) -> None:
    """Run the jobs on the user's executor."""
    futures: Futures = {}

    def submit(errands: dict[int, Errand]) -> Futures:
        for index, errand in errands.items():
            futures[index] = submitted(executor, errand)
        return futures

    try:
        _Away(tasks, parcels, hearer, stop, is_local=False).run(submit)
    finally:
        for future in futures.values():
            future.cancel()


def run_on_workers(size: int, tasks: Tasks, parcels: Parcels, hearer: Hearer, stop: Stop) -> None:
    """Run the jobs on so many processes of this machine."""

    def lost_of(some: Tasks, is_last_try: bool) -> list[int]:
        away = _Away(some, parcels, hearer, stop, is_local=True, may_retry=not is_last_try)
        away.run(lambda errands: WORKERS.submit(size, errands))
        return sorted(away.lost)

    try:
        WORKERS.are_busy = True
        while tasks:
            lost = lost_of(tasks, is_last_try=False)
            # A dying worker takes all the pool's jobs along. They start in order, so the culprit
            # is among the first; run alone, only it fails.
            for index in lost[:size]:
                lost_of({index: tasks[index]}, is_last_try=True)
            tasks = {index: tasks[index] for index in lost[size:]}
    except BaseException:
        WORKERS.kill()
        raise
    finally:
        WORKERS.are_busy = False


class _Away:
    """Waits for jobs that run elsewhere, and passes on what they say."""

    def __init__(
        self,
        tasks: Tasks,
        parcels: Parcels,
        hearer: Hearer,
        stop: Stop,
        is_local: bool,
        may_retry: bool = False,
    ) -> None:
        self._tasks, self._parcels, self._hearer, self._stop = tasks, parcels, hearer, stop
        self._is_local, self._may_retry = is_local, may_retry
        self._events: queue.SimpleQueue[Report | Future[Any]] = queue.SimpleQueue()
        self._awaited: Futures = {}
        self._begun: set[int] = set()
        self._has_stopped = False
        #: The jobs that a broken pool took with it.
        self.lost: list[int] = []

    def run(self, submit: Callable[[dict[int, Errand]], Futures]) -> None:
        have_lines = any(task.terms is not None for task in self._tasks.values())
        with contextlib.ExitStack() as stack:
            exchange = None
            if have_lines:
                exchange = stack.enter_context(contextlib.closing(Exchange(self._events.put)))
            where = self._parcels, exchange.address if exchange else None, self._is_local
            errands = {index: Errand(task, *where) for index, task in self._tasks.items()}
            self._awaited = dict(submit(errands))
            indices = {future: index for index, future in self._awaited.items()}
            for future in indices:
                # Unlike as_completed, a callback also hears of a future that was cancelled.
                future.add_done_callback(self._events.put)
            if exchange:
                exchange.open()
            while self._awaited:
                event = self._next_event()
                if isinstance(event, Future):
                    self._end(indices[event], event)
                elif event is not None and exchange:
                    self._pass_on(event, exchange)
                if exchange and not self._has_stopped and self._stop.reason:
                    self._wind_down(exchange)
                self._hearer.pulse(0)

    def _next_event(self) -> Report | Future[Any] | None:
        try:
            return self._events.get(timeout=_LOOK_SECONDS)
        except queue.Empty:
            return None

    def _pass_on(self, report: Report, exchange: Exchange) -> None:
        self._begun.add(report.job)
        if report.job in self._awaited:
            self._hearer.report(report)
        if report.shown is not None or self._stop.reason:
            exchange.tell(report.job, self._stop.reason)

    def _end(self, index: int, future: Future[Any]) -> None:
        if self._awaited.pop(index, None) is None:
            return
        if future.cancelled():
            self._hearer.outcome(index, CancelledError("The executor cancelled the job."))
        elif (error := future.exception()) is None:
            outcome = future.result()
            if outcome.reason == ABANDONED and not self._stop.reason:
                outcome = ConnectionError("The job's socket in the temporary folder has gone.")
            self._hearer.outcome(index, outcome)
        elif isinstance(error, KeyboardInterrupt):
            self._hearer.outcome(index, Outcome(None, INTERRUPTED))
        elif isinstance(error, BrokenExecutor) and self._may_retry:
            self.lost.append(index)
        else:
            self._hearer.outcome(index, error)

    def _wind_down(self, exchange: Exchange) -> None:
        """Tell the running jobs to stop, and wait for no others."""
        self._has_stopped, reason = True, self._stop.reason
        is_out_of_reach = not self._begun and not (self._is_local and exchange.address)
        if is_out_of_reach and reason == TIME_LIMIT:
            return  # they keep the deadline themselves, and will bring what they have
        for index, future in list(self._awaited.items()):
            if index in self._begun:
                exchange.tell(index, reason)
            elif not future.done() and (self._is_local or future.cancel()):
                del self._awaited[index]  # a local worker will find the exchange closed
