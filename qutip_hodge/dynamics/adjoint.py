"""The efficiency and its gradient on any back end, by a forward and a backward sweep."""

import itertools
import math
from typing import Any

import numpy as np

from .._base.checks import FloatArray
from .scratch import scratch
from .stepping import LONGEST_STEP, Backend, Sweep, gauss_rule, series_weights

#: The most that the recorded states of a forward sweep may take. Past it, earlier stretches are
#: computed again from checkpoints.
RECORD_BYTES = 400_000_000
#: Costates are paired with states in runs of this size, while they are still in the CPU's cache.
_RUN_BYTES = 1_000_000
#: A bound on the relative error of the exact gradient, which its fastest oscillation would reach.
_QUADRATURE_ERROR = 2e-8

NO_RECORD = series_weights(np.empty(0))
_START, _MIDDLE = series_weights(np.array([0.0])), series_weights(np.array([0.5]))


def steps_per_slot(turn: float, longest: float = LONGEST_STEP) -> int:
    """Return how many steps cross a slot whose ‖generator‖ × length is ``turn``."""
    return max(1, math.ceil(turn / longest))


def efficiency(backend: Backend, amplitudes: FloatArray, dt: float, control_rate: float) -> float:
    """Return the efficiency of ``amplitudes``, one row a slot, from the backward sweep alone."""
    steps = steps_per_slot((backend.drift_rate + control_rate) * dt)
    costate = backend.final_costate.copy()
    _advance(backend, costate, amplitudes, Sweep(dt / steps, steps, 0, NO_RECORD), adjoint=True)
    return backend.efficiency(costate)


def efficiency_and_gradient(
    backend: Backend, amplitudes: FloatArray, dt: float, control_rate: float, rule: str
) -> tuple[float, FloatArray]:
    """Return the efficiency and its gradient, which has one row a slot as ``amplitudes`` has."""
    turn = (backend.drift_rate + control_rate) * dt
    steps = steps_per_slot(turn)
    if rule == "exact":
        # Each step becomes a row of its own, with its own Gauss points.
        nodes, weights = gauss_rule(_gauss_points(turn / steps))
        sweep, rows_per_slot = Sweep(dt / steps, 1, 0, nodes), steps
        return _sweep_both_ways(backend, amplitudes, rows_per_slot, sweep, weights * sweep.step)
    if rule == "midpoint":
        steps |= 1  # so that the slot's middle is the middle of a step, in both directions
        sweep = Sweep(dt / steps, steps, steps // 2, _MIDDLE)
    else:
        sweep = Sweep(dt / steps, steps, 0, _START)
    return _sweep_both_ways(backend, amplitudes, 1, sweep, np.array([dt]))


def _gauss_points(turn: float) -> int:
    for n in range(2, 8):
        constant = math.factorial(n) ** 4 / ((2 * n + 1) * math.factorial(2 * n) ** 3)
        if constant * turn ** (2 * n) < _QUADRATURE_ERROR:
            break
    return n


def _advance(
    backend: Backend, state: FloatArray, amplitudes: FloatArray, sweep: Sweep, adjoint: bool
) -> None:
    nothing = np.empty((0, 0, 0), state.dtype)
    backend.sweep(state, amplitudes, sweep._replace(weights=NO_RECORD), nothing, adjoint)


def _sweep_both_ways(
    backend: Backend, amplitudes: FloatArray, rows_per_slot: int, sweep: Sweep, weights: FloatArray
) -> tuple[float, FloatArray]:
    def rows(first: int, last: int) -> FloatArray:
        if rows_per_slot == 1:
            return amplitudes[first:last]
        return amplitudes[np.arange(first, last) // rows_per_slot]

    state, costate = backend.initial_state.copy(), backend.final_costate.copy()
    n_rows = len(amplitudes) * rows_per_slot
    row_shape, row_bytes = (len(weights), len(state)), len(weights) * state.nbytes
    stretch = min(n_rows, max(RECORD_BYTES // row_bytes, math.isqrt(n_rows)))
    run = min(stretch, max(_RUN_BYTES // row_bytes, 1))
    # The last stretch is a whole one, since it alone is not computed twice.
    bounds = [0, *range(n_rows, 0, -stretch)[::-1]]

    checkpoints = [state]
    for first, last in itertools.pairwise(bounds[:-1]):
        checkpoints.append(checkpoints[-1].copy())
        _advance(backend, checkpoints[-1], rows(first, last), sweep, adjoint=False)

    states = scratch("states", (stretch, *row_shape), state.dtype)
    costates = scratch("costates", (run, *row_shape), state.dtype)
    gradient = np.zeros(amplitudes.shape)
    backward = sweep._replace(weights=sweep.weights[::-1].copy()) if len(weights) > 1 else sweep
    for first, last in zip(bounds[-2::-1], bounds[:0:-1], strict=True):
        backend.sweep(checkpoints.pop(), rows(first, last), sweep, states[: last - first], False)
        for end in range(last, first, -run):
            start = max(end - run, first)
            backend.sweep(costate, rows(start, end), backward, costates[: end - start], True)
            paired = states[start - first : end - first], costates[: end - start], weights
            if rows_per_slot == 1:
                backend.pair(*paired, gradient[start:end])
            else:
                shares = np.empty((end - start, amplitudes.shape[1]))
                backend.pair(*paired, shares)
                slots, firsts = np.unique(np.arange(start, end) // rows_per_slot, return_index=True)
                gradient[slots] += np.add.reduceat(shares, firsts)
    return backend.efficiency(costate), gradient


class Stepped:
    """The final value of edges alone, in the shape of `backend.Backend`."""

    initial_state = target = np.ones(1)
    reaches_target = True

    def __init__(self, inner: Backend, T: float, slots: int) -> None:
        self.inner, self._dt, self._T = inner, T / slots, T
        self.name, self.drift_rate = inner.name, inner.drift_rate
        self.system_rate = inner.system_rate

    def advance(self, state: Any, drive: Any, adjoint: bool, source: float) -> Any:
        return np.array([efficiency(self.inner, drive.amplitudes, self._dt, drive.rate)])

    def gradient(self, state: Any, costate: Any, drive: Any, rule: str, *_: Any) -> Any:
        value, slopes = efficiency_and_gradient(
            self.inner, drive.amplitudes, self._dt, drive.rate, rule
        )
        return np.array([value]), slopes

    def cost(self, control_rate: float) -> float:
        steps = max(self._T / self._dt, (self.drift_rate + control_rate) * self._T / 2)
        return 5e-5 + 4e-9 * steps * len(self.inner.initial_state) ** 1.5

    def memory(self) -> float:
        return RECORD_BYTES
