"""The currents along stored states: the equation is solved again from each of them to the next."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import ComplexArray, FloatArray
from .._base.memory import require_memory
from .crossing import Crossing, just_inside
from .motion import Motion

_BATCH_ENTRIES = 20_000
_COPIES = 48  # of a state, in one step
_SOLVER_NOISE = 1e-5  # what QuTiP's default tolerances leave in each stored state
# A miss grows evenly over an interval if it is no larger than this, and turns by no more.
_SMALL_MISS, _SHORT_TURN = 0.1, 4.0
_MOST_OF_JOINED = 0.75


class Passage(NamedTuple):
    """Arrays with a column for each stored time, or for each interval."""

    populations: FloatArray
    values: FloatArray
    crossings: FloatArray
    #: How far, in all, the stored states are from those that the equation gives.
    miss: float
    #: What that difference adds, or would add, to each edge in each interval.
    allowances: FloatArray
    #: The intervals that are short enough for that to hold.
    is_sure: NDArray[np.bool_]


def passage(
    motion: Motion, n_edges: int, times: FloatArray, states: Sequence[Any], longest: float
) -> Passage:
    """Follow the states, in steps of at most ``longest``."""
    require_memory(
        _COPIES * 16 * motion.length + 48 * n_edges * len(times),
        f"Following currents on {n_edges} edges between {len(times)} stored states",
        "Store fewer states, give nodes=, or take state_current of each state.",
    )
    cross = Crossing(motion, n_edges, longest)
    after, before = just_inside(times[:-1], times[1:])
    instants = np.append(after, before[-1])
    populations, values, crossings, allowances = [], [], [], []
    is_sure = np.ones(len(times) - 1, dtype=bool)
    drift, largest, excess = 0.0, 0.0, 0.0
    size = max(1, _BATCH_ENTRIES // (motion.length + n_edges))
    for first in range(0, len(times) - 1, size):
        batch = slice(first, first + size + 1)
        stored, t = motion.columns(states[batch]), times[batch]
        new = slice(1 if first else 0, None)
        populations.append(motion.populations(stored)[:, new])
        values.append(motion.currents(stored, motion.coefficients(instants[batch]))[:, new])
        found, crossed = cross(stored[:, :-1], t[:-1], t[1:])
        misses, more = motion.misses(found, stored[:, 1:]), np.zeros_like(crossed)
        if not motion.has_kets:
            more, is_short = _allowance(motion, stored[:, 1:] - found, t)
            crossed += more * is_short
            is_sure[first : first + size] = is_short & (np.abs(misses).max(axis=0) <= _SMALL_MISS)
        crossings.append(crossed)
        allowances.append(more)
        # A small fault in the equation adds up over the intervals; a large one may turn as it does.
        sums = drift + misses.cumsum(axis=1)
        drift, largest = sums[:, -1:], max(largest, np.abs(sums).max())
        excess += (np.abs(misses).max(axis=0) - _SOLVER_NOISE).clip(min=0).sum()
    arrays = np.hstack(populations), np.hstack(values), np.hstack(crossings)
    return Passage(*arrays, max(largest, excess), np.hstack(allowances), is_sure)


def edge_errors(
    fine: Passage, motion: Motion, times: FloatArray, states: Sequence[Any], longest: float
) -> FloatArray:
    """Return about the error of each edge's integral, where the equation lacks a term.

    It is what leaving out every other state changes, plus the whole allowance of any interval that
    is too long, or that this hardly lengthens.
    """
    last = len(times) - 1
    kept = np.append(np.arange(0, max(last - 1, 1), 2), last)
    fewer = passage(motion, len(fine.values), times[kept], [states[k] for k in kept], longest)
    joined = np.repeat(np.diff(times[kept]), np.diff(kept))
    is_tried = fine.is_sure & (np.diff(times) <= _MOST_OF_JOINED * joined)
    change = fewer.crossings.sum(axis=1) - fine.crossings.sum(axis=1)
    return np.abs(change) + np.abs(fine.allowances[:, ~is_tried]).sum(axis=1)


def _allowance(
    motion: Motion, misses: ComplexArray, t: FloatArray
) -> tuple[FloatArray, NDArray[np.bool_]]:
    """Return what a term that the equation lacks adds to each interval's flow, and if that holds.

    The miss d grows from zero, and ∫ d dt is h d / 2 − h² L d / 12, less a term that cancels
    between neighbours. Where the interval is too long for that, only the first term is returned.
    """
    step = np.diff(t)
    middle = motion.coefficients(t[:-1] + step / 2)
    turned, sizes = step * motion.derivative(misses, middle), np.linalg.norm(misses, axis=0)
    is_short = np.linalg.norm(turned, axis=0) <= _SHORT_TURN * sizes
    return step * motion.currents(misses / 2 - is_short * turned / 12, middle), is_short
