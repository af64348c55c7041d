"""One run of GRAPE from one guess."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np

from .._base import checks
from .._base.checks import FloatArray
from .._base.memory import require_memory
from .._base.records import storable
from ..dynamics.evaluator import GRADIENTS
from ..models.baths import deepened
from ..models.ensemble import Ensemble
from ..pulses.pulse import Pulse, resampled
from .guesses import kicks
from .objective import Objective, Point
from .problem import ControlProblem
from .stages import MEMORY, ascent, quasi_newton

CONVERGED = "converged"
ITERATION_LIMIT = "iteration limit"
NO_PROGRESS = "no further progress"
NOT_OPTIMISED = "not optimised"

_WINDOW = 10  # iterations over which the gain is judged
_BAND_ROUNDS = 4
_RUNGS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
_STATIONARY = 1e-9
_NUDGE, _KICKS = (0.01,), (0.03, 0.1, 0.3, 1.0)  # as fractions of the reach
_CLEAR_GAIN = 0.02
_PULSE_COPIES = 2 * MEMORY + 16


class Options(TypedDict, total=False):
    """The optimiser's keywords, which `grape` documents."""

    gradient: str
    ascent_steps: int
    max_iterations: int
    tolerance: float


@storable
@dataclass(frozen=True)
class Settings:
    """The checked `Options`, and the seed for leaving a stationary point."""

    gradient: str = "auto"
    ascent_steps: int = 50
    max_iterations: int = 300
    tolerance: float = 1e-7
    seed: int = 0
    #: Whether a run from zero spends its first half under a rising fluence cap.
    gradual: bool = False

    @classmethod
    def checked(cls, problem: ControlProblem, options: Options, seed: int = 0) -> "Settings":
        """Return the settings for a user's keywords."""
        checks.instance("problem", problem, ControlProblem)
        for name in options:
            checks.choice("An optimiser option", name, Options.__annotations__)
        gradual = problem.max_fluence is not None
        given = replace(cls(max_iterations=700 if gradual else 300), **options)
        return cls(
            checks.choice("gradient", given.gradient, GRADIENTS),
            checks.count("ascent_steps", given.ascent_steps, 0),
            checks.count("max_iterations", given.max_iterations, 0),
            checks.non_negative("tolerance", given.tolerance),
            checks.count("seed", seed, 0),
            gradual,
        )

    @property
    def length(self) -> int:
        """The most steps that a run accepts."""
        return self.ascent_steps + self.max_iterations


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


def prepare(problem: ControlProblem) -> None:
    """Refuse a problem that cannot be optimised, and compile its kernels before workers start."""
    deepened(problem.model)  # results are checked one level deeper, so that must fit too
    require_memory(
        8 * _PULSE_COPIES * len(problem.edges) * problem.slots,
        f"Optimising {len(problem.edges)} edges over {problem.slots} slots",
        "Use fewer slots or fewer edges.",
    )
    problem.evaluator.prepare()


def optimize(
    problem: ControlProblem,
    guess: Pulse | None,
    settings: Settings,
    tick: Callable[[], None] = lambda: None,
) -> Run:
    """Run both stages from a guess on any edges and grid, or from zero."""
    objective = Objective(problem, problem.gradient_rule(settings.gradient))
    limits = objective.limits
    amplitudes = np.zeros_like(limits.bounds)
    if guess is not None:
        amplitudes = resampled(guess, problem.control_set, problem.T, problem.slots).T.copy()
        amplitudes = limits.feasible(amplitudes)
    value, efficiency = objective.scored(amplitudes)
    climb = _Climb(objective, settings, value, efficiency, tick)
    if settings.length:
        start = amplitudes
        if guess is None and isinstance(problem.model, Ensemble):
            # From zero, an ensemble climbs to a poorer optimum than from its nominal model's.
            nominal = optimize(problem.replace(model=problem.model.nominal), None, settings)
            if objective.scored(found := nominal.pulse.amplitudes.T.copy())[0] > value:
                start = found
        reached = climb.run(start)
        reached = reached if limits.band is None else limits.feasible(reached)
        if (scores := objective.scored(reached))[0] > value:
            (value, efficiency), amplitudes = scores, reached

    history = climb.history
    if abs(history[-1] - efficiency) < 1e-10 * objective.unit:
        history.pop()
    stats = {"gradient": climb.rules, **climb.counts, "evaluations": objective.evaluations}
    pulse = Pulse(problem.edges, amplitudes.T, problem.T)
    return Run(pulse, efficiency, value, np.append(history, efficiency), climb.reason, stats)


class _Climb:
    """Leads the stages through one run, and keeps its record."""

    def __init__(
        self,
        objective: Objective,
        settings: Settings,
        value: float,
        efficiency: float,
        tick: Callable[[], None],
    ) -> None:
        self._objective, self._settings, self._tick = objective, settings, tick
        self._first_value = value
        self.history = [efficiency]
        self.counts = {"ascent_steps": 0, "iterations": 0}
        self.rules = objective.rule
        self.reason = NOT_OPTIMISED

    def run(self, amplitudes: FloatArray) -> FloatArray:
        objective, settings, limits = self._objective, self._settings, self._objective.limits
        # Letting the fluence in by degrees finds better optima than allowing it all at once.
        rungs = []
        if settings.gradual and settings.max_iterations >= 10 and not amplitudes.any():
            rungs = [objective.ample_fluence * share for share in _RUNGS]
            rungs = [rung for rung in rungs if rung < limits.max_fluence]
        caps = [*rungs, limits.max_fluence]

        limits.max_fluence = caps[0]
        self._point = _awakened(objective, objective(amplitudes), settings.seed)
        self._follow(ascent, "ascent_steps", settings.ascent_steps)
        for cap in caps[1:]:
            self._follow(quasi_newton, "iterations", settings.max_iterations // (2 * len(rungs)))
            limits.max_fluence = cap
        self._refine()
        return self._point.amplitudes

    def _refine(self) -> None:
        objective, settings = self._objective, self._settings
        rounds = 1 if objective.limits.band is None else _BAND_ROUNDS
        while left := settings.max_iterations - self.counts["iterations"]:
            self._follow(quasi_newton, "iterations", -(-left // rounds))
            if self.reason == NO_PROGRESS and settings.gradient == "auto":
                # Near the optimum, the midpoint rule's error is all that is left of the gradient.
                objective.rule, self.rules = "exact", "midpoint, then exact"
            elif rounds > 1 and (
                objective.tighten(self._point.amplitudes) or self.reason == ITERATION_LIMIT
            ):
                rounds -= 1
            else:
                return
            self._point = objective(self._point.amplitudes)

    def _follow(self, stage: Callable[..., Iterator[Point]], counter: str, most: int) -> None:
        values = [self._point.value]
        for point in itertools.islice(stage(self._objective, self._point), most):
            self._point = point
            self.counts[counter] += 1
            self.history.append(point.efficiency)
            values.append(point.value)
            self._tick()
            small = self._settings.tolerance * max(
                abs(point.value), point.value - self._first_value
            )
            if len(values) > _WINDOW and point.value - values[-1 - _WINDOW] < small:
                self.reason = CONVERGED
                return
        if len(values) > most:
            self.reason = ITERATION_LIMIT
        else:
            self.reason = CONVERGED if self._objective.rule == "exact" else NO_PROGRESS


def _awakened(objective: Objective, point: Point, seed: int) -> Point:
    """Give a random pulse to each undriven edge on which the gradient vanishes.

    That happens where the drift does not reach an edge or the sink, and no gradient step would
    ever leave zero there.
    """
    limits = objective.limits
    slopes = np.abs(point.gradient).sum(axis=0) * objective.reach
    idle = (slopes <= _STATIONARY * objective.unit) & ~point.amplitudes.any(axis=0)
    idle &= limits.bounds.any(axis=0)
    if not idle.any():
        return point

    def best_of(sizes: tuple[float, ...]) -> Point:
        trials = (
            limits.feasible(point.amplitudes + size * objective.reach * idle * kick)
            for kick in kicks(point.amplitudes.shape, seed)
            for size in sizes
        )
        return objective(max(trials, key=lambda trial: objective.scored(trial)[0]))

    kicked = best_of(_KICKS)
    if slopes.max() <= _STATIONARY * objective.unit:
        return kicked
    # Where other edges can climb, a kick that gains little only wastes fluence.
    return kicked if kicked.value > point.value + _CLEAR_GAIN * objective.unit else best_of(_NUDGE)
