"""The time from 0 to T in segments, on each of which the amplitudes and one polynomial hold."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..._base.checks import FloatArray, IntArray
from ..backend import Piece, State
from .coefficients import Polynomials

#: The most that a step may turn or damp a state, as ‖generator‖ × step. Cancellation in the Taylor
#: series grows as the exponential of this.
LONGEST_TURN = 4.0
# A step's series converges as fast as under a constant generator if the coefficients stay bounded
# on a complex disc with a radius of so many steps.
_RADIUS = 3.0


class Segments(NamedTuple):
    """What the kernel knows of each segment."""

    slots: IntArray
    lengths: FloatArray
    #: Its polynomials, as a row of ``powers`` and ``degrees``, and their z at its two ends.
    pieces: IntArray
    spans: FloatArray
    powers: FloatArray
    degrees: IntArray
    #: The norm of each part that varies.
    norms: FloatArray


class Timeline:
    """Equal slots, cut further wherever the polynomials of a varying drift change."""

    def __init__(
        self, T: float, slots: int, polynomials: Polynomials | None, norms: FloatArray
    ) -> None:
        self.slots, self.dt, self.is_constant = slots, T / slots, polynomials is None
        self._slot_edges = np.linspace(0, T, slots + 1)
        if polynomials is None:
            edges, powers, self.edges = np.array([0, T]), np.zeros((1, 0, 1)), self._slot_edges
            lengths = np.full(slots, self.dt)
        else:
            edges, powers = polynomials
            self.edges = np.union1d(self._slot_edges, edges)
            lengths = np.diff(self.edges)
        pieces = edges.searchsorted(self.edges[:-1], "right") - 1
        ends = np.column_stack([self.edges[:-1], self.edges[1:]])
        spans = 2 * (ends - edges[pieces, None]) / np.diff(edges)[pieces, None] - 1
        sizes = np.einsum("j,pjm->pm", norms, np.abs(powers))
        degrees = ((sizes > 0) * np.arange(sizes.shape[1])).max(axis=1)
        slot_of = self._slot_edges.searchsorted(self.edges[:-1], "right") - 1
        self.segments = Segments(
            slot_of, lengths, pieces, spans, np.ascontiguousarray(powers), degrees, norms
        )
        #: The first segment of each slot, and the number of them.
        self.firsts = slot_of.searchsorted(np.arange(slots + 1))
        points = np.vander(np.linspace(-1, 1, 9), powers.shape[-1], increasing=True)
        rates = (norms @ np.abs(powers @ points.T)).max(axis=1)
        #: About the norm of what varies, as a mean over the time: a tall, brief kick costs little.
        self.rate = float(rates @ np.diff(edges) / T)
        self._densities = 0.0 if polynomials is None else _densities(sizes, np.diff(edges))[pieces]

    def steps(self, rate: float) -> IntArray:
        """Return each segment's first step and their number, if the constant part has this norm."""
        if self.is_constant:
            each = max(1, math.ceil(rate * self.dt / LONGEST_TURN))
            return np.arange(0, each * self.slots + 1, each)
        counts = np.ceil(self.segments.lengths * (rate / LONGEST_TURN + self._densities))
        return np.append(0, np.maximum(counts, 1).astype(np.intp).cumsum())

    def end(self, state: State) -> Piece:
        """Return the last point of a trajectory, with this state as its values."""
        point = np.array([self.slots - 1]), self.edges[-1:], np.zeros(1), np.ones(1, bool)
        return Piece(*point, state[None].astype(complex))

    @functools.cached_property
    def marks(self) -> dict[str, tuple[FloatArray, FloatArray]]:
        """For each rule of one point a slot, where in each segment ρ and λ are taken, or −1."""
        starts, middles, ends = np.full((3, len(self.segments.slots)), -1.0)
        starts[self.firsts[:-1]], ends[self.firsts[1:] - 1] = 0, 1
        times = self._slot_edges[:-1] + self.dt / 2
        holders = self.edges.searchsorted(times, "right") - 1
        middles[holders] = (times - self.edges[holders]) / self.segments.lengths[holders]
        return {"midpoint": (middles, middles), "endpoint": (starts, ends)}


def _densities(sizes: FloatArray, lengths: FloatArray) -> FloatArray:
    """Return the steps per unit of time that each piece needs, from the sizes of its powers."""
    best = np.full(len(lengths), np.inf)
    for steps in 2 ** np.arange(0, 24, 0.5):
        bound = sizes @ (1 + 2 * _RADIUS / steps) ** np.arange(sizes.shape[1])
        # No step is longer than its piece, whatever the density.
        best = np.minimum(best, np.maximum(bound / LONGEST_TURN, (steps > 1) * steps / lengths))
    return best
