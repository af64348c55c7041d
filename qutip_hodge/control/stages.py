"""The two stages of GRAPE. Each yields the points that it accepts, and ends when it finds none.

Stage 2 is L-BFGS with an active set, not SciPy's L-BFGS-B. An iteration of that costs more than
the kernel does, and it cannot keep to a fluence cap.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._base.checks import FloatArray
from .objective import Objective, Point

#: How many past steps shape the next.
MEMORY = 20

# As fractions of the objective's reach. A large first step lands in a poor optimum.
FIRST_STEP = 0.05
SMALLEST_STEP = 1e-7
_SUFFICIENT_RISE = 1e-4
_ROUNDING = 1e-13  # of a value
_LITTLE = 1e-4
_FLATTENED = 0.9
_MOST_TRIALS = 12
_TIME_SCALES = 40  # parts of the pulse that are each given a step length of their own


def ascent(objective: Objective, point: Point) -> Iterator[Point]:
    """Step along the gradient over its largest entry, and keep a step only if it gains."""
    limits, step = objective.limits, FIRST_STEP
    while step > SMALLEST_STEP:
        direction = limits.face(point.amplitudes, point.gradient).tangent(point.gradient)
        largest = np.abs(direction).max()
        if largest == 0:
            return
        moved = point.amplitudes + direction * (step * objective.reach / largest)
        trial = objective(limits.retracted(moved))
        if trial.value > point.value:
            point, step = trial, min(1.2 * step, 1.0)
            yield point
        elif np.vdot(direction, moved - point.amplitudes) <= _LITTLE * (point.value - trial.value):
            return  # on a parabola, no step worth taking is left in this direction
        else:
            step /= 2


def quasi_newton(objective: Objective, point: Point) -> Iterator[Point]:
    """Climb by limited-memory BFGS along the limits that the gradient pushes against."""
    limits = objective.limits
    # Longer steps late in the pulse converge faster, but waste fluence unless something holds it.
    by_time = limits.max_fluence < np.inf or objective.problem.fluence_weight > 0
    memory = _Memory(point.amplitudes.shape, by_time)
    face = limits.face(point.amplitudes, point.gradient)
    slope = face.tangent(point.gradient)
    while slope.any():
        if memory.count:
            direction = face.tangent(memory.inverse_hessian_times(slope))
        else:
            direction = slope * (FIRST_STEP / 5 * objective.reach / np.abs(slope).max())
        trial = line_search(objective, point, slope, direction)
        if trial is None:
            if not memory.count:
                return
            memory.count = 0
            continue
        face = limits.face(trial.amplitudes, trial.gradient)
        new_slope = face.tangent(trial.gradient)
        step, change = trial.amplitudes - point.amplitudes, face.tangent(slope - new_slope)
        curvature = float(np.vdot(step, change))
        if curvature > 1e-10 * abs(np.vdot(step, slope)):
            memory.add(step, change, curvature)
        point, slope = trial, new_slope
        yield point


class _Memory:
    """The last steps and the fall in the gradient along each, in a ring.

    The two loops of L-BFGS are two triangular solves with the products of steps and later falls.
    That matrix's inverse is kept, so a direction takes a few calls to BLAS, not eighty.
    """

    def __init__(self, shape: tuple[int, ...], by_time: bool) -> None:
        self.count, self._by_time = 0, by_time
        self._steps, self._changes = np.empty((2, MEMORY, math.prod(shape)))
        self._curvatures, self._inverse = np.empty(MEMORY), np.zeros((MEMORY, MEMORY))
        #: The squares of each pair in each slot, over its curvature.
        self._profiles = np.empty((MEMORY, 2, shape[0]))

    def add(self, step: FloatArray, change: FloatArray, curvature: float) -> None:
        new, self.count = self.count % MEMORY, self.count + 1
        held = min(self.count, MEMORY)
        self._steps[new], self._changes[new] = step.ravel(), change.ravel()
        self._curvatures[new] = curvature
        inverse = self._inverse[:held, :held]
        inverse[new] = inverse[:, new] = 0
        inverse[:, new] = inverse @ (self._steps[:held] @ self._changes[new]) / -curvature
        inverse[new, new] = 1 / curvature
        if self._by_time:
            each = np.full(step.shape[1], 1 / curvature)
            self._profiles[new] = np.square(step) @ each, np.square(change) @ each

    def inverse_hessian_times(self, slope: FloatArray) -> FloatArray:
        held, last = min(self.count, MEMORY), (self.count - 1) % MEMORY
        steps, changes, inverse = (
            self._steps[:held],
            self._changes[:held],
            self._inverse[:held, :held],
        )
        shares = inverse @ (steps @ slope.ravel())
        vector = slope - (shares @ changes).reshape(slope.shape)
        if self._by_time:
            scales = self._softness(held)
            vector *= (scales / (scales @ self._profiles[last, 1]))[:, None]
        else:
            vector *= self._curvatures[last] / (changes[last] @ changes[last])
        shares = (self._curvatures[:held] * shares - changes @ vector.ravel()) @ inverse
        return vector + (shares @ steps).reshape(slope.shape)

    def _softness(self, held: int) -> FloatArray:
        """Estimate the inverse curvature in each slot, which grows as the excitation drains."""
        profiles = self._profiles[:held].sum(axis=0)
        smooth = np.abs(uniform_filter1d(profiles, 1 + profiles.shape[1] // _TIME_SCALES))
        steps, changes = smooth + smooth.sum(axis=1, keepdims=True) * (1e-4 / smooth.shape[1])
        return np.sqrt(steps / changes)


def line_search(
    objective: Objective,
    point: Point,
    slope: FloatArray,
    direction: FloatArray,
    longest: float = np.inf,
) -> Point | None:
    """Return a point that gains enough and, if one is near, where the climb has flattened."""
    # A step far past the reach gains nothing, and is dear to evaluate where the bounds allow it.
    longest = min(longest, 2 * objective.reach / (np.abs(direction).max() or np.inf))
    length, best, shortened = min(1.0, longest), None, False
    for _ in range(_MOST_TRIALS):
        moved = objective.limits.retracted(point.amplitudes + length * direction)
        promised = float(np.vdot(slope, moved - point.amplitudes))
        if abs(promised) <= _ROUNDING * abs(point.value):
            break
        trial = objective(moved)
        rise = trial.value - point.value
        if rise > max(0.0, _SUFFICIENT_RISE * promised) and (not best or trial.value > best.value):
            best = trial
            # On a parabola, this says that the slope has fallen to the fraction _FLATTENED.
            if shortened or length == longest or 2 * rise < (1 + _FLATTENED) * promised:
                break
            length = min(4 * length, longest)
        elif best:
            break
        else:
            peak = promised / (2 * (promised - rise)) if promised > max(rise, 0) else 0.2
            length, shortened = length * min(max(peak, 0.1), 0.5), True
    return best
