"""One run of GRAPE: where it starts, the best pulse so far, and who is told of it."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.checks import FloatArray
from .._base.memory import require_memory
from .._base.records import storable
from ..pulses.pulse import Pulse
from .climb import CONVERGED, ITERATION_LIMIT, NO_PROGRESS, NOT_OPTIMISED, Climb
from .guesses import awakened, forerunner
from .objective import Objective, Point
from .problem import ControlProblem
from .scouting import Race
from .settings import Options, Settings
from .stages import MEMORY
from .switching import Switcher

__all__ = [
    "CONVERGED",
    "ITERATION_LIMIT",
    "NOT_OPTIMISED",
    "NO_PROGRESS",
    "TARGET_REACHED",
    "Monitor",
    "Options",
    "Run",
    "Settings",
    "optimize",
    "prepare",
]

TARGET_REACHED = "target reached"
UNFINISHED = "unfinished"

_PULSE_COPIES = 2 * MEMORY + 16


@storable
@dataclass(frozen=True, eq=False)
class Run:
    """What one optimisation found: light enough to send back from a worker."""

    pulse: Pulse
    efficiency: float
    #: The efficiency less the soft penalties. Runs are compared by this.
    objective: float
    history: FloatArray
    stop_reason: str
    stats: dict[str, Any]


#: Takes the iteration, its η on the model being climbed, and a function that builds the run so
#: far. It may return a reason to stop. An iteration comes again while no better pulse is found.
Monitor = Callable[[int, float, Callable[[], Run]], str | None]


def prepare(problem: ControlProblem) -> None:
    """Refuse a problem that cannot be optimised, and compile its kernels before workers start."""
    noun = "controls" if problem.control_set.named else "edges"
    require_memory(
        8 * _PULSE_COPIES * problem.control_set.n_channels * problem.slots,
        f"Optimising {len(problem.controls)} {noun} over {problem.slots} slots",
        f"Use fewer slots or fewer {noun}.",
    )
    problem.model.stricter()  # results are checked on these, so they must fit too
    problem.evaluator.prepare()


def optimize(
    problem: ControlProblem,
    guess: Pulse | None,
    settings: Settings,
    monitor: Monitor | None = None,
    resume: Run | None = None,
) -> Run:
    """Climb from a guess on any controls and grid, or from the default starts.

    With ``resume``, a snapshot of the same call, go on with the steps that it had left.
    """
    if resume is not None and len(resume.history) == 1:
        resume = None
    record = _Record(problem, settings, monitor, guess, resume)
    with contextlib.suppress(_Stop):
        record.report()
        if settings.length:
            _ascend(record, settings, guess is None, resume)
    return record.run(final=True)


def _ascend(record: "_Record", settings: Settings, is_free: bool, resume: Run | None) -> None:
    objective, start = record.begin()
    if settings.steps is not None:
        record.climb = switcher = Switcher(objective, settings, record.offer)
        switcher.run(start)
        return
    if is_free and resume is None and (simpler := forerunner(objective.problem)) is not None:
        quiet = replace(settings, target_efficiency=None)
        found = optimize(simpler, None, quiet, lambda *told: record.wait(told[2]))
        record.offer(objective(objective.limits.feasible(objective.point_of(found.pulse))), None)
    point = record.best
    gradual = settings.gradual and np.array_equal(point.amplitudes, objective.limits.rest)
    state = None if resume is None else resume.stats
    climb = record.climb = Climb(objective, settings, start.value, gradual, state)
    if resume is None:
        point = awakened(objective, point, settings.seed)
        record.offer(point, climb)
    if is_free and settings.scouting:
        record.race = Race(objective, settings, start, record.offer)
        record.race.run(climb, point)
    else:
        for step in climb.steps(point):
            record.offer(step, climb)


class _Stop(Exception):
    """Ends a run early, from however deep within it."""


class _Record:
    """The best pulse of a run so far, and each that was the best before it."""

    def __init__(
        self,
        problem: ControlProblem,
        settings: Settings,
        monitor: Monitor | None,
        guess: Pulse | None,
        resume: Run | None,
    ) -> None:
        self._settings, self._monitor = settings, monitor
        self._real = real = self._climbed = Objective(
            problem, problem.gradient_rule(settings.gradient), lossless=settings.steps is not None
        )
        guess = guess if resume is None else resume.pulse
        start = real.limits.rest if guess is None else real.limits.feasible(real.point_of(guess))
        value, efficiency = real.scored(start)
        #: The start and the best point, on the real model and on the one being climbed.
        self._start = self.best = Point(start, value, np.empty(0), efficiency)
        self._history = [efficiency] if resume is None else resume.history.tolist()
        self._earlier = {} if resume is None else resume.stats
        self._preview: Callable[[], Run] | None = None
        self._stopped: str | None = None
        self._moved = False
        #: The ascent that the best point is on, and the race with other starts.
        self.climb: Climb | Switcher | None = None
        self.race: Race | None = None

    def begin(self) -> tuple[Objective, Point]:
        """Return the objective to climb, and the start as that sees it."""
        problem = self._real.problem
        if (training := problem.model.training()) is not problem.model:
            self._climbed = Objective(problem.replace(model=training), self._real.rule, self._real)
        self.best = self._climbed(self._start.amplitudes)
        return self._climbed, self.best

    def offer(self, point: Point, climb: Climb | Switcher | None) -> None:
        """Keep a point if it is the best yet; a stop may be asked for either way."""
        self._preview = None
        if point.value > self.best.value:
            self.best, self.climb, self._moved = point, climb, True
            self._history.append(point.efficiency)
        self.report()

    def wait(self, preview: Callable[[], Run]) -> None:
        """Ask whether to stop during a run on a simpler model, whose pulse may serve if so."""
        self._preview = preview
        self.report()

    def report(self) -> None:
        """Tell the monitor, and stop if it says so or the target is met."""
        if self._monitor is not None:
            self._stopped = self._monitor(len(self._history) - 1, self._history[-1], self.run)
        target = self._settings.target_efficiency
        if not self._stopped and target is not None and self._history[-1] >= target:
            self._stopped = TARGET_REACHED if self._rescored(True).efficiency >= target else None
        if self._stopped:
            raise _Stop

    def run(self, final: bool = False) -> Run:
        """Return the run so far, with the η of its pulse on the real model."""
        point, history = self._rescored(final), list(self._history)
        if point.amplitudes is self.best.amplitudes or not (self._moved or self._preview):
            history.pop()
        unmoved = {"gradient": self._real.rule, "ascent_steps": 0, "iterations": 0}
        stats = self.climb.state() if self.climb else unmoved | self._earlier
        stats["evaluations"] = self._earlier.get("evaluations", 0) + self._climbed.evaluations
        if self.race and self.race.scouts:
            stats["scouts"] = self.race.scouts
        if self._climbed is not self._real:
            stats["history"] = "on training samples, but for its ends"
        reason = self.climb.reason if self.climb else NOT_OPTIMISED
        return Run(
            self._real.pulse(point.amplitudes),
            point.efficiency,
            point.value,
            np.append(history, point.efficiency),
            self._stopped or (reason if final else UNFINISHED),
            stats,
        )

    def _rescored(self, afresh: bool) -> Point:
        """Return the best point on the real model: the start, unless another beats it there."""
        real = self._real
        if self._preview is not None:
            amplitudes = real.limits.feasible(real.point_of(self._preview().pulse))
        elif not self._moved:
            return self._start
        elif self._climbed is real and not afresh:
            return self.best
        else:
            amplitudes = self.best.amplitudes
        value, efficiency = real.scored(amplitudes)
        if value > self._start.value:
            return Point(amplitudes, value, np.empty(0), efficiency)
        return self._start
