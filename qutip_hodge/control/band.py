"""Pulses of limited bandwidth: sine series that also keep to their bounds.

Arrays here have one row a slot and one column an edge.
"""

import numpy as np
from scipy import fft, linalg, optimize

from .._base.checks import FloatArray, IntArray

_NEGLIGIBLE = 1e-9
_MOST_PASSES = 20


class Band:
    """The series Σ c_j sin(jπt/T) up to ``bandwidth``, zero in each slot whose bound is zero."""

    def __init__(self, bandwidth: float, T: float, bounds: FloatArray) -> None:
        self._bounds = bounds
        self._modes = min(len(bounds), int(bandwidth * T / np.pi * (1 + 1e-12)))
        # For each edge, the directions among the coefficients that would move a pinned slot.
        self._forbidden: dict[int, FloatArray] = {}
        known: dict[bytes, FloatArray] = {}
        for edge in np.flatnonzero((bounds == 0).any(axis=0)).tolist():
            pinned = np.flatnonzero(bounds[:, edge] == 0)
            if pinned.tobytes() not in known:
                known[pinned.tobytes()] = linalg.orth(self._sines(pinned).T, _NEGLIGIBLE)
            self._forbidden[edge] = known[pinned.tobytes()]

    def filtered(self, values: FloatArray) -> FloatArray:
        """Return the nearest series, whatever its size."""
        coefficients = fft.dst(values, axis=0, norm="ortho")[: self._modes]
        for edge, directions in self._forbidden.items():
            coefficients[:, edge] -= directions @ (coefficients[:, edge] @ directions)
        return self._series(coefficients)

    def bounded(self, series: FloatArray) -> FloatArray:
        """Return the nearest series within the bounds. It never has more fluence."""
        result = np.zeros_like(series)
        for edge in np.flatnonzero(self._bounds.any(axis=0)).tolist():
            peak = self._bounds[:, edge].max()
            result[:, edge] = peak * self._bounded_edge(edge, series[:, edge] / peak)
        return np.clip(result, -self._bounds, self._bounds)  # only rounding is left to clip

    def _bounded_edge(self, edge: int, wanted: FloatArray) -> FloatArray:
        bounds = self._bounds[:, edge] / self._bounds[:, edge].max()
        values = wanted
        # Only the bounds that have been crossed so far enter the least-squares problem.
        crossed = np.zeros((2, len(bounds)), dtype=bool)
        for _ in range(_MOST_PASSES):
            over = (np.array([values, -values]) > bounds + _NEGLIGIBLE) & (bounds > 0)
            if not over.any():
                return values
            crossed |= over
            side, slots = np.nonzero(crossed)
            signs = 1 - 2 * side
            normals = signs[:, None] * self._sines(slots)
            if (directions := self._forbidden.get(edge)) is not None:
                normals -= normals @ directions @ directions.T
            move = _shortest_move(normals, signs * wanted[slots] - bounds[slots])
            if move is None:
                break
            values = wanted + self._series(move)
        over = (np.abs(values) > bounds + _NEGLIGIBLE) & (bounds > 0)
        return values * np.min(bounds[over] / np.abs(values[over]), initial=1)

    def _series(self, coefficients: FloatArray) -> FloatArray:
        return fft.idst(coefficients, n=len(self._bounds), axis=0, norm="ortho")

    def _sines(self, slots: IntArray) -> FloatArray:
        """Return the value of each mode in some slots, normalised as the transform is."""
        n_slots, modes = len(self._bounds), np.arange(1, self._modes + 1)
        norms = np.sqrt(np.where(modes == n_slots, 1, 2) / n_slots)
        return norms * np.sin(np.pi * np.outer(slots + 0.5, modes) / n_slots)


def _shortest_move(normals: FloatArray, excess: FloatArray) -> FloatArray | None:
    """Return the shortest d with ``normals @ d <= -excess``, or None if rounding hides it.

    This is least-distance programming, whose dual is a non-negative least-squares problem.
    """
    matrix = np.vstack([-normals.T, excess])
    goal = np.append(np.zeros(normals.shape[1]), 1)
    try:
        residual = matrix @ optimize.nnls(matrix, goal, maxiter=30 * len(excess))[0] - goal
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-14 else None
