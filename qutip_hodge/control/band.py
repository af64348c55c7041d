"""Pulses of limited bandwidth: sine series that also keep to their bounds.

Values have one row a slot and one column a channel; coefficients have one row a channel.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from .._base.checks import FloatArray, IntArray
from .._base.memory import require_memory

# How far a series may pass a bound, as a fraction of a large amplitude. That much is cut off the
# pulse. It leaves room to move where the bounds meet.
_LEEWAY = 1e-9
_UNEVEN = 1e-3  # a ratio of widths past which the sines must be recombined


class Band:
    """For each channel, a constant and Σ c_j sin(jπt/T) for j up to ``modes``, within bounds.

    The constant is the value nearest zero that both end slots allow, since every sine vanishes at
    the ends. The bounds of one control in one slot are a ball: an interval, or a disc for the two
    channels of a complex control. ``rows`` gives each channel's control.
    """

    def __init__(
        self, modes: int, lower: FloatArray, upper: FloatArray, rows: IntArray, reach: float
    ) -> None:
        self.modes, self.rows, self.reach = modes, rows, reach
        self.offset = np.clip(0.0, lower[[0, -1]].max(axis=0), upper[[0, -1]].min(axis=0))
        peaks = np.maximum(upper, -lower).max(axis=0)
        #: How far each channel may pass its bounds.
        self.leeway = _LEEWAY * np.where(peaks > 0, np.minimum(peaks, reach), reach)
        self.lower, self.upper = lower - self.leeway, upper + self.leeway
        self._first = np.flatnonzero(np.diff(rows, prepend=-1))
        self._is_second = np.diff(rows, prepend=-1) == 0
        #: The channels of each control.
        self.channels = list(map(slice, self._first, [*self._first[1:], len(rows)]))
        self.is_disc = np.bincount(rows) == 2
        self.has_discs = bool(self.is_disc.any())
        self._middles = (upper + lower) / 2
        #: The radius of each ball, with one column a control.
        self.radii = ((self.upper - self.lower) / 2)[:, self._first]
        self._bases = [
            _basis(modes, _narrowness(np.minimum(radii, reach)).tobytes()) for radii in self.radii.T
        ]
        self._turned = [
            (channels, turn)
            for channels, (_, turn) in zip(self.channels, self._bases, strict=True)
            if turn is not None
        ]

    def basis(self, row: int) -> FloatArray:
        """Return the orthonormal series in which a control's coefficients count, one a column."""
        return self._bases[row][0]

    def coefficients(self, values: FloatArray) -> FloatArray:
        """Return the coefficients of the nearest series."""
        found = np.ascontiguousarray(fft.dst(values.T, norm="ortho")[:, : self.modes])
        for channels, turn in self._turned:
            found[channels] = found[channels] @ turn
        return found

    def series(self, coefficients: FloatArray) -> FloatArray:
        """Return the values of the series with these coefficients."""
        coefficients = coefficients.copy()
        for channels, turn in self._turned:
            coefficients[channels] = coefficients[channels] @ turn.T
        return np.ascontiguousarray(fft.idst(coefficients, n=len(self.radii), norm="ortho").T)

    def filtered(self, values: FloatArray) -> FloatArray:
        """Return the nearest series, whatever its size."""
        return self.series(self.coefficients(values))

    def stray(self, values: FloatArray) -> FloatArray:
        """Return the part of a pulse that lies outside the band."""
        return values - self.offset - self.filtered(values - self.offset)

    def slacks(self, values: FloatArray) -> FloatArray:
        """Return (r² − |x − middle|²) / 2r for each ball: near its rim, the distance from it."""
        products = (self.upper - values) * (values - self.lower)
        products[:, self._is_second] = -np.square(values[:, self._is_second])
        return self.by_control(products) / (2 * self.radii)

    def normals(self, values: FloatArray) -> FloatArray:
        """Return the rate at which each channel uses up its ball's slack."""
        return (values - self._middles) / self.by_channel(self.radii)

    def by_control(self, values: FloatArray) -> FloatArray:
        """Return the sums over each control's channels."""
        if not self.has_discs:
            return values
        return np.add.reduceat(values, self._first, axis=1)

    def by_channel(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return each control's values for each of its channels."""
        return values[:, self.rows] if self.has_discs else values


def _narrowness(radii: FloatArray) -> FloatArray:
    uneven = radii.min() < _UNEVEN * radii.max()
    return radii.max() / radii if uneven else np.ones(len(radii))


@functools.lru_cache(maxsize=8)
def _basis(modes: int, narrowness: bytes) -> tuple[FloatArray, FloatArray | None]:
    """Return orthonormal series, and the rotation that makes them from the sines, if any.

    Where some slots are far narrower than others, the series are sorted by how much they move
    those. Otherwise rounding in the narrow slots' stiffness would swamp all else.
    """
    weights = np.frombuffer(narrowness)
    require_memory(
        8 * 4 * len(weights) * modes,
        f"A bandwidth of {modes} sines over {len(weights)} slots",
        "Use fewer slots or a lower bandwidth.",
    )
    sines = fft.idst(np.eye(modes), n=len(weights), axis=0, norm="ortho")
    if weights.max() == 1:
        return sines, None
    turn = linalg.svd(weights[:, None] * sines, full_matrices=False, lapack_driver="gesvd")[2].T
    return sines @ turn, turn
