"""Carrying states through long or stiff slots by dense exponentials, with scaling and squaring.

The work grows as the logarithm of a slot's turn, where that of a series grows in proportion. An
exponential is held less the identity, so that slow processes beside fast ones are not rounded
away. A last coordinate integrates the target, which gives the costate its source.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._base.checks import FloatArray
from ..backend import Piece, State
from .family import Family

#: Larger states are left to the series, whatever the time.
MOST_ENTRIES = 1500

# Sixteen terms give the exponential of a matrix of this norm to rounding error.
_SHORT_TURN, _TERMS, _GROUP = 0.7, 16, 4
_CHUNK_BYTES = 16_000_000
# Fitted to timings: the seconds of a call, of a product, and of a multiply-add in a product.
_CALL_SECONDS, _PRODUCT_SECONDS, _FLOP_SECONDS = 5e-5, 2e-7, 6e-11

_FACTORIALS = np.array([float(math.factorial(k)) for k in range(2 * _TERMS)])
_BY_GROUP = (1 / _FACTORIALS[1 : _TERMS + 1]).reshape(-1, _GROUP)
# The integral of s^j (1 − s)^i / (j! i!) from 0 to 1.
_OVERLAPS = 1 / _FACTORIALS[1 + np.add.outer(np.arange(_TERMS), np.arange(_TERMS))]


class _Ladder(NamedTuple):
    """For some slots, with A the generator times a short time ``h``."""

    h: float
    #: A to A⁴.
    powers: FloatArray
    #: exp(A) − 1, exp(2A) − 1, exp(4A) − 1, and so on up to the whole slot.
    rungs: list[FloatArray]


class Squaring:
    """One system's dynamics under a constant drift, with the methods of `Series`."""

    def __init__(self, family: Family, drift: FloatArray) -> None:
        self._family, self._drift, self._dt = family, drift, family.timeline.dt
        self._side = family.size + 1

    def advance(
        self, state: State, x: FloatArray, rate: float, adjoint: bool, source: float
    ) -> State:
        vector, order = np.append(state, float(adjoint)), -1 if adjoint else 1
        for slots in self._chunks(len(x), rate)[::order]:
            whole = self._ladder(x[slots], rate, source).rungs[-1]
            vector = _walk(whole, vector, adjoint)[0 if adjoint else -1]
        return vector[:-1]

    def transfer(self, x: FloatArray, rate: float) -> FloatArray:
        total = np.zeros((self._side, self._side))
        for slots in self._chunks(len(x), rate):
            for whole in self._ladder(x[slots], rate, 0).rungs[-1]:
                total += whole + whole @ total
        return total[:-1, :-1] + np.eye(self._side - 1)

    def gradient(
        self,
        state: State,
        costate: State,
        amplitudes: tuple[FloatArray, FloatArray],
        rate: float,
        rule: str,
        source: float,
    ) -> tuple[State, FloatArray]:
        x, costate_x = amplitudes
        chunks, starts = self._chunks(len(x), rate), [np.append(state, 0.0)]
        for slots in chunks[:-1]:
            starts.append(_walk(self._ladder(x[slots], rate, source).rungs[-1], starts[-1])[-1])
        costate, gradient = np.append(costate, 1.0), np.empty(x.shape)
        for slots in chunks[::-1]:
            forward = backward = self._ladder(x[slots], rate, source)
            if costate_x is not x:
                backward = self._ladder(costate_x[slots], rate, source)
            states = _walk(forward.rungs[-1], starts.pop())[:-1, :, None]
            costates = _walk(backward.rungs[-1], costate, adjoint=True)
            costate, costates = costates[0], costates[1:, None]
            if rule == "exact":
                outer = _integrated(forward, backward, states, costates)
            else:
                if rule == "midpoint":
                    states = states + forward.rungs[-2] @ states
                    costates = costates + costates @ backward.rungs[-2]
                outer = self._dt * states * costates
            gradient[slots] = (self._pairing @ outer.reshape(len(outer), -1).T).T
        return costate[:-1], gradient

    def follow(self, state: State, x: FloatArray, rate: float) -> Iterator[Piece]:
        """Yield the start and the mean of each slot, with states as the values."""
        vector, edges = np.append(state, 0.0), self._family.timeline.edges
        for slots in self._chunks(len(x), rate):
            ladder = self._ladder(x[slots], rate, 0)
            walked = _walk(ladder.rungs[-1], vector)
            vector, starts = walked[-1], walked[:-1, :, None]
            means = _krylov(ladder.powers, starts) @ _OVERLAPS[:, :1]
            for rung in ladder.rungs[:-1]:
                means += rung @ means / 2
            own = np.arange(len(x))[slots]
            yield Piece(
                own.repeat(2),
                np.add.outer(edges[own], [0, self._dt / 2]).ravel(),
                np.tile([0, self._dt], len(own)),
                np.tile([True, False], len(own)),
                np.hstack([starts, means]).reshape(-1, self._side)[:, :-1],
            )
        yield self._family.timeline.end(vector[:-1])

    def seconds(self, rate: float, exponentials: float) -> float:
        """Return about the time of so many exponentials of every slot."""
        products = 8 + self._squarings(rate)
        each = _PRODUCT_SECONDS + _FLOP_SECONDS * self._side**2 * (self._side + 30)
        return exponentials * (_CALL_SECONDS + self._family.timeline.slots * products * each)

    def memory(self, rate: float) -> float:
        """Return about the bytes of one exact gradient."""
        slot = self._slot_bytes(rate)
        return 2.0 * max(slot, min(_CHUNK_BYTES, slot * self._family.timeline.slots))

    def _squarings(self, rate: float) -> int:
        return max(1, math.frexp(rate * self._dt / _SHORT_TURN)[1])

    def _slot_bytes(self, rate: float) -> int:
        return 8 * self._side**2 * (self._squarings(rate) + 3 * _GROUP)

    def _chunks(self, slots: int, rate: float) -> list[slice]:
        size = max(1, _CHUNK_BYTES // self._slot_bytes(rate))
        return [slice(first, first + size) for first in range(0, slots, size)]

    def _ladder(self, x: FloatArray, rate: float, source: float) -> _Ladder:
        family, squarings = self._family, self._squarings(rate)
        h = self._dt / 2**squarings
        powers = np.empty((_GROUP, len(x), self._side, self._side))
        A = powers[0]
        A[:] = (self._controls @ (h * x.T)).T.reshape(A.shape)
        A[:, family.rows, family.columns] += h * self._drift
        if source:
            A[:, -1, :-1] = h * source * family.target
        for k in range(1, _GROUP):
            np.matmul(A, powers[k - 1], out=powers[k])
        *groups, rung = (_BY_GROUP @ powers.reshape(_GROUP, -1)).reshape(-1, *A.shape)
        for group in groups[::-1]:
            rung = powers[-1] @ rung
            rung += group
        rungs = [rung]
        for _ in range(squarings):
            rung = rung @ rung
            rung += 2 * rungs[-1]
            rungs.append(rung)
        return _Ladder(h, powers, rungs)

    @functools.cached_property
    def _controls(self) -> sparse.csc_array:
        """Takes amplitudes to the flat matrix that they add."""
        _, rows, columns, values = self._family.controls
        starts = self._family.channel_starts
        shape = self._side**2, len(starts) - 1
        return sparse.csc_array((values, rows * self._side + columns, starts), shape=shape)

    @functools.cached_property
    def _pairing(self) -> sparse.csr_array:
        """Takes the flat outer product of a state and a costate to each channel's pairing."""
        _, rows, columns, values = self._family.controls
        stored = values, columns * self._side + rows, self._family.channel_starts
        return sparse.csr_array(stored, shape=self._controls.shape[::-1])


def _walk(wholes: FloatArray, vector: FloatArray, adjoint: bool = False) -> FloatArray:
    """Return a vector at every edge of some slots, in the order of time."""
    vectors = [vector]
    for whole in wholes[::-1].swapaxes(1, 2) if adjoint else wholes:
        vectors.append(vectors[-1] + whole @ vectors[-1])
    return np.array(vectors[::-1] if adjoint else vectors)


def _krylov(powers: FloatArray, vectors: FloatArray) -> FloatArray:
    """Return A^k times each slot's column, for k below sixteen, as columns."""
    groups = [np.concatenate([vectors, *(powers[:-1] @ vectors)], axis=2)]
    while len(groups) < _TERMS // _GROUP:
        groups.append(powers[-1] @ groups[-1])
    return np.concatenate(groups, axis=2)


def _integrated(
    forward: _Ladder, backward: _Ladder, states: FloatArray, costates: FloatArray
) -> FloatArray:
    """Return ∫ ρ(t) λ(t)ᵀ dt over each slot, from ρ at its start and λ at its end."""
    left = _krylov(forward.powers, states)
    right = _krylov(backward.powers.swapaxes(2, 3), costates.swapaxes(1, 2))
    mean = left @ _OVERLAPS @ right.swapaxes(1, 2)
    for early, late in zip(forward.rungs[:-1], backward.rungs[:-1], strict=True):
        change = early @ mean
        change += mean @ late
        change *= 0.5
        mean += change
    return mean * (forward.h * 2 ** (len(forward.rungs) - 1))
