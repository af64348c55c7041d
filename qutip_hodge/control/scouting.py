"""Other starts, raced against a run's own where evaluations are cheap."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from .._base.checks import FloatArray
from .climb import Climb
from .guesses import awakened, is_stuck, scattered
from .objective import Objective, Point
from .settings import Settings

# Seconds are those of the evaluator's formula, so a race is the same on every machine.
_BUDGET = 4.0
_OVERHEAD = 1e-4  # of the optimiser, in each step
_OVERHEAD_IN_A_BAND = 3e-4  # for each channel
_FEWEST, _MOST = 3, 24
_ASCENT = 5
#: The share of the field that runs in each heat, and its steps. The last runs to its end.
_HEATS = ((1, 20), (1 / 3, 50), (1 / 4, None))
_STEPS_A_SCOUT, _STEPS_TO_THE_END = 60, 300  # on average
_FEW_SLOTS = 10
_CLEAR_GAIN = 1e-5  # of η
_UNBANDED = Settings(ascent_steps=10, max_iterations=40)

_Entrant = tuple[Climb, Iterator[Point]]


class Race:
    """Leads a run's own ascent and its rivals. Every point is offered, so that a stop is seen."""

    def __init__(
        self,
        objective: Objective,
        settings: Settings,
        start: Point,
        offer: Callable[[Point, Climb | None], None],
    ) -> None:
        self._objective, self._settings, self._start, self._offer = (
            objective,
            settings,
            start,
            offer,
        )
        self._bar = -math.inf
        #: How many other starts have been tried.
        self.scouts = 0

    def run(self, own: Climb, point: Point) -> None:
        """Climb from the run's own start, then a little from many and to the end from the best."""
        leader = own, own.steps(point)
        if self._objective.limits.band is not None and self._spare_steps(point) > 0:
            # A run under a rising cap cannot be judged before its end.
            third = self._settings.max_iterations // 3
            self._advance(leader, None if self._settings.gradual else _UNBANDED.length + third)
            rival = self._entrant(self._unbanded())
            self._advance(rival, third)
            leader = max(leader, rival, key=_height)
        self._advance(leader, None)
        # The same optimum by another way, often with more fluence, is no gain.
        reached = max(_height(leader), self._start.value)
        self._bar = reached + _CLEAR_GAIN * min(abs(reached), self._objective.unit)
        if self._bar > self._objective.problem.model.target_range[1]:
            return
        starts = scattered(self._objective, self._settings.seed)
        field = list(map(self._entrant, itertools.islice(starts, self._count(leader[0].point))))
        for share, most in _HEATS:
            del field[max(1, round(share * len(field))) :]
            for entrant in field:
                self._advance(entrant, most)
            field.sort(key=_height, reverse=True)

    def _entrant(self, amplitudes: FloatArray) -> _Entrant:
        self.scouts += 1
        self._offer(self._start, None)
        brisk = replace(self._settings, ascent_steps=min(self._settings.ascent_steps, _ASCENT))
        climb = Climb(self._objective, brisk, self._start.value)
        return climb, climb.steps(self._objective(amplitudes))

    def _advance(self, entrant: _Entrant, most: int | None) -> None:
        climb, steps = entrant
        for point in itertools.islice(steps, most):
            self._offer(point if point.value > self._bar else self._start, climb)
        if climb.point.value > self._bar:  # a start may be an optimum as it stands
            self._offer(climb.point, climb)

    def _spare_steps(self, point: Point) -> float:
        """Return the steps that the budget allows near a point, beyond one more whole ascent."""
        problem, limits = self._objective.problem, self._objective.limits
        seconds = problem.evaluator.cost(limits.amplitudes(point.amplitudes)) + _OVERHEAD
        if limits.band is not None:
            seconds += _OVERHEAD_IN_A_BAND * problem.control_set.n_channels
        return _BUDGET / seconds - _STEPS_TO_THE_END if problem.evaluator.reaches_target else 0

    def _count(self, best: Point) -> int:
        """Return how many random starts are worth their cost."""
        problem = self._objective.problem
        # With many slots and either sign, the paper's start from zero is as good as a random one.
        is_free = problem.is_papers_setting and problem.u_min is None and problem.slots > _FEW_SLOTS
        if is_free and not is_stuck(self._objective, self._start):
            return 0
        count = min(_MOST, int(self._spare_steps(best) / _STEPS_A_SCOUT))
        return count if count >= _FEWEST else 0

    def _unbanded(self) -> FloatArray:
        """Return the allowed point nearest to where a few steps of any frequency lead."""
        objective = self._objective
        free = Objective(objective.problem.replace(bandwidth=None), objective.rule)
        climb, point = Climb(free, _UNBANDED, 0.0), free(free.limits.rest)
        for _ in climb.steps(awakened(free, point, self._settings.seed)):
            self._offer(self._start, None)  # only to hear of a stop
        objective.evaluations += free.evaluations
        return objective.limits.feasible(objective.point_of(free.pulse(climb.point.amplitudes)))


def _height(entrant: _Entrant) -> float:
    return entrant[0].point.value
