"""The best step within a band and its bounds, by a primal-dual interior-point method.

Clipping a pulse would take it out of the band, and filtering it would cross the bounds. So steps
are found that cross neither: each maximises a quadratic model plus μ Σ log(slack).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._base.checks import FloatArray
from .band import Band

_TO_THE_RIM = 0.99  # the most of a slack or a multiplier that one step uses up
NEARLY_WHOLE = 0.7
_SLIGHT = 0.02  # a stiffness that is left out, as a fraction of the model's
_DUAL_RANGE = 1e5
_CORRECTIONS = 3
_MOST_CENTRING, _MOST_PROJECTING = 200, 100
_COMFORT = 0.1  # a slack with room to move, as a fraction of the reach


class Quadratic:
    """The limited-memory BFGS curvature θ − Wᵀ N⁻¹ W, in the compact form of Byrd et al. (1994)."""

    def __init__(self, theta: float, pairs: Sequence[tuple[FloatArray, FloatArray]] = ()) -> None:
        """Take each pair as a step and the fall in the gradient along it, with product 1."""
        self.theta, self.rank = theta, 2 * len(pairs)
        if pairs:
            steps, changes = map(np.array, zip(*pairs, strict=True))
            below = np.tril(steps @ changes.T, -1)
            self.W = np.vstack([theta * steps, changes])
            self.N = np.block([[theta * steps @ steps.T, below], [below.T, -np.eye(len(pairs))]])

    def times(self, vector: FloatArray) -> FloatArray:
        """Return the curvature times a flat vector."""
        if not self.rank:
            return self.theta * vector
        return self.theta * vector - np.linalg.solve(self.N, self.W @ vector) @ self.W


class Cap(NamedTuple):
    """The fluence cap to first order: the coefficients of a step keep normal · step ≤ room."""

    normal: FloatArray
    room: float


class Barrier:
    """A point strictly within a band's bounds, with a multiplier for each bound."""

    def __init__(self, band: Band, values: FloatArray, mu: float) -> None:
        self._band, self.values, self.mu = band, values, mu
        self._duals = mu / np.maximum(band.slacks(values), 1e-12 * band.radii)
        #: The multiplier of the cap in the last step.
        self.pressure = 0.0

    def advance(
        self,
        slope: FloatArray,
        curvature: Quadratic,
        cap: Cap | None = None,
        stray: FloatArray | None = None,
        rims: FloatArray | float = 0.0,
    ) -> tuple[float, FloatArray]:
        """Take as much of one Newton step as the bounds allow.

        ``slope`` is the model's gradient here, as flat coefficients. A whole step takes ``stray``
        out of the values. ``rims`` is the `rim_curvature` that ``curvature`` holds already. Return
        the fraction that was taken, and the coefficients moved.
        """
        band, mu = self._band, self.mu
        slacks = np.maximum(band.slacks(self.values), 1e-16 * np.minimum(band.radii, band.reach))
        normals, centred = band.normals(self.values), mu / slacks
        duals = np.clip(self._duals, centred / _DUAL_RANGE, centred * _DUAL_RANGE)
        across, around = duals / slacks, np.maximum(duals / band.radii - rims, 0)
        stiff = across + around > _SLIGHT * curvature.theta
        force = -band.by_channel(centred) * normals
        if stray is not None:
            outward = across * band.by_control(normals * stray)
            held = band.by_channel(outward) * normals + band.by_channel(around) * stray
            force += band.by_channel(stiff) * held
        bulge = np.zeros(slacks.shape)
        for _ in range(_CORRECTIONS if band.has_discs else 1):
            load = (
                slope + band.coefficients(force - band.by_channel(across * bulge) * normals).ravel()
            )
            loads = np.array([load, *([cap.normal] if cap else [])])
            move = self._within(
                cap, *self._solved(loads, curvature, normals, across, around, stiff)
            )
            step = band.series(move.reshape(-1, band.modes)) - (0 if stray is None else stray)
            outward = band.by_control(normals * step)
            change = centred - duals + across * (outward + bulge)
            length = min(1.0, _room(band, slacks, outward, step))
            if length > NEARLY_WHOLE or not band.has_discs:
                break
            # A step along a disc's rim leaves it to second order, so aim that much further in.
            bulge = np.minimum(band.by_control(np.square(step)) / (2 * band.radii), band.radii / 2)
            bulge *= stiff & band.is_disc
        self._duals = duals + change * min(1.0, _TO_THE_RIM / max((-change / duals).max(), 1e-9))
        self.values = self.values + length * step
        return length, length * move

    def rim_curvature(self) -> FloatArray:
        """Return the curvature that each disc's rim adds to a path that is pressed against it."""
        return self._duals / self._band.radii * self._band.is_disc

    def _within(self, cap: Cap | None, move: FloatArray, *yielding: FloatArray) -> FloatArray:
        self.pressure = 0.0
        if cap and (give := cap.normal @ yielding[0]) > 0:
            self.pressure = max(0.0, float((cap.normal @ move - cap.room) / give))
            return move - self.pressure * yielding[0]
        return move

    def _solved(
        self,
        loads: FloatArray,
        curvature: Quadratic,
        normals: FloatArray,
        across: FloatArray,
        around: FloatArray,
        stiff: np.ndarray,
    ) -> FloatArray:
        """Divide each load by the curvature of the model and the barrier together."""
        band, rank = self._band, curvature.rank
        vectors = np.vstack([curvature.W, loads]) if rank else loads
        solved = vectors / curvature.theta
        for row in np.flatnonzero(stiff.any(axis=0)).tolist():
            slots, channels = np.flatnonzero(stiff[:, row]), band.channels[row]
            matrix = _stiffness(
                band.basis(row)[slots],
                normals[slots, channels],
                across[slots, row],
                around[slots, row],
            )
            own = slice(channels.start * band.modes, channels.stop * band.modes)
            solved[:, own] = _divided(vectors[:, own], matrix, curvature.theta)
        if not rank:
            return solved
        products = curvature.W @ solved.T
        shares = np.linalg.solve(curvature.N - products[:, :rank], products[:, rank:])
        return solved[rank:] + shares.T @ solved[:rank]


def room(band: Band, values: FloatArray, step: FloatArray) -> float:
    """Return how many times ``step`` can be taken from ``values``, short of the bounds."""
    outward = band.by_control(band.normals(values) * step)
    return _room(band, np.maximum(band.slacks(values), 0), outward, step)


def centre(band: Band) -> FloatArray | None:
    """Return a small pulse in the band that is well within its bounds, or None if none is found."""
    level = np.broadcast_to(band.offset, band.lower.shape)
    comfort = _COMFORT * np.minimum(band.by_channel(band.radii), band.reach)
    inside = np.clip(level, band.lower + comfort, band.upper - comfort)
    if np.array_equal(inside, level):
        return inside
    barrier = Barrier(band, inside, (_COMFORT * band.reach) ** 2)
    for _ in range(_MOST_CENTRING):
        slope = band.coefficients(level - barrier.values).ravel()
        if barrier.advance(slope, Quadratic(1.0), stray=band.stray(barrier.values))[0] == 1:
            return barrier.values
    return None


def nearest(band: Band, wanted: FloatArray, start: FloatArray) -> FloatArray:
    """Return the pulse within the band and its bounds that is nearest ``wanted``."""
    distance = max(float(np.abs(wanted - start).max()), 1e-3 * band.reach)
    barrier = Barrier(band, start, _COMFORT**2 * distance * band.reach)
    last = 1e-11 * barrier.mu
    for _ in range(_MOST_PROJECTING):
        slope = band.coefficients(wanted - barrier.values).ravel()
        if barrier.advance(slope, Quadratic(1.0))[0] > NEARLY_WHOLE:
            if barrier.mu < last:
                break
            barrier.mu /= 8
    return barrier.values


def _room(band: Band, slacks: FloatArray, outward: FloatArray, step: FloatArray) -> float:
    """Solve slack − t · outward − t² |step|² / 2r for the first t that leaves too little."""
    usable = np.maximum(_TO_THE_RIM * slacks, 1e-30 * band.radii)
    bend = band.by_control(np.square(step)) / band.radii
    inverse = (outward + np.sqrt(outward**2 + 2 * bend * usable)) / (2 * usable)
    return 1 / max(float(inverse.max()), 1e-9)


def _stiffness(
    basis: FloatArray, normals: FloatArray, across: FloatArray, around: FloatArray
) -> FloatArray:
    """Return the barrier's curvature in one control's coefficients, from its stiff slots."""
    if normals.shape[1] == 1:
        root = np.sqrt(across * normals[:, 0] ** 2 + around)[:, None] * basis
        return root.T @ root
    root = np.hstack([(np.sqrt(across) * normal)[:, None] * basis for normal in normals.T])
    matrix, modes = root.T @ root, basis.shape[1]
    root = np.sqrt(around)[:, None] * basis
    matrix[:modes, :modes] += (rim := root.T @ root)
    matrix[modes:, modes:] += rim
    return matrix


def _divided(vectors: FloatArray, matrix: FloatArray, theta: float) -> FloatArray:
    """Return each row of ``vectors`` over θ + matrix."""
    diagonal = matrix.diagonal() + theta
    for safety in (1e-14, 1e-11, 1e-8, 1e-4):  # rounding can leave the matrix short of definite
        np.fill_diagonal(matrix, diagonal * (1 + safety))
        _, solved, failed = lapack.dposv(matrix.T, vectors.T, lower=True)
        if not failed:
            return solved.T
    return vectors / diagonal
