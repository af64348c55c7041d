"""The two stages of GRAPE within a band, where every step is one that crosses no bound."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from .._base.checks import FloatArray
from .barrier import NEARLY_WHOLE, Barrier, Cap, Quadratic, room
from .objective import Objective, Point
from .stages import FIRST_STEP, MEMORY, SMALLEST_STEP, line_search

_CLEARANCE = 0.01  # the part of the way to the centre at which the first step begins
_MOST_SOLVES = 8
# μ times the number of bounds, over the gain of a step. Few of the bounds press, so this costs
# little, and it keeps the pulse far enough off them to move along them.
_SLACKNESS = 10.0
_MOST_PER_BOUND = 0.01


def ascent(objective: Objective, point: Point) -> Iterator[Point]:
    """Step along the gradient over its largest entry, and keep a step only if it gains."""
    stepper, step = _Stepper(objective), FIRST_STEP
    largest = stepper.steepness(point)
    while step > SMALLEST_STEP and largest > 0:
        theta = largest / (step * objective.reach)
        direction = stepper.direction(point, Quadratic(theta))
        if direction is None:
            return
        trial = objective(objective.limits.retracted(point.amplitudes + direction))
        if trial.value > point.value:
            # The bounds may hold back the steepest slots, so the step shows what is left.
            left = theta * float(np.abs(direction).max()) / stepper.steepness(point)
            point, step = trial, min(1.2 * step, 1.0)
            largest = min(left, 1.0) * stepper.steepness(point)
            yield point
        else:
            step /= 2


def quasi_newton(objective: Objective, point: Point) -> Iterator[Point]:
    """Climb by limited-memory BFGS in the coefficients of the series."""
    stepper = _Stepper(objective)
    band = stepper.band
    pairs: deque[tuple[FloatArray, FloatArray]] = deque(maxlen=MEMORY)
    while pairs or (largest := stepper.steepness(point)) > 0:
        theta = (
            pairs[-1][1] @ pairs[-1][1] if pairs else 5 * largest / (FIRST_STEP * objective.reach)
        )
        direction, trial = stepper.direction(point, Quadratic(float(theta), pairs)), None
        if direction is not None:
            longest = max(1.0, room(band, point.amplitudes, direction))
            trial = line_search(objective, point, point.gradient, direction, longest)
        if trial is None:
            if not pairs:
                return
            pairs.clear()
            stepper = _Stepper(objective)
            continue
        moved = trial.amplitudes - point.amplitudes
        fall = point.gradient - trial.gradient + stepper.bending(moved)
        step, change = band.coefficients(moved).ravel(), band.coefficients(fall).ravel()
        curvature = float(step @ change)
        if curvature > 1e-10 * abs(np.vdot(moved, point.gradient)):
            pairs.append((step / curvature**0.5, change / curvature**0.5))
        point = trial
        yield point


class _Stepper:
    """Finds each step from the last one's multipliers, with μ following the gain."""

    def __init__(self, objective: Objective) -> None:
        assert objective.limits.band is not None
        self._objective, self.band = objective, objective.limits.band
        self._barrier: Barrier | None = None

    def bending(self, moved: FloatArray) -> FloatArray:
        """Return the fall in the gradient that the curved cap and discs add to a step."""
        assert self._barrier is not None
        fall = self._barrier.pressure * self._objective.limits.weighted(moved)
        return fall + self.band.by_channel(self._barrier.rim_curvature()) * moved

    def steepness(self, point: Point) -> float:
        """Return the largest entry of the gradient within the band."""
        return float(np.abs(self.band.filtered(point.gradient)).max())

    def direction(self, point: Point, curvature: Quadratic) -> FloatArray | None:
        """Return an allowed step that gains by the model, or None if there is none."""
        band, limits, origin = self.band, self._objective.limits, point.amplitudes
        slope = band.coefficients(point.gradient).ravel()
        per_bound = min(_SLACKNESS / band.radii.size, _MOST_PER_BOUND)
        if self._barrier is None:
            start = origin + _CLEARANCE * (limits.centre - origin)
            self._barrier = Barrier(
                band, start, per_bound * float(slope @ slope) / curvature.theta / 20
            )
            moved = band.coefficients(start - origin).ravel()
        else:
            self._barrier.values, moved = origin, np.zeros(len(slope))
        barrier, normal, spare = self._barrier, None, 0.0
        if limits.max_fluence < np.inf:
            normal = band.coefficients(limits.weighted(origin)).ravel()
            spare = max(limits.room(origin), 0.0) / 2
        rims = barrier.rim_curvature() if band.has_discs and curvature.rank else None

        def slope_left() -> FloatArray:
            left = slope - curvature.times(moved)
            if rims is None:
                return left
            return (
                left + band.coefficients(band.by_channel(rims) * (barrier.values - origin)).ravel()
            )

        left = slope_left() if moved.any() else slope
        for solves in range(1, 6 * _MOST_SOLVES):
            cap = None if normal is None else Cap(normal, spare - float(normal @ moved))
            try:
                length, move = barrier.advance(
                    left, curvature, cap, rims=0.0 if rims is None else rims
                )
                moved = moved + move
                left = slope_left()
            except np.linalg.LinAlgError:  # the remembered steps have come to repeat each other
                return None
            gain = float((slope + left) @ moved) / 2
            if gain > 0 and (length > NEARLY_WHOLE or solves >= _MOST_SOLVES):
                # Steps that are cut short call for more room.
                wanted = per_bound * gain / barrier.mu if length > NEARLY_WHOLE else np.inf
                barrier.mu *= min(max(wanted, 0.1), 10) ** 0.5
                return barrier.values - origin
            if length > NEARLY_WHOLE:
                barrier.mu /= 5
                if barrier.mu < 1e-16 * per_bound * self._objective.unit:
                    break
        return None
