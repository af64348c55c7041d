"""One ascent from one start: the two stages of GRAPE, and the rules for ending them."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from . import interior, stages
from .objective import Objective, Point
from .settings import Settings

CONVERGED = "converged"
ITERATION_LIMIT = "iteration limit"
NO_PROGRESS = "no further progress"
NOT_OPTIMISED = "not optimised"

_WINDOW = 10  # iterations over which the gain is judged
_RUNGS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
_THEN_EXACT = "midpoint, then exact"


class Climb:
    """Leads the stages from a point. It may be left after any step, and taken up from `state`."""

    def __init__(
        self,
        objective: Objective,
        settings: Settings,
        first_value: float,
        gradual: bool = False,
        state: Mapping[str, Any] | None = None,
    ) -> None:
        self.objective, self._settings, self._first_value = objective, settings, first_value
        self._stages = stages if objective.limits.band is None else interior
        state = state or {}
        self.counts = {name: state.get(name, 0) for name in ("ascent_steps", "iterations")}
        self.rules = state.get("gradient", objective.rule)
        if self.rules == _THEN_EXACT:
            objective.rule = "exact"
        self.reason = NOT_OPTIMISED
        # Letting the fluence in by degrees finds better optima than allowing it all at once.
        least, self._cap = objective.least_fluence, objective.limits.max_fluence
        rungs = [least + (objective.ample_fluence - least) * share for share in _RUNGS]
        self._rungs = [rung for rung in rungs if least < rung < self._cap]
        self._rungs_left = state.get(
            "rungs_left", len(self._rungs) if gradual and settings.max_iterations >= 10 else 0
        )
        self._set_cap()

    def state(self) -> dict[str, Any]:
        """Return the gradient rule, the counts of steps, and any fluence caps still to pass."""
        rungs = {"rungs_left": self._rungs_left} if self._rungs_left else {}
        return {"gradient": self.rules, **self.counts, **rungs}

    def steps(self, point: Point) -> Iterator[Point]:
        """Yield each point that is accepted, each higher than the last."""
        objective, settings, counts = self.objective, self._settings, self.counts
        self.point = point
        if not counts["iterations"]:
            left = settings.ascent_steps - counts["ascent_steps"]
            yield from self._follow(self._stages.ascent, "ascent_steps", left)
        while self._rungs_left:
            share = settings.max_iterations // (2 * len(self._rungs))
            left = share * (len(self._rungs) - self._rungs_left + 1) - counts["iterations"]
            yield from self._follow(self._stages.quasi_newton, "iterations", min(share, left))
            self._rungs_left -= 1
            self._set_cap()
        self.reason = ITERATION_LIMIT if self.reason == NOT_OPTIMISED else self.reason
        while (left := settings.max_iterations - counts["iterations"]) > 0:
            yield from self._follow(self._stages.quasi_newton, "iterations", left)
            if self.reason != NO_PROGRESS or settings.gradient != "auto":
                return
            # Near the optimum, the midpoint rule's error is all that is left of the gradient.
            objective.rule, self.rules = "exact", _THEN_EXACT
            self.point = objective(self.point.amplitudes)

    def _set_cap(self) -> None:
        cap = self._rungs[-self._rungs_left] if self._rungs_left else self._cap
        self.objective.limits.max_fluence = cap

    def _follow(
        self, stage: Callable[[Objective, Point], Iterator[Point]], counter: str, most: int
    ) -> Iterator[Point]:
        values, unit = [self.point.value], self.objective.unit
        for point in itertools.islice(stage(self.objective, self.point), max(most, 0)):
            self.point = point
            self.counts[counter] += 1
            values.append(point.value)
            yield point
            size = max(min(abs(point.value), unit), point.value - self._first_value)
            gain = point.value - values[-1 - _WINDOW] if len(values) > _WINDOW else size
            if len(values) > _WINDOW and gain < self._settings.tolerance * size:
                self.reason = CONVERGED
                return
        if len(values) > most:
            self.reason = ITERATION_LIMIT
        else:
            self.reason = CONVERGED if self.objective.rule == "exact" else NO_PROGRESS
