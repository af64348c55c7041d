"""All the optimisations of one public call: their settings, where they run, and when to stop."""

import inspect
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .._base import checks
from .._jobs.lines import Line
from .._jobs.runner import CheckpointPath, Following, Runner
from .._jobs.stopping import INTERRUPTED, Stop
from ..pulses.pulse import Pulse
from .jobs import Job, Step, followed, job_bytes, unoptimised
from .optimizer import UNFINISHED, Options, Run, Settings
from .problem import ControlProblem
from .result import BY_CALLBACK, GrapeResult
from .verdicts import as_result, results_of, warn_of_no_path

Callback = Callable[[int, float, Pulse], object]
#: Turns a pulse on a stand-in into one on the user's controls, on any grid.
Lift = Callable[[Pulse], Pulse]
_Result = TypeVar("_Result")

# A younger job is begun again, which costs little and gives the same result as an unbroken call.
_DRAFT_SECONDS = 10
_LIFTING_SHARE = 0.2  # of the time, for scoring a stand-in's pulses on the real problem


class Campaign:
    """Made once from a call's keywords, and handed to all that the call does.

    In a call that ``is_one_round``, such as `grape`, every run is an answer, however short.
    """

    def __init__(
        self,
        problem: ControlProblem,
        options: Options,
        seed: int = 0,
        progress_bar: Any = False,
        num_cpus: int | None = None,
        executor: Executor | None = None,
        checkpoint: CheckpointPath = None,
        callback: Callback | None = None,
        max_time: float | None = None,
        *,
        is_one_round: bool = False,
        outer: Line | None = None,
    ) -> None:
        self.problem = problem
        self.settings = Settings.checked(problem, options, seed)
        self._callback = _checked_callback(callback)
        seconds = None if max_time is None else _checked_seconds(max_time)
        self._stop = Stop(seconds, outer.step) if outer else Stop(seconds)
        self.runner = Runner(
            problem,
            progress_bar,
            num_cpus,
            executor,
            checkpoint,
            stop=self._stop,
            was_revised=problem.model.has_baths,
        )
        self.runner.job_bytes = lambda: job_bytes(problem, problem)
        self._is_one_round = is_one_round
        # Calls with a short time limit, one after another, must still get somewhere.
        self._draft_after = 0 if is_one_round else min(_DRAFT_SECONDS, (seconds or math.inf) / 4)
        self._is_cut_short = self._has_begun = self._has_warned = False
        self._iteration, self._next_lift = 0, -math.inf
        self._callback_error: Exception | None = None
        self._leader: Run | None = None

    @property
    def stopped(self) -> str | None:
        """Why the call must end early, if it must. Ask only where work would be left out."""
        reason = self._stop.reason
        self._is_cut_short |= reason is not None
        return reason

    def conduct(self, work: Callable[[], _Result]) -> _Result:
        """Return the result of the call's work; after Ctrl-C, raise KeyboardInterrupt with it."""
        interrupt: Any
        try:
            with self._stop.deferring_interrupts(), self.runner.limits():
                result = work()
        except KeyboardInterrupt as error:
            interrupt = error
            interrupt.result = self._unchecked_result()
        except Exception as error:
            if not self._stop.interrupted:
                raise
            interrupt = KeyboardInterrupt()
            interrupt.result, interrupt.__cause__ = self._unchecked_result(), error
        else:
            if not self._stop.interrupted:
                return result
            # No subclass: Python gives the exit status of Ctrl-C only for this very type.
            interrupt = KeyboardInterrupt()
            interrupt.result = result
        self.runner.dismiss()
        raise interrupt

    def optimize(self, label: str, jobs: Sequence[Job], lift: Lift | None = None) -> list[Run]:
        """Run each optimisation. One that a stop kept from starting gives its guess."""
        runs = self.attempt(label, jobs, lift)
        return [run or unoptimised(job, self.stopped) for job, run in zip(jobs, runs, strict=True)]

    def attempt(
        self, label: str, jobs: Sequence[Job], lift: Lift | None = None
    ) -> list[Run | None]:
        """Run each optimisation. One that a stop kept from starting gives None.

        The callback is shown jobs on another model or grid only through ``lift``.
        """
        if not jobs:
            return []
        self._begin()
        is_real = [self._is_real(problem) for problem, _, _ in jobs]

        def show(index: int, step: Step) -> None:
            if is_real[index]:
                self._show(step)
            elif lift is not None and not self._stop.reason and time.monotonic() >= self._next_lift:
                self._show(self._on_real_problem(step.iteration, lift(step.pulse)))

        is_watched = self._callback is not None and (lift is not None or any(is_real))
        following = Following(
            show if is_watched else None,
            self._note if self._is_one_round else lambda *_: None,
            self._draft_after,
            jobs[0][2].length,
        )
        models = [problem.model for problem, _, _ in jobs]
        largest = max((job[0] for job in jobs), key=lambda part: len(part.controls) * part.slots)
        weight = job_bytes(self.problem, largest) / self.runner.job_bytes()
        found = self._followed(label, followed, jobs, models, following, weight)
        return [
            replace(run, stop_reason=self.stopped) if run and run.stop_reason == UNFINISHED else run
            for run in found
        ]

    def branch(
        self, label: str, function: Callable[..., _Result], jobs: Sequence[tuple[Any, ...]]
    ) -> list[_Result | None]:
        """Return ``function(inner, *job)`` for jobs that are whole studies of a problem, job[0].

        ``inner`` is a campaign on one core that obeys this one's callback, clock and Ctrl-C. A job
        that a stop kept from starting gives None.
        """
        name = f"{function.__module__}.{function.__qualname__}"
        following = Following(None if self._callback is None else lambda _, step: self._show(step))
        study = _Study(function, name)
        return self._followed(label, study, [(self.settings, *job) for job in jobs], [], following)

    def results(
        self, problem: ControlProblem, runs: Sequence[Run], **fields: Any
    ) -> list[GrapeResult]:
        """Return runs on some of a problem's controls as results, with its model's checks."""
        if self._is_cut_short:
            runs = [replace(run, stop_reason=str(self._stop.reason)) for run in runs]
        return results_of(self.runner, problem, runs, self.settings, self._has_warned, **fields)

    def _begin(self) -> None:
        if not self._has_begun:
            self._has_begun = True
            self._has_warned = not self.problem.evaluator.reaches_target
            if self._has_warned:
                warn_of_no_path(self.problem)

    def _followed(
        self,
        label: str,
        function: Callable[..., Any],
        jobs: Sequence[tuple[Any, ...]],
        shared: Sequence[Any],
        following: Following,
        weight: float = 1.0,
    ) -> list[Any]:
        found = self.runner.map(label, function, jobs, shared, following, weight)
        if self._callback_error is not None:
            raise self._callback_error
        self._is_cut_short |= self.runner.has_cut_jobs
        return found

    def _is_real(self, problem: ControlProblem) -> bool:
        ours = self.problem
        return problem.model is ours.model and (problem.T, problem.slots) == (ours.T, ours.slots)

    def _on_real_problem(self, iteration: int, pulse: Pulse) -> Step:
        began = time.monotonic()
        problem = self.problem.restrict(pulse.controls or self.problem.controls)
        run = unoptimised((problem, pulse, self.settings), BY_CALLBACK)
        self._next_lift = began + (time.monotonic() - began) / _LIFTING_SHARE
        return Step(iteration, run.efficiency, run.pulse)

    def _show(self, step: Step) -> None:
        if self._callback is None or self._stop.reason:
            return
        # Steps are counted over the whole call. A run that was resumed goes on from its own count.
        self._iteration = max(self._iteration + 1, step.iteration)
        with self._stop.interruptible():
            try:
                answer = self._callback(self._iteration, step.efficiency, step.pulse)
            except Exception as error:  # raised once the jobs have stopped and left their drafts
                self._callback_error, answer = error, True
            # Only True: a callback that ends with file.write(...) or ax.plot(...) means nothing.
            if answer is True or answer is np.True_:
                self._stop.set(BY_CALLBACK)

    def _note(self, index: int, run: Run) -> None:
        if self._leader is None or run.objective >= self._leader.objective:
            self._leader = run

    def _unchecked_result(self) -> GrapeResult | None:
        """Return the best run that was heard of, as a result that needs nothing computed."""
        if self._leader is None:
            return None
        run = replace(self._leader, stop_reason=INTERRUPTED)
        return as_result(self.problem, run, self.settings)


class _Study:
    """A function of a campaign, as a job with a line. A checkpoint knows it by that one's name."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self._function, self.__qualname__ = function, name

    def __call__(self, line: Line, settings: Settings, problem: ControlProblem, *rest: Any) -> Any:
        def forward(*step: Any) -> None:
            line.step(Step(*step))

        callback = forward if line.is_watched else None
        inner = Campaign(problem, {}, num_cpus=1, callback=callback, outer=line)
        inner.settings = settings
        value = self._function(inner, problem, *rest)
        if inner._stop.interrupted:
            line.reason = INTERRUPTED
        return value


def _checked_seconds(max_time: Any) -> float:
    is_endless = isinstance(max_time, float) and max_time == math.inf
    return max_time if is_endless else checks.positive("max_time", max_time)


def _checked_callback(callback: Any) -> Callback | None:
    if callback is None:
        return None
    try:
        inspect.signature(callback).bind(0, 0.0, None)
    except TypeError:
        raise ValueError(
            f"callback must be a function of (iteration, efficiency, pulse), but got {callback!r}."
        ) from None
    except ValueError:
        pass  # a built-in, such as print, may not tell its signature
    return callback
