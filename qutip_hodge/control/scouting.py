"""Other starts, raced against a run's own where evaluations are cheap."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

from .climb import Climb
from .guesses import is_stuck, scattered
from .objective import Objective, Point
from .settings import Settings

# Seconds are those of the evaluator's formula, so a race is the same on every machine.
_BUDGET = 4.0
_OVERHEAD = 1e-4  # of the optimiser, in each step
_OVERHEAD_IN_A_BAND = 4e-4  # for each channel
_FEWEST, _MOST = 3, 24
_ASCENT = 5
#: The steps of each heat, and the share of its entrants that go on.
_HEATS = ((20, 1 / 3), (50, 1 / 4))
_FEW_SLOTS = 10
_NEAR_THE_TOP = 1e-3


def race(
    objective: Objective,
    settings: Settings,
    start: Point,
    best: Point,
    offer: Callable[[Point, Climb], None],
) -> int:
    """Climb a little from many starts and to the end from the best. Return how many there were.

    Every accepted point is offered. ``start`` and ``best`` are the ends of the run's own ascent.
    """
    count = _entrants(objective, settings, start, best)
    brisk = replace(settings, ascent_steps=min(settings.ascent_steps, _ASCENT))
    field: list[tuple[Climb, Iterator[Point]]] = []

    def advance(climb: Climb, steps: Iterator[Point], most: int | None) -> None:
        for point in itertools.islice(steps, most):
            offer(point, climb)

    for amplitudes in itertools.islice(scattered(objective, settings.seed), count):
        climb = Climb(objective, brisk, start.value)
        field.append((climb, climb.steps(objective(amplitudes))))
        advance(*field[-1], _HEATS[0][0])
    for (_, share), most in zip(_HEATS, [*(steps for steps, _ in _HEATS[1:]), None], strict=True):
        field.sort(key=lambda entrant: -entrant[0].point.value)
        del field[max(1, round(share * len(field))) :]
        for entrant in field:
            advance(*entrant, most)
    return count


def _entrants(objective: Objective, settings: Settings, start: Point, best: Point) -> int:
    """Return how many starts are worth their cost."""
    problem, limits = objective.problem, objective.limits
    if not problem.evaluator.reaches_target:
        return 0
    # With many slots and either sign, the paper's start from zero is as good as any.
    is_free = problem.is_papers_setting and problem.u_min is None and problem.slots > _FEW_SLOTS
    if is_free and not is_stuck(objective, start):
        return 0
    step = problem.evaluator.cost(limits.amplitudes(best.amplitudes)) + _OVERHEAD
    if limits.band is not None:
        step += _OVERHEAD_IN_A_BAND * problem.control_set.n_channels
    each = _HEATS[0][0] + _HEATS[0][1] * _HEATS[1][0] + _HEATS[0][1] * _HEATS[1][1] * 300
    count = min(_MOST, int((_BUDGET / step - 300) / each))
    return count if count >= _FEWEST else 0
