"""Pulses of a few constant steps: their limits, and how to fit one to any pulse.

``knots`` are the slots at which the steps begin, and then the number of slots.
"""

import copy
import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import FloatArray, IntArray
from .limits import Face, Limits
from .objective import Objective

_MOST_CUTS = 96  # of each kind, among which a fit chooses its knots


class _LevelFace(NamedTuple):
    face: Face
    knots: IntArray

    def tangent(self, vector: FloatArray) -> FloatArray:
        return self.face.tangent(levelled(vector, self.knots))


class StepLimits(Limits):
    """Limits under which a point is constant between knots, with the tightest bounds of a step."""

    def __init__(self, limits: Limits, knots: IntArray) -> None:
        vars(self).update(vars(limits))
        self.knots = knots
        self.bound(
            spread(np.maximum.reduceat(limits.lower, knots[:-1]), knots),
            spread(np.minimum.reduceat(limits.upper, knots[:-1]), knots),
        )

    @property
    def can_be_met(self) -> bool:
        """Whether any pulse with these knots keeps to the limits."""
        return (
            bool(np.all(self.lower <= self.upper)) and self.fluence(self.rest) <= self.max_fluence
        )

    def feasible(self, point: FloatArray) -> FloatArray:
        return super().feasible(levelled(point, self.knots))

    def face(self, point: FloatArray, gradient: FloatArray) -> Any:
        return _LevelFace(super().face(point, levelled(gradient, self.knots)), self.knots)


def stepped(objective: Objective, knots: IntArray) -> Objective | None:
    """Return the objective over pulses with these knots, or None if none of them is allowed."""
    if np.any(np.diff(knots) < 1):
        return None
    limits = StepLimits(objective.limits, knots)
    if not limits.can_be_met:
        return None
    twin = copy.copy(objective)
    twin.limits, twin.evaluations = limits, 0
    return twin


def knots_of(values: NDArray[Any]) -> IntArray:
    """Return the knots of values with one row a slot."""
    changes = np.flatnonzero((values[1:] != values[:-1]).any(axis=1)) + 1
    return np.concatenate([[0], changes, [len(values)]])


def spread(levels: NDArray[Any], knots: IntArray) -> NDArray[Any]:
    """Return the point that has one row of ``levels`` in each step."""
    return np.repeat(levels, np.diff(knots), axis=0)


def levelled(point: FloatArray, knots: IntArray) -> FloatArray:
    """Return the point with each step at its mean, which is exact where it is level already."""
    first = spread(point[knots[:-1]], knots)
    return first + spread(
        np.add.reduceat(point - first, knots[:-1]) / np.diff(knots)[:, None], knots
    )


def fewest_knots(limits: Limits) -> IntArray:
    """Return the knots of a pulse with as few steps as the bounds allow."""
    knots = [0]
    while knots[-1] < len(limits.lower):
        lower = np.maximum.accumulate(limits.lower[knots[-1] :])
        upper = np.minimum.accumulate(limits.upper[knots[-1] :])
        knots.append(knots[-1] + int((lower <= upper).all(axis=1).sum()))
    return np.array(knots)


def fitted(
    limits: Limits, point: FloatArray, weights: FloatArray, steps: int
) -> tuple[IntArray, FloatArray]:
    """Return the knots and levels within the bounds that are nearest a point, slot by weight.

    This is dynamic programming over the places where a step may end.
    """
    cuts = _cuts(limits, weights, steps)
    starts = cuts[:-1]
    masses = np.add.reduceat(weights, starts)[:, None]
    sums = np.add.reduceat(weights[:, None] * point, starts)
    lower, upper = (
        np.maximum.reduceat(limits.lower, starts),
        np.minimum.reduceat(limits.upper, starts),
    )

    def from_cut(first: int) -> tuple[FloatArray, FloatArray]:
        """Return the level of a step from this cut to each later one, and the error it removes."""
        mass, total = np.cumsum(masses[first:], axis=0), np.cumsum(sums[first:], axis=0)
        low, high = np.maximum.accumulate(lower[first:]), np.minimum.accumulate(upper[first:])
        level = np.clip(total / mass, low, high)
        removed = (level * (2 * total - mass * level)).sum(axis=1)
        return level, np.where((low <= high).all(axis=1), removed, -np.inf)

    merits = np.full((len(cuts), len(cuts)), -np.inf)
    for first in range(len(starts)):
        merits[first, first + 1 :] = from_cut(first)[1]
    best, choices = merits[0], []
    for _ in range(steps - 1):
        totals = best[:, None] + merits
        best = totals.max(axis=0)
        choices.append(totals.argmax(axis=0))
    chosen = [len(starts)]
    for choice in reversed(choices):
        chosen.insert(0, int(choice[chosen[0]]))
    chosen.insert(0, 0)
    levels = [from_cut(first)[0][last - first - 1] for first, last in itertools.pairwise(chosen)]
    return cuts[chosen], np.array(levels)


def _cuts(limits: Limits, weights: FloatArray, steps: int) -> IntArray:
    """Return slots that are evenly spaced, those that share the weight, and where bounds jump."""
    slots, count = len(weights), max(_MOST_CUTS, steps + 1)
    even = np.linspace(0, slots, count).round().astype(int)
    by_weight = np.searchsorted(np.cumsum(weights), np.linspace(0, weights.sum(), count)[1:-1])
    jumps = (np.abs(np.diff(limits.lower, axis=0)) + np.abs(np.diff(limits.upper, axis=0))).sum(1)
    largest = np.argsort(-jumps, kind="stable")[: min(_MOST_CUTS, np.count_nonzero(jumps))] + 1
    return np.unique(np.concatenate([even, by_weight, largest, fewest_knots(limits)]))
