"""An axis of time that gives a fast start room: linear at first, and logarithmic later."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.checks import FloatArray

#: A line through so few times may be far from the curve, so each of them is marked.
FEW_TIMES = 12

_SHARE = 0.4  # of all squared changes; a start is fast if they come within
_EARLY = 0.07  # of the duration
_FEWEST_SAMPLES = 3  # in the linear part
_MOST_STRETCH = 1000
_ROUND = np.array([1, 2, 5, 10])
_CLOSEST_TICKS = 0.1  # of the axis


class Timeline(NamedTuple):
    """From ``start`` to ``end``, evenly; or as asinh(t / ``knee``), which is linear below that."""

    start: float
    end: float
    knee: float | None = None

    @classmethod
    def showing(cls, times: FloatArray, rows: NDArray[Any]) -> "Timeline":
        """Return the axis for rows that have a value at each time, or in each slot between them."""
        start, end = float(times[0]), float(times[-1])
        changes = np.abs(np.diff(rows))
        if start != 0 or len(times) <= _FEWEST_SAMPLES or not changes.any():
            return cls(start, end)
        so_far = np.square(changes / changes.max()).sum(axis=0).cumsum()
        fast = times[max(int(np.searchsorted(so_far, _SHARE * so_far[-1])) + 1, _FEWEST_SAMPLES)]
        if not 0 < fast <= _EARLY * end:
            return cls(start, end)
        fast = max(fast, end / _MOST_STRETCH)
        choices = 10.0 ** np.floor(np.log10(fast)) * _ROUND
        return cls(start, end, float(choices[np.searchsorted(choices, 0.99 * fast)]))

    def place(self, times: ArrayLike) -> FloatArray:
        """Return how far along the axis each time lies, from 0 to 1."""
        t = np.asarray(times, dtype=float)
        if self.knee is None:
            return (t - self.start) / (self.end - self.start)
        return np.arcsinh(t / self.knee) / np.arcsinh(self.end / self.knee)

    def time(self, places: FloatArray) -> FloatArray:
        """Undo `place`."""
        if self.knee is None:
            return self.start + places * (self.end - self.start)
        return self.knee * np.sinh(places * np.arcsinh(self.end / self.knee))

    def ticks(self) -> list[float]:
        """Return round times whose labels do not collide."""
        if self.knee is None:
            return round_ticks(self.start, self.end, 6)
        powers = np.arange(np.floor(np.log10(self.knee)), np.log10(self.end) + 1)
        ticks = [0.0]
        for tick in np.outer(10.0**powers, _ROUND[:-1]).T.ravel().tolist():  # whole decades first
            gap = np.abs(self.place(ticks) - self.place(tick)).min()
            if tick <= self.end * (1 + 1e-9) and gap >= _CLOSEST_TICKS:
                ticks.append(tick)
        return sorted(ticks)

    @property
    def remark(self) -> str:
        """What the label of the axis must add."""
        return "" if self.knee is None else f", logarithmic beyond {self.knee:g}"


def round_ticks(low: float, high: float, most: int) -> list[float]:
    """Return round numbers from low to high, at most ``most`` steps apart."""
    from matplotlib.ticker import MaxNLocator

    ticks = MaxNLocator(most, steps=_ROUND.tolist()).tick_values(low, high)
    slack = 1e-9 * (high - low)
    return [float(t) * (abs(t) > slack) + 0.0 for t in ticks if low - slack <= t <= high + slack]
