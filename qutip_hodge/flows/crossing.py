"""Carrying many states across an interval each, and integrating their currents on the way.

SciPy's integrators give a whole batch one step, so a jump of H in any interval would slow them all.
Here each column has its own step, under the same Dormand–Prince rule.
"""

import numpy as np
from scipy import linalg

from .._base.checks import ComplexArray, FloatArray
from .motion import Motion

_TOLERANCE = 1e-10  # of one step, on states of size 1 and on probabilities
_JUST_INSIDE = 1e-9  # of an interval
_LONGEST_DENSE = 2500  # the longest column for which an exponential may be taken


def just_inside(starts: FloatArray, ends: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the first and last times of each interval that are clear of a jump at its ends."""
    rounding = 16 * np.spacing(np.maximum(np.abs(starts), np.abs(ends)))
    margin = np.minimum(_JUST_INSIDE * (ends - starts) + rounding, (ends - starts) / 2)
    return starts + margin, ends - margin


class Crossing:
    """Integrates a motion with ``n_edges`` currents, in steps of at most ``longest``."""

    def __init__(self, motion: Motion, n_edges: int, longest: float) -> None:
        self._motion, self._n_edges, self._longest = motion, n_edges, longest
        known = () if motion.varying is None else motion.varying.breakpoints
        self._stops = np.append(np.unique(known), np.inf)
        self._last: tuple[float, ComplexArray] | None = None

    def __call__(
        self, columns: ComplexArray, starts: FloatArray, ends: FloatArray
    ) -> tuple[ComplexArray, FloatArray]:
        """Return the states at the ends, and what crossed each edge in each interval."""
        states, crossed = columns.copy(), np.zeros((self._n_edges, len(starts)))
        now, trials = starts.copy(), ends - starts
        # Lengths that differ only by rounding share one exponential.
        lengths = np.array([float(f"{length:.11e}") for length in ends - starts])
        steps_left = self._worth_stepping(len(np.unique(lengths)), len(starts))
        while len(live := np.flatnonzero(now < ends)) and (steps_left := steps_left - 1) >= 0:
            t = now[live]
            stop = np.minimum(ends[live], self._stops[np.searchsorted(self._stops, t, "right")])
            until = np.minimum(t + np.minimum(trials[live], self._longest), stop)
            until = np.maximum(until, np.nextafter(t, np.inf))
            moved, more, error = self._step(states[:, live], t, until)
            is_shortest = until - t <= 64 * np.spacing(np.abs(t))
            good = (error <= 1) | (is_shortest & np.isfinite(error))
            if np.any(is_shortest & ~good):
                raise ValueError(f"H or c_ops is not finite near t = {t[~good][0]:g}.")
            states[:, live[good]], now[live[good]] = moved[:, good], until[good]
            crossed[:, live[good]] += more[:, good]
            trial = (until - t) * np.clip(0.85 * (error + 1e-300) ** (-1 / 8), 0.1, 6)
            trials[live] = np.where(good & (until == stop), np.maximum(trial, trials[live]), trial)
        for length in np.unique(lengths[live]):
            same = live[lengths[live] == length]
            both = self._exponential(length) @ columns[:, same]
            states[:, same], crossed[:, same] = both[: len(states)], both[len(states) :].real
        return states, crossed

    def _worth_stepping(self, n_lengths: int, n_columns: int) -> float:
        """Return the number of steps that cost as much as the exponentials, by a rough formula."""
        motion = self._motion
        if motion.varying is not None or motion.has_kets or motion.length > _LONGEST_DENSE:
            return np.inf
        exponential = 1e-3 + 5e-9 * (motion.length + self._n_edges) ** 3
        return n_lengths * exponential / (5e-4 + 3e-7 * motion.length * n_columns)

    def _exponential(self, length: float) -> ComplexArray:
        """Return the matrix that takes a state to that after ``length``, above what crossed."""
        if self._last is None or self._last[0] != length:
            motion, n = self._motion, self._motion.length
            eye, ones = np.eye(n, dtype=complex), np.ones((1, n))
            joint = np.zeros((n + self._n_edges,) * 2, complex)
            joint[:n, :n] = motion.derivative(eye, ones)
            joint[n:, :n] = motion.currents(eye, ones) - 1j * motion.currents(1j * eye, ones)
            self._last = length, linalg.expm(length * joint)[:, :n]
        return self._last[1]

    def _step(
        self, states: ComplexArray, starts: FloatArray, ends: FloatArray
    ) -> tuple[ComplexArray, FloatArray, FloatArray]:
        """Return the states and what crossed after one step, and its error in tolerances."""
        from scipy.integrate import DOP853 as rule  # slow to import

        motion, step, n = self._motion, ends - starts, rule.n_stages
        times = (starts + rule.C[:, None] * step).clip(*just_inside(starts, ends))
        coefficients = motion.coefficients(times.ravel()).reshape(-1, *times.shape)
        slopes, inner = np.empty((2, n, *states.shape), complex)
        flat = slopes.reshape(n, -1).view(float)
        with np.errstate(over="ignore", invalid="ignore"):  # a trial step may be far too long
            for stage in range(n):
                change = (rule.A[stage, :stage] @ flat[:stage]).view(complex)
                np.add(states, change.reshape(states.shape), out=inner[stage])
                slopes[stage] = step * motion.derivative(inner[stage], coefficients[:, stage])
            columns = inner.swapaxes(0, 1).reshape(len(states), -1)
            currents = motion.currents(columns, coefficients.reshape(-1, times.size))
            # The step itself, and its errors of fifth and third order.
            weights = np.array([rule.B, rule.E5[:n], rule.E3[:n]])
            moved = (weights @ flat).view(complex).reshape(3, *states.shape)
            crossed = step * (weights @ currents.reshape(self._n_edges, *times.shape)).swapaxes(
                0, 1
            )
            fifth, third = np.abs(np.hstack([moved[1:], crossed[1:]])).max(axis=1)
            tolerance = _TOLERANCE * np.abs(states).max(axis=0, initial=1)
            error = fifth * (fifth / (np.hypot(fifth, third / 10) + 1e-300)) / tolerance
        return states + moved[0], crossed[0], np.where(np.isnan(error), np.inf, error)
