"""The two stages of GRAPE. Each yields the points that it accepts, and ends when it finds none.

Stage 2 is L-BFGS with an active set, not SciPy's L-BFGS-B. An iteration of that costs more than
the kernel does, and it cannot keep to a fluence cap.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy
from scipy.ndimage import uniform_filter1d

from .._base.checks import FloatArray
from .objective import Objective, Point

#: How many past steps shape the next.
MEMORY = 20

# As fractions of the objective's reach. A large first step lands in a poor optimum.
FIRST_STEP = 0.05
SMALLEST_STEP = 1e-7
_SUFFICIENT_RISE = 1e-4
_FLATTENED = 0.9
_MOST_TRIALS = 12
_TIME_SCALES = 40  # parts of the pulse that are each given a step length of their own


class _Pair(NamedTuple):
    """A step and the fall in the gradient along it."""

    step: FloatArray
    change: FloatArray
    curvature: float
    #: Their squares in each slot, over the curvature.
    profile: FloatArray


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
        else:
            step /= 2


def quasi_newton(objective: Objective, point: Point) -> Iterator[Point]:
    """Climb by limited-memory BFGS along the limits that the gradient pushes against."""
    limits = objective.limits
    # Longer steps late in the pulse converge faster, but waste fluence unless something holds it.
    by_time = limits.max_fluence < np.inf or objective.problem.fluence_weight > 0
    pairs: deque[_Pair] = deque(maxlen=MEMORY)
    face = limits.face(point.amplitudes, point.gradient)
    slope = face.tangent(point.gradient)
    while slope.any():
        if pairs:
            direction = face.tangent(_inverse_hessian_times(pairs, slope, by_time))
        else:
            direction = slope * (FIRST_STEP / 5 * objective.reach / np.abs(slope).max())
        trial = line_search(objective, point, slope, direction)
        if trial is None:
            if not pairs:
                return
            pairs.clear()
            continue
        face = limits.face(trial.amplitudes, trial.gradient)
        new_slope = face.tangent(trial.gradient)
        step, change = trial.amplitudes - point.amplitudes, face.tangent(slope - new_slope)
        curvature = float(np.vdot(step, change))
        if curvature > 1e-10 * abs(np.vdot(step, slope)):
            profile = np.array([np.einsum("km,km->k", each, each) for each in (step, change)])
            pairs.append(_Pair(step.ravel(), change.ravel(), curvature, profile / curvature))
        point, slope = trial, new_slope
        yield point


def _inverse_hessian_times(pairs: deque[_Pair], slope: FloatArray, by_time: bool) -> FloatArray:
    vector = slope.flatten()
    shares = []
    for pair in reversed(pairs):
        shares.append(pair.step @ vector / pair.curvature)
        vector = daxpy(pair.change, vector, a=-shares[-1])
    last = pairs[-1]
    scales = _softness(pairs) if by_time else np.ones(len(slope))
    by_slot = vector.reshape(slope.shape)
    by_slot *= (scales / (scales @ last.profile[1]))[:, None]
    for pair in pairs:
        vector = daxpy(pair.step, vector, a=shares.pop() - pair.change @ vector / pair.curvature)
    return vector.reshape(slope.shape)


def _softness(pairs: deque[_Pair]) -> FloatArray:
    """Estimate the inverse curvature in each slot, which grows as the excitation drains away."""
    profiles = np.sum([pair.profile for pair in pairs], axis=0)
    smooth = np.abs(uniform_filter1d(profiles, 1 + profiles.shape[1] // _TIME_SCALES))
    steps, changes = smooth + 1e-4 * smooth.mean(axis=1, keepdims=True)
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
        trial = objective(objective.limits.retracted(point.amplitudes + length * direction))
        step = trial.amplitudes - point.amplitudes
        promised, rise = float(np.vdot(slope, step)), trial.value - point.value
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
