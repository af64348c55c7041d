"""The hard limits of a problem, as the optimiser meets them.

Arrays here have one row a slot and one column an edge, as the kernels want them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import FloatArray
from .band import Band
from .problem import ControlProblem

_INSIDE = 1 - 1e-13  # so that rounding cannot leave a fluence above its cap
_ON_CAP = 1 - 1e-9


class Face(NamedTuple):
    """The limits that hold a point back, as seen along its gradient."""

    #: Which amplitudes may move, or None for all.
    free: NDArray[np.bool_] | None
    #: The unit vector along which fluence grows, if the cap presses.
    normal: FloatArray | None

    def tangent(self, vector: FloatArray) -> FloatArray:
        """Return the part of ``vector`` that pushes against no limit."""
        if self.free is not None:
            vector = vector * self.free
        if self.normal is not None:
            vector = vector - np.vdot(self.normal, vector) * self.normal
        return vector


class Limits:
    """Bounds, the fluence cap and the band.

    Every point that the optimiser visits keeps to the cap and the band. It keeps to the bounds
    too, unless there is a band: clipping would leave it, so there the objective has a penalty and
    `feasible` makes the bounds exact.
    """

    def __init__(self, problem: ControlProblem) -> None:
        self.bounds = np.broadcast_to(problem.u_max, (len(problem.edges), problem.slots)).T.copy()
        if problem.zero_ends:
            self.bounds[[0, -1]] = 0
        self._floors = -self.bounds
        self._dt = dt = problem.T / problem.slots
        #: The cap now in force, which a gradual run holds below the problem's at first.
        self.max_fluence = problem.max_fluence or np.inf
        # No grid holds a frequency above π/Δt.
        limited = problem.bandwidth is not None and problem.bandwidth * dt < np.pi
        self.band = Band(problem.bandwidth or 0, problem.T, self.bounds) if limited else None

    def feasible(self, point: FloatArray) -> FloatArray:
        """Return a nearby point that keeps to every limit."""
        if self.band is None:
            return self.retracted(point)
        return self.retracted(self.band.bounded(self.retracted(self.band.filtered(point))))

    def retracted(self, point: FloatArray) -> FloatArray:
        """Return the end of a step, brought back within the bounds and the cap."""
        if self.band is None:
            point = np.maximum(np.minimum(point, self.bounds), self._floors)
        if self.max_fluence == np.inf:
            return point
        excess = np.vdot(point, point) - self.max_fluence / self._dt * _INSIDE
        if excess <= 0:
            return point
        # A small excess comes out of the amplitudes off their bounds, so the others stay on them.
        loose = point if self.band is not None else point * (np.abs(point) < self.bounds)
        if np.vdot(loose, loose) < 4 * excess:
            loose = point
        return point - loose * (1 - np.sqrt(1 - excess / np.vdot(loose, loose)))

    def face(self, point: FloatArray, gradient: FloatArray) -> Face:
        """Return the limits that ``gradient`` pushes ``point`` against."""
        touching = np.abs(point) >= self.bounds
        on_bound = touching if self.band is None and touching.any() else None
        pressure = 0.0
        if np.vdot(point, point) >= self.max_fluence / self._dt * _ON_CAP:
            loose = point if on_bound is None else point * ~on_bound
            pressure = max(0.0, float(np.vdot(loose, gradient) / (np.vdot(loose, loose) or np.inf)))
        free = None
        if on_bound is not None:
            pushed_out = (gradient - pressure * point if pressure else gradient) * point >= 0
            free = ~(on_bound & pushed_out)
        if not pressure:
            return Face(free, None)
        normal = point if free is None else point * free
        return Face(free, normal / np.linalg.norm(normal))
