"""All the optimisations of one public call: their settings, where they run, and when to stop."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

from .._jobs.runner import CheckpointPath, Runner
from ..pulses.pulse import Pulse
from .jobs import Job, optimize_all, results_of
from .optimizer import Options, Run, Settings
from .problem import ControlProblem
from .result import GrapeResult

Callback = Callable[[int, float, Pulse], object]
_Result = TypeVar("_Result")


class Campaign:
    """Made once from a call's keywords, and handed to all that the call does."""

    def __init__(
        self,
        problem: ControlProblem,
        options: Options,
        *,
        seed: int = 0,
        progress_bar: str | bool = False,
        num_cpus: int | None = None,
        executor: Executor | None = None,
        checkpoint: CheckpointPath = None,
        callback: Callback | None = None,
        max_time: float | None = None,
    ) -> None:
        self.settings = Settings.checked(problem, options, seed)
        self.runner = Runner(problem, progress_bar, num_cpus, executor, checkpoint)
        #: Why the call must end early, if it must.
        self.stopped: str | None = None

    def conduct(self, work: Callable[[], _Result]) -> _Result:
        """Return the result of the call's work."""
        return work()

    def optimize(self, label: str, jobs: Sequence[Job]) -> list[Run]:
        """Run each optimisation."""
        return optimize_all(self.runner, label, jobs)

    def results(
        self, problem: ControlProblem, runs: Sequence[Run], **fields: Any
    ) -> list[GrapeResult]:
        """Return runs on some of a problem's controls as results."""
        return results_of(self.runner, problem, runs, self.settings, **fields)
