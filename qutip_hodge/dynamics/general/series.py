"""Carrying states through a pulse in steps, each one Taylor series. It serves any system."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..._base.checks import FloatArray, IntArray
from ..._base.memory import require_memory
from ..backend import Piece, State
from ..scratch import scratch
from . import kernel
from .family import BACKWARD, FORWARD, IN_LANES, Family
from .layout import padded
from .vectors import LANES

#: The most that the records of a forward sweep may take. Past it, earlier stretches are computed
#: again from checkpoints.
RECORD_BYTES = 200_000_000
PIECE_BYTES = 4_000_000

_TOLERANCE = 1e-12
# A steady state divides the errors of the period's map by its slowest decay.
_TRANSFER_TOLERANCE = 1e-15
# Fitted to timings: the seconds of a call, of a term, and of a vector of the matrix in a term.
_CALL_SECONDS, _TERM_SECONDS, _VECTOR_SECONDS = 2e-5, 2e-8, 1e-9

# Over the longest step, eight Gauss points integrate the fastest oscillation to 1e-13.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(LANES)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_NONE, _NO_ROWS, _NO_OFFSETS = np.empty(0), np.empty((0, 0)), np.empty(0, np.uint32)
_NO_POINTS = kernel.Points(
    kernel.NOTHING, _NONE, _NONE, _NO_ROWS, _NO_ROWS, _NO_OFFSETS, _NO_OFFSETS, _NO_ROWS
)


class Series:
    """One system's dynamics. ``rate`` bounds the norm of its constant drift and the controls."""

    def __init__(self, family: Family, drift: FloatArray) -> None:
        self._family, self._drift, self._timeline = family, drift, family.timeline
        self._size, self._length = family.size, padded(family.size)
        self._rule = np.concatenate([_NODES, _WEIGHTS, [self._timeline.dt / LANES]])
        self._matrices: dict[int, kernel.Matrix] = {}

    def advance(
        self, state: State, x: FloatArray, rate: float, adjoint: bool, source: float
    ) -> State:
        steps, moved = self._timeline.steps(rate), self._padded(state)
        sweep = kernel.Sweep(steps, 0, int(steps[-1]), adjoint, x, self._source(source), _TOLERANCE)
        self._sweep(BACKWARD if adjoint else FORWARD, sweep, _NO_POINTS, moved)
        return moved[0, : self._size]

    def transfer(self, x: FloatArray, rate: float) -> FloatArray:
        steps, size, each = self._timeline.steps(rate), self._size, np.arange(self._size)
        states = np.zeros((self._length // LANES, size, LANES))
        states[each // LANES, each, each % LANES] = 1
        sweep = kernel.Sweep(steps, 0, int(steps[-1]), False, x, _NONE, _TRANSFER_TOLERANCE)
        self._sweep(IN_LANES, sweep, _NO_POINTS, states.reshape(len(states), LANES * size))
        return states.swapaxes(0, 1).reshape(size, self._length)[:, :size]

    def gradient(
        self,
        state: State,
        costate: State,
        amplitudes: tuple[FloatArray, FloatArray],
        rate: float,
        rule: str,
        source: float,
    ) -> tuple[State, FloatArray]:
        steps, (x, costate_x) = self._timeline.steps(rate), amplitudes
        # A record is kept for each step, or for each slot if the rule takes one point there.
        is_exact = rule == "exact"
        marks = (_NONE, _NONE) if is_exact else self._timeline.marks[rule]
        n_records = int(steps[-1]) if is_exact else len(x)
        stretch = self._stretch(n_records)
        # The last stretch is a whole one, since it alone is not computed twice.
        bounds = [0, *range(n_records, 0, -stretch)[::-1]]
        if not is_exact:
            bounds = [int(steps[self._timeline.firsts[slot]]) for slot in bounds]
        if len(bounds) > 2:
            require_memory(
                self._record_bytes(n_records),
                f"A gradient over {n_records:.3g} steps of a state of {self._size:.3g} numbers",
                "Shorten T, lower the amplitudes, or use a smaller system.",
            )

        checkpoints = [self._padded(state)]
        for first, last in itertools.pairwise(bounds[:-1]):
            checkpoints.append(checkpoints[-1].copy())
            sweep = kernel.Sweep(steps, first, last, False, x, _NONE, _TOLERANCE)
            self._sweep(FORWARD, sweep, _NO_POINTS, checkpoints[-1])

        records = scratch("general records", (stretch, LANES * self._length))
        gradient, moved, fed = np.zeros(x.shape), self._padded(costate), self._source(source)
        shared = records, _NO_ROWS, *self._family.pairing, gradient
        for first, last in zip(bounds[-2::-1], bounds[:0:-1], strict=True):
            sweep = kernel.Sweep(steps, first, last, False, x, _NONE, _TOLERANCE)
            points = kernel.Points(kernel.RECORD, self._rule, marks[0], *shared)
            self._sweep(FORWARD, sweep, points, checkpoints.pop())
            sweep = kernel.Sweep(steps, first, last, True, costate_x, fed, _TOLERANCE)
            points = kernel.Points(kernel.PAIR, self._rule, marks[1], *shared)
            self._sweep(BACKWARD, sweep, points, moved)
        return moved[0, : self._size], gradient

    def follow(self, state: State, x: FloatArray, rate: float) -> Iterator[Piece]:
        """Yield the trajectory, with states as its values."""
        timeline, moved = self._timeline, self._padded(state)
        steps = timeline.steps(rate)
        stretch = max(1, PIECE_BYTES // (8 * LANES * self._length))
        for first in range(0, int(steps[-1]), stretch):
            last = min(first + stretch, int(steps[-1]))
            records = np.empty((last - first, LANES * self._length))
            starts = np.empty((last - first, self._length))
            points = _NO_POINTS._replace(
                action=kernel.RECORD, rule=self._rule, records=records, starts=starts
            )
            sweep = kernel.Sweep(steps, first, last, False, x, _NONE, _TOLERANCE)
            self._sweep(FORWARD, sweep, points, moved)
            inside = records.reshape(last - first, -1, LANES)[:, : self._size]
            yield self._piece(steps, np.arange(first, last), starts[:, : self._size], inside)
        yield timeline.end(moved[0, : self._size])

    def seconds(self, rate: float, sweeps: float) -> float:
        """Return about the time of so many sweeps."""
        family, timeline = self._family, self._timeline
        n_steps = int(timeline.steps(rate)[-1])
        turn = (rate + timeline.rate) * timeline.dt * timeline.slots / n_steps
        vectors = (len(family.rows) + len(family.controls.row) / 2) / 4 + self._length / 2
        degree = float(timeline.segments.degrees.mean())
        vectors += self._length * len(timeline.segments.norms) * (1 + degree / 4)
        term = _TERM_SECONDS + _VECTOR_SECONDS * vectors
        return sweeps * (_CALL_SECONDS + n_steps * (6 + degree + 11 * math.sqrt(turn)) * term)

    def memory(self, rate: float) -> float:
        """Return about the bytes of one exact gradient."""
        values = 3 * (len(self._family.rows) + len(self._family.controls.row))
        work = kernel.work_size(values, self._length, len(self._timeline.segments.norms))
        return 8 * work + self._record_bytes(int(self._timeline.steps(rate)[-1]))

    def _piece(
        self, steps: IntArray, step: IntArray, starts: FloatArray, inside: FloatArray
    ) -> Piece:
        timeline = self._timeline
        segment = steps.searchsorted(step, "right") - 1
        slots = timeline.segments.slots[segment]
        lengths = timeline.segments.lengths[segment] / (steps[segment + 1] - steps[segment])
        begins = timeline.edges[segment] + lengths * (step - steps[segment])
        opens = step == steps[timeline.firsts[slots]]
        weights: FloatArray
        if timeline.is_constant:
            own, firsts, counts = np.unique(slots, return_index=True, return_counts=True)
            weights = lengths[firsts] * counts
            times = begins[firsts] + weights / 2
            values = np.add.reduceat(inside @ _WEIGHTS, firsts) / counts[:, None]
        else:
            own, weights = slots.repeat(LANES), np.outer(lengths, _WEIGHTS).ravel()
            times = (begins[:, None] + np.outer(lengths, _NODES)).ravel()
            values = inside.swapaxes(1, 2).reshape(len(own), self._size)
        places = own.searchsorted(slots[opens])
        return Piece(
            np.insert(own, places, slots[opens]),
            np.insert(times, places, begins[opens]),
            np.insert(weights, places, 0),
            np.insert(np.zeros(len(own), bool), places, True),
            np.insert(values, places, starts[opens], axis=0),
        )

    def _stretch(self, n_records: int) -> int:
        fitting = RECORD_BYTES // (8 * LANES * self._length)
        return min(n_records, max(fitting, math.isqrt(n_records // LANES), 1))

    def _record_bytes(self, n_records: int) -> float:
        stretch = self._stretch(n_records)
        return 8.0 * self._length * (LANES * stretch + n_records / stretch)

    def _sweep(
        self, form: int, sweep: kernel.Sweep, points: kernel.Points, states: FloatArray
    ) -> None:
        matrix = self._matrices.get(form)
        if matrix is None:
            matrix = self._matrices[form] = self._family.matrix(self._drift, form)
        segments = self._timeline.segments
        size = kernel.work_size(len(matrix.drift), states.shape[1], len(segments.norms))
        kernel.sweep(matrix, segments, sweep, points, states, scratch("general work", (size,)))

    def _padded(self, state: State) -> FloatArray:
        padded = np.zeros((1, self._length))
        padded[0, : self._size] = state
        return padded

    def _source(self, source: float) -> FloatArray:
        return self._padded(source * self._family.target)[0] if source else _NONE
