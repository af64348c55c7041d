"""The hard limits of a problem, as the optimiser meets them.

A point has one row a slot and one column a channel, as the kernels want them. It holds each
amplitude over that channel's scale, so that like changes have like effects on the system.
"""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import FloatArray, IntArray
from . import barrier
from .band import Band
from .bounds import listing

if TYPE_CHECKING:
    from .problem import ControlProblem

# So that rounding cannot leave a pulse past a limit.
_INSIDE, _INSIDE_DISC = 1 - 1e-13, 1 - 2e-15
_ON_LIMIT = 1 - 1e-9
_IN_BAND = 8  # leeways


class Face(NamedTuple):
    """The limits that hold a point back, as seen along its gradient."""

    #: Which amplitudes may move, or None for all.
    free: NDArray[np.bool_] | None
    #: The flat index of each real part that is held on its disc's rim, and the unit normals there.
    rims: tuple[IntArray, FloatArray, FloatArray] | None = None
    #: The unit vector along which fluence grows, if the cap presses.
    normal: FloatArray | None = None

    def tangent(self, vector: FloatArray) -> FloatArray:
        """Return the part of ``vector`` that pushes against no limit."""
        if self.free is not None:
            vector = vector * self.free
        if self.rims is not None:
            places, real, imaginary = self.rims
            flat = vector.flatten()
            outward = flat[places] * real + flat[places + 1] * imaginary
            flat[places] -= outward * real
            flat[places + 1] -= outward * imaginary
            vector = flat.reshape(vector.shape)
        if self.normal is not None:
            vector = vector - np.vdot(self.normal, vector) * self.normal
        return vector


class Limits:
    """Bounds, discs, the fluence cap and the band. Every point that is evaluated keeps to all.

    ``reach`` is a large value of a point.
    """

    #: The allowed point nearest zero.
    rest: FloatArray

    def __init__(
        self, problem: "ControlProblem", scales: FloatArray | None = None, reach: float = 0.0
    ) -> None:
        self._controls = controls = problem.control_set
        self.scales = None if scales is None or np.all(scales == 1) else scales
        #: The weight of each channel's square in the fluence.
        self._weights = None if self.scales is None else self.scales**2
        self._bounds = [
            np.broadcast_to(bound, (len(controls), problem.slots))[controls.rows]
            for bound in (problem.lower, problem.upper)
        ]
        lower, upper = map(self.point, self._bounds)
        if problem.zero_ends:
            lower[[0, -1]] = upper[[0, -1]] = 0
        self._imaginary = np.flatnonzero(controls.is_imaginary)
        self.bound(lower, upper)
        self._dt = dt = problem.T / problem.slots
        #: The cap now in force, which a gradual run holds below the problem's at first.
        self.max_fluence = problem.max_fluence or np.inf
        self.band = None
        # No grid holds a frequency above π/Δt.
        if problem.bandwidth is not None and problem.bandwidth * dt < np.pi:
            modes = min(problem.slots, int(problem.bandwidth * problem.T / np.pi * (1 + 1e-12)))
            reach = reach or float(np.abs(self.rest).max()) or 1 / problem.T
            self.band = Band(modes, self.lower, self.upper, controls.rows, reach)
            self.rest = self._in_band(self.rest, self.band)

    def bound(self, lower: FloatArray, upper: FloatArray) -> None:
        """Set the range of each entry of a point. A disc's radius is its channels' ``upper``."""
        self.lower, self.upper = self._floors, self._ceilings = lower, upper
        if len(self._imaginary):
            self._radii = upper[:, self._imaginary] * _INSIDE_DISC
            in_disc = self._controls.is_complex[self._controls.rows] & (upper > 0)
            self._floors = np.where(in_disc, -np.inf, lower)
            self._ceilings = np.where(in_disc, np.inf, upper)
        self.rest = np.clip(0.0, lower, upper)
        self._rests_at_zero = not self.rest.any()

    def point(self, x: FloatArray) -> FloatArray:
        """Return amplitudes of shape (channels, slots) as a point."""
        point = np.array(x.T, dtype=float, order="C")
        return point if self.scales is None else point / self.scales

    def amplitudes(self, point: FloatArray) -> FloatArray:
        """Return a point's amplitudes, of shape (channels, slots)."""
        if self.band is not None:
            point = self._clipped(point)
        if self.scales is None:
            return point.T
        lower, upper = self._bounds  # which the rounding of a product could pass
        return np.minimum(np.maximum(point * self.scales, lower.T), upper.T).T

    def fluence(self, point: FloatArray) -> float:
        """Return the Δt Σ |u|² of a point."""
        return self._dt * float(np.vdot(point, self.weighted(point)))

    def weighted(self, point: FloatArray) -> FloatArray:
        """Return half the gradient of Σ |u|²."""
        return point if self._weights is None else point * self._weights

    def room(self, point: FloatArray) -> float:
        """Return by how much Σ |u|² may still grow."""
        room = (self.max_fluence * _INSIDE - self.fluence(point)) / self._dt
        if self.band is None or self._rests_at_zero:
            return room
        # A bound that keeps a series off zero may push it out by the leeway.
        return room - 2 * float(np.abs(self.weighted(point)).sum(axis=0) @ self.band.leeway)

    def feasible(self, point: FloatArray) -> FloatArray:
        """Return a nearby point that keeps to every limit; the same one, if it does."""
        point = self._clipped(point) if self.band is None else self._in_band(point, self.band)
        is_within = self.fluence(self._clipped(point)) <= self.max_fluence * (1 + _INSIDE) / 2
        return point if is_within else self._capped(point)

    def retracted(self, point: FloatArray) -> FloatArray:
        """Return the end of a step within every limit. In a band it must not cross a bound."""
        if self.band is None:
            point = self._clipped(point)
        return point if self.max_fluence == np.inf else self._capped(point)

    @functools.cached_property
    def centre(self) -> FloatArray:
        """A point in the band that is clear of the bounds."""
        band = self.band
        assert band is not None
        if (found := barrier.centre(band)) is not None:
            return found
        level = np.broadcast_to(band.offset, self.lower.shape)
        if (outside := (band.slacks(level) <= 0).any(axis=0)).any():
            keys = [self._controls.keys[row] for row in np.flatnonzero(outside)]
            raise ValueError(
                f"No pulse can meet these limits: none within the bandwidth stays between u_min "
                f"and u_max for {listing(keys)}. Raise bandwidth, or widen or smooth the bounds."
            )
        return level.copy()

    def face(self, point: FloatArray, gradient: FloatArray) -> Face:
        """Return the bounds, discs and cap that ``gradient`` pushes ``point`` against."""
        high, low = point >= self._ceilings, point <= self._floors
        touching = high | low
        on_bound, on_rim = touching.any(), self._on_rim(point)
        pressure = 0.0
        if self.max_fluence < np.inf and self.fluence(point) >= self.max_fluence * _ON_LIMIT:
            normal = self.weighted(point)
            loose = (
                normal * self._loose(touching, on_rim) if on_bound or on_rim is not None else normal
            )
            pressure = max(0.0, float(np.vdot(loose, gradient) / (np.vdot(loose, loose) or np.inf)))
        net = gradient - pressure * normal if pressure else gradient
        face = Face(
            ~((high & (net >= 0)) | (low & (net <= 0))) if on_bound else None,
            None if on_rim is None else self._pressed_rims(point, net, on_rim),
        )
        if not pressure:
            return face
        normal = face.tangent(normal)
        return face._replace(normal=normal / np.linalg.norm(normal))

    def _sizes(self, point: FloatArray) -> FloatArray:
        return np.hypot(point[:, self._imaginary - 1], point[:, self._imaginary])

    def _on_rim(self, point: FloatArray) -> NDArray[np.bool_] | None:
        if not len(self._imaginary):
            return None
        on_rim = self._sizes(point) > self._radii * _ON_LIMIT
        return on_rim if on_rim.any() else None

    def _pressed_rims(
        self, point: FloatArray, gradient: FloatArray, on_rim: NDArray[np.bool_]
    ) -> tuple[IntArray, FloatArray, FloatArray]:
        slots, discs = np.nonzero(on_rim)
        places = slots * point.shape[1] + self._imaginary[discs] - 1
        real, imaginary = point.take(places), point.take(places + 1)
        pressed = real * gradient.take(places) + imaginary * gradient.take(places + 1) >= 0
        shares = pressed / np.hypot(real, imaginary)
        return places, real * shares, imaginary * shares

    def _loose(
        self, touching: NDArray[np.bool_], on_rim: NDArray[np.bool_] | None
    ) -> NDArray[np.bool_]:
        loose = ~touching
        if on_rim is not None:
            loose[:, self._imaginary] &= ~on_rim
            loose[:, self._imaginary - 1] &= ~on_rim
        return loose

    def _clipped(self, point: FloatArray) -> FloatArray:
        point = np.maximum(np.minimum(point, self._ceilings), self._floors)
        if len(self._imaginary):
            sizes = self._sizes(point)
            if (outside := sizes > self._radii).any():
                shares = np.ones(sizes.shape)
                shares[outside] = _INSIDE_DISC * self._radii[outside] / sizes[outside]
                point[:, self._imaginary] *= shares
                point[:, self._imaginary - 1] *= shares
        return point

    def _capped(self, point: FloatArray) -> FloatArray:
        """Return the point moved towards rest, which crosses no bound, until it meets the cap."""
        excess = -self.room(point)
        if excess <= 0:
            return point
        away = point if self._rests_at_zero else point - self.rest
        # A small excess comes out of the amplitudes that cost most and are off their bounds.
        loose = away if self._weights is None else away * (self._weights / self._weights.max())
        if self.band is None:
            touching = (point >= self._ceilings) | (point <= self._floors)
            loose = loose * self._loose(touching, self._on_rim(point))
        for direction, margin in (loose, 4), (away, 1):
            weighted = self.weighted(direction)
            slope, bend = float(np.vdot(weighted, point)), float(np.vdot(weighted, direction))
            if slope > 0 and slope**2 >= margin * bend * excess:
                share = excess / (slope + np.sqrt(slope**2 - bend * excess))
                if share <= 1:
                    point = point - share * direction
                    return point if self.band or self._rests_at_zero else self._clipped(point)
        return self.rest

    def _in_band(self, point: FloatArray, band: Band) -> FloatArray:
        stray = band.stray(point)
        if np.any(np.abs(stray) > _IN_BAND * band.leeway):
            point = point - stray
        if band.slacks(point).min() > 0:
            return point
        return barrier.nearest(band, point, self.centre)
