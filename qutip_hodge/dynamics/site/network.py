"""The site back end: only the N×N block of the sites evolves, and no superoperator is built."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._base.checks import ComplexArray, FloatArray, IntArray
from ..backend import Absorption, Drive, Entries, Piece, State
from ..scratch import scratch
from . import kernel
from .arguments import ROOM, Links, Stride
from .hierarchy import Hierarchy
from .layout import Layout, packed, unpacked
from .series import (
    GRADIENT_TOLERANCE,
    TOLERANCE,
    Series,
    Spectrum,
    divide,
    gauss_points,
    series,
)
from .structure import Operator, Rates, reaches
from .tiles import LANES

#: The most that the recorded states of a forward sweep may take. Past it, earlier stretches are
#: computed again from checkpoints.
RECORD_BYTES = 400_000_000
_PIECE_BYTES = 2_000_000
# The bounds on the controls and the baths are seldom reached. These shares of them fit best.
_LIKELY_CONTROL, _LIKELY_BATHS = 0.7, 0.7
# What a call and a multiply-add take, roughly, on a core with AVX2.
_CALL_SECONDS, _OPERATION_SECONDS = 5e-5, 6e-11

# Each row of Φ has its own series, and together they must keep the trace.
_ROUNDING = 1e-15
_MANY_STEPS = 6  # in a slot, from which Φ is quicker by squaring

_NO_RECORDS, _NO_SLOPES = np.empty(0), np.empty((0, 0))


class Surroundings(NamedTuple):
    """All of a system but its H, which is what the samples of an ensemble share."""

    layout: Layout
    rates: Rates
    hierarchy: Hierarchy | None
    #: Forward, and adjoint.
    links: tuple[Links | None, Links | None]
    #: The place in the kernel's state of each entry of a `State`: the matrices, then the two ends.
    places: IntArray
    rho0: Operator
    target: Operator


class _Plan(NamedTuple):
    series: Series
    stride: Stride


class SiteBackend:
    """A site network, with or without a hierarchy. See `Backend`."""

    name = "site"

    def __init__(self, H: ComplexArray, around: Surroundings, T: float, slots: int) -> None:
        self._around, self._T, self._slots = around, T, slots
        layout, rates, hierarchy = around.layout, around.rates, around.hierarchy
        # A common site energy drops out of the commutator, but not out of its rounding error.
        self._H = H = (H + H.conj().T) / 2 - np.eye(len(H)) * H.diagonal().real.mean()
        is_complex = bool(H.imag.any())
        imaginary = True if is_complex or layout.drives_imaginary else None
        self._kind = layout.side, layout.pattern(H), imaginary
        self._network = layout.network(H, rates, around.target)
        self._size = int(around.places[-2])

        energies = np.linalg.eigvalsh(H if is_complex else H.real)
        self._spread = float(energies[-1] - energies[0])
        self._decays = float(-rates.damping.max()), float(-rates.damping.min())
        self.drift_rate = self.system_rate = self._spread + max(map(abs, self._decays))
        if hierarchy is not None:
            self.drift_rate += hierarchy.rate + float(hierarchy.decay.max())
        self.initial_state, self.target = map(self._as_state, (around.rho0, around.target))

    @functools.cached_property
    def absorption(self) -> Absorption | None:
        rates = self._around.rates
        drained = rates.drains.sum(axis=0)
        is_kept = np.allclose(drained, -rates.damping.diagonal(), rtol=1e-12, atol=0)
        absorbs = self._around.hierarchy is None and is_kept and drained.min() > 0
        return Absorption(float(drained.min()), slice(-2, None)) if absorbs else None

    @functools.cached_property
    def reaches_target(self) -> bool:
        around = self._around
        return reaches(self._H, around.rates, around.layout.controls, around.rho0, around.target)

    @functools.cached_property
    def entries(self) -> Entries:
        last = len(self._H) + 1
        row, column = (np.append(each + 1, [0, last]) for each in np.indices(self._H.shape))
        return Entries(np.zeros_like(row), row, column)

    def advance(
        self, state: State, drive: Drive, adjoint: bool = False, source: float = 0.0
    ) -> State:
        moving, tolerance = self._laid(state), TOLERANCE * drive.slack
        if adjoint:
            plan, scale = self._plan(drive, "endpoint"), self._scale(state, source)
            self._sweeper(drive, plan, tolerance, scale, True, source)(moving, 0, self._slots)
            return moving[self._around.places]
        plan = self._plan(drive, "mean")
        for legs, records in self._pieces(moving, drive, plan, tolerance):
            moving[-2:] += self._drained(drive, plan, legs, records[:, 0]).sum(axis=0)
        return moving[self._around.places]

    def transfer(self, drive: Drive) -> FloatArray:
        (steps, stride), places = self._plan(drive, "endpoint"), self._around.places

        def across(stride: Stride, first: int, last: int) -> FloatArray:
            rows = np.zeros((len(places), self._size + 2))
            rows[np.arange(len(places)), places] = 1
            sweep = self._sweeper(drive, _Plan(steps, stride), _ROUNDING, 1.0, True)
            for row in rows:
                sweep(row, first, last)
            return rows[:, places]

        if stride.repeats < _MANY_STEPS:
            return across(stride, 0, self._slots)
        matrix = np.eye(len(places))
        for slot in range(self._slots):
            one_step = across(stride._replace(repeats=1), slot, slot + 1)
            matrix = np.linalg.matrix_power(one_step, stride.repeats) @ matrix
        return matrix

    def gradient(
        self,
        state: State,
        costate: State,
        drive: Drive,
        rule: str,
        source: float = 0.0,
        costate_drive: Drive | None = None,
    ) -> tuple[State, FloatArray]:
        plan, size = self._plan(drive, rule, costate_drive), self._size
        forward = self._sweeper(drive, plan, GRADIENT_TOLERANCE, self._scale(state))
        scale = self._scale(costate, source)
        backward = self._sweeper(costate_drive or drive, plan, TOLERANCE, scale, True, source)
        legs, leg_size = self._slots * plan.stride.legs, len(plan.series.weights) * size
        stretch = _stretch(legs, leg_size)
        # The last stretch is a whole one, since it alone is not computed twice.
        stretches = list(itertools.pairwise([0, *range(legs, 0, -stretch)[::-1]]))
        checkpoints = [self._laid(state)]
        for first, last in stretches[:-1]:
            checkpoints.append(checkpoints[-1].copy())
            forward(checkpoints[-1], first, last)

        moving, slopes = self._laid(costate), np.zeros(drive.amplitudes.shape)
        records = scratch("site records", (stretch * leg_size,))
        for first, last in reversed(stretches):
            forward(checkpoints.pop(), first, last, records, size)
            backward(moving, first, last, records, size, slopes)
        return moving[self._around.places], slopes

    def follow(self, state: State, drive: Drive) -> Iterator[Piece]:
        moving, plan = self._laid(state), self._plan(drive, "moments")
        step, steps = plan.stride.step, plan.stride.legs
        for legs, records in self._pieces(moving, drive, plan, TOLERANCE):
            gains, mean_gains = (self._drained(drive, plan, legs, records[:, n]) for n in (1, 2))
            ends = np.vstack([moving[-2:], gains]).cumsum(axis=0)
            moving[-2:] = ends[-1]
            # Each step has its start and its mean, but only a slot's first start is reported.
            values = self._values(records[:, :2], np.stack([ends[:-1], ends[:-1] + mean_gains], 1))
            kept = np.column_stack([legs % steps == 0, np.ones(len(legs), dtype=bool)])
            leg, is_mean = np.nonzero(kept)
            times, weights = (legs[leg] + is_mean / 2) * step, np.where(is_mean, step, 0.0)
            yield Piece(legs[leg] // steps, times, weights, is_mean == 0, values[kept])
        final = self._values(moving[None], moving[None, -2:])
        slot, time = np.array([self._slots - 1]), np.array([self._T], dtype=float)
        yield Piece(slot, time, np.zeros(1), np.ones(1, dtype=bool), final)

    def cost(self, control_rate: float) -> float:
        layout, (_, pattern, imaginary) = self._around.layout, self._kind
        plan = self._plan_within(self._spectrum(control_rate, 0.0), "exact")
        legs, points = self._slots * plan.stride.legs, len(plan.series.weights)
        partners = 1 if pattern is None else pattern.starts[-2] / layout.blocks
        product = len(layout.side) * partners * (2 if imaginary else 1)
        term = 2 * product + 3 + 0.7 * points + (0 if self._around.links[0] is None else 8)
        sweeps = 2 if _stretch(legs, points * self._size) == legs else 3
        leg = (
            sweeps * np.count_nonzero(plan.series.slow_errors > TOLERANCE) * term
            + 2 * points * product
        )
        operations = legs * (leg * self._size + 50 * len(self._network.additions))
        return float(_CALL_SECONDS + _OPERATION_SECONDS * operations)

    def memory(self) -> float:
        # A strong pulse takes more steps and points than none, so this allows for one.
        plan = self._plan_within(self._spectrum(self.system_rate, 0.0), "exact")
        legs, points = self._slots * plan.stride.legs, len(plan.series.weights)
        stretch = _stretch(legs, points * self._size)
        states = (stretch + 1) * points + legs / stretch + len(plan.series.update) + 4
        return 8.0 * (states * self._size + ROOM * self._around.layout.area)

    def _as_state(self, operator: Operator) -> State:
        state = np.zeros(len(self._around.places))
        state[: operator.sites.size], state[-2:] = packed(operator.sites).ravel(), operator.ends
        return state

    def _laid(self, state: State) -> FloatArray:
        laid = np.zeros(self._size + 2)
        laid[self._around.places] = state
        return laid

    def _scale(self, state: State, source: float = 0.0) -> float:
        """Return the size that a state or a costate has on its way."""
        size = math.sqrt(state @ state)
        return size + abs(source) * self._T * self._scale(self.target) if source else size

    def _spectrum(self, turning: float, damping: float) -> Spectrum:
        """Return the spectrum, given bounds on what the controls add to H and to the damping."""
        slowest, fastest = self._decays[0], self._decays[1] + damping
        height, likely, margin = self._spread + turning, _LIKELY_CONTROL * turning, 0.0
        if (hierarchy := self._around.hierarchy) is not None:
            fastest, margin = fastest + float(hierarchy.decay.max()), hierarchy.symmetric_rate
            height += hierarchy.rate
            likely = math.hypot(likely, _LIKELY_BATHS * hierarchy.rate)
        # The two ends never decay.
        slowest, fastest = min(slowest, 0.0), max(fastest, 0.0)
        centre, width = (slowest + fastest) / 2, (fastest - slowest) / 2 + margin
        return Spectrum(centre, width, height, math.hypot(self._spread, likely))

    def _control_bounds(self, drive: Drive) -> tuple[float, float]:
        controls = self._around.layout.controls
        if not controls.has_rates:
            return drive.rate, 0.0
        turning, damping = (np.abs(drive.amplitudes) @ controls.strengths).max(axis=0).tolist()
        return min(turning, drive.rate), damping

    def _plan(self, drive: Drive, records: str, other: Drive | None = None) -> _Plan:
        """Return the steps for one drive or two. See `_plan_within`."""
        turning, damping = self._control_bounds(drive)
        if other is not None:
            turning, damping = map(max, (turning, damping), self._control_bounds(other))
        return self._plan_within(self._spectrum(turning, damping), records, other is not None)

    def _plan_within(self, spectrum: Spectrum, records: str, two_drives: bool = False) -> _Plan:
        """Return the steps for a rule of the gradient, or for each step's "mean" or "moments"."""
        steps, fitted = divide(spectrum, self._T / self._slots)
        step = self._T / self._slots / steps
        if records == "endpoint":
            return _Plan(series(fitted, step, "start"), Stride(step, 1, steps, 0))
        if records == "midpoint":
            middle = series(fitted, step, 1 if steps % 2 else "start")
            return _Plan(middle, Stride(step, 1, steps, steps // 2))
        is_mixed = two_drives or self._around.layout.controls.has_rates
        taken = gauss_points(spectrum, step, is_mixed) if records == "exact" else records
        return _Plan(series(fitted, step, taken), Stride(step, steps, 1, 0))

    def _sweeper(
        self,
        drive: Drive,
        plan: _Plan,
        tolerance: float,
        scale: float,
        backward: bool = False,
        source: float = 0.0,
    ) -> Callable[..., None]:
        """Return `kernel.sweep` as a function of what changes from one stretch to the next."""
        links, area = self._around.links[backward], self._around.layout.area
        states = len(plan.series.update) + len(plan.series.weights)
        work = scratch("site", (ROOM * area + states * (self._size + LANES**2),))
        system = *self._kind, links, self._network, *plan, drive.amplitudes
        way, room = (backward, float(source), tolerance, scale), (work, work[ROOM * area :])

        def sweep(
            state: FloatArray,
            first: int,
            last: int,
            records: FloatArray = _NO_RECORDS,
            width: int = 0,
            slopes: FloatArray = _NO_SLOPES,
        ) -> None:
            kernel.sweep(*system, first, last, *way, state, records, width, slopes, *room)

        return sweep

    def _pieces(
        self, state: FloatArray, drive: Drive, plan: _Plan, tolerance: float
    ) -> Iterator[tuple[IntArray, FloatArray]]:
        """Move a state forward, and yield the numbers of some steps and their records of ρ."""
        width, count = self._around.layout.area, len(plan.series.weights)
        legs, piece = self._slots * plan.stride.legs, max(1, _PIECE_BYTES // (8 * count * width))
        scale = self._scale(state)
        for first in range(0, legs, piece):
            last = min(first + piece, legs)
            records = scratch("site records", ((last - first) * count * width,))
            self._sweeper(drive, plan, tolerance, scale)(state, first, last, records, width)
            yield np.arange(first, last), records.reshape(-1, count, width)

    def _drained(self, drive: Drive, plan: _Plan, legs: IntArray, means: FloatArray) -> FloatArray:
        """Return what the loss state and the sink gain in some steps, from the mean ρ of each."""
        layout = self._around.layout
        exposures = plan.stride.step * means[:, layout.diagonal]
        gains = exposures @ self._around.rates.drains.T
        for channel, drains in layout.controls.drains.items():
            rates = drive.amplitudes[legs // plan.stride.legs, channel]
            gains += rates[:, None] * (exposures @ drains.T)
        return gains

    def _values(self, matrices: FloatArray, ends: FloatArray) -> ComplexArray:
        sites = unpacked(matrices[..., self._around.layout.places])
        return np.concatenate([sites.reshape(*ends.shape[:-1], -1), ends], axis=-1)


def _stretch(legs: int, leg_size: int) -> int:
    """Return how many legs are recorded at once."""
    return min(legs, max(RECORD_BYTES // (8 * leg_size), math.isqrt(legs)))
