"""Charts in fractions of their frame, so that the browser can fit them to any width.

The text keeps its size, which that of a scaled picture would not.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import FloatArray
from ..models.model import TransportModel
from ..plots.timeline import Timeline, round_ticks
from ..plots.values import crowded, nines
from .wording import number

_GRID = 4000  # the template's viewBox
_MOST_POINTS = 2000
_COLUMNS = 500
_MARGIN = 0.06
_LEAST_RANGE = 1e-4  # of the values, so that rounding is not magnified into a curve


class Axis(NamedTuple):
    """Where values lie from 0 to 1, and the text at each tick's place."""

    place: Callable[[FloatArray], FloatArray]
    ticks: dict[float, str]


class Curve(NamedTuple):
    """An SVG path, the points to mark on it, and the CSS classes of both."""

    name: str
    style: str
    path: str
    dots: list[tuple[float, float]]


@dataclass
class Chart:
    """Curves on two axes, ``height`` pixels high. Without ``x_label``, x has no numbers."""

    title: str
    x: Axis
    y: Axis
    height: int
    x_label: str = ""
    curves: list[Curve] = field(default_factory=list)

    def line(self, name: str, style: str, x: ArrayLike, y: ArrayLike, dots: bool = False) -> None:
        """Add a line through points, in the order of x. One with no name is not in the key."""
        across, down = self.x.place(np.asarray(x, float)), 1 - self.y.place(np.asarray(y, float))
        marks = list(zip(across.tolist(), down.tolist(), strict=True)) if dots else []
        self.curves.append(Curve(name, style, _path(across, down), marks))

    def steps(self, name: str, style: str, bins: FloatArray, y: FloatArray) -> None:
        """Add a staircase that has one value between each two of ``bins``."""
        starts = np.flatnonzero(np.diff(y, prepend=np.nan))
        corners = np.append(bins[starts], bins[-1]).repeat(2)[1:-1]
        self.line(name, style, corners, y[starts].repeat(2))

    def level(self, name: str, style: str, y: float) -> None:
        """Add a level line across the frame."""
        down = 1 - self.y.place(np.array([y, y]))
        self.curves.append(Curve(name, style, _path(np.array([0.0, 1.0]), down), []))


def linear_axis(values: ArrayLike, steps: int = 4, ticks: list[float] | None = None) -> Axis:
    """Return an axis that holds some values, with a margin."""
    low, high = float(np.min(np.asarray(values))), float(np.max(np.asarray(values)))
    lacking = max(_LEAST_RANGE * max(abs(low), abs(high)) - (high - low), 0)
    margin = _MARGIN * (high - low) + lacking / 2 or 1
    low, high = low - margin, high + margin
    marked = round_ticks(low, high, steps) if ticks is None else ticks
    return _axis(lambda value: (value - low) / (high - low), marked)


def value_axis(values: ArrayLike, model: TransportModel) -> tuple[Axis, str]:
    """Return an axis for values of the goal, and what its label must add."""
    if (axis := crowded(values, model)) is None:
        return linear_axis(values, 5), ""
    low, high = nines(axis.low), nines(axis.high)
    stretched = _axis(lambda value: (nines(value) - low) / (high - low), axis.ticks)
    return stretched, ", logarithmic in 1 − η"


def time_axis(timeline: Timeline) -> Axis:
    """Return the axis of a timeline."""
    return _axis(timeline.place, timeline.ticks())


def _axis(place: Callable[[FloatArray], FloatArray], ticks: list[float]) -> Axis:
    labels = (number(tick, ".10g" if abs(tick) < 1e5 else ".6g") for tick in ticks)
    return Axis(place, dict(zip(place(np.array(ticks)).tolist(), labels, strict=True)))


def _path(across: FloatArray, down: FloatArray) -> str:
    if len(across) > _MOST_POINTS:
        # The first, last, highest and lowest point of a narrow column draw what all of them do.
        column = (across * _COLUMNS).astype(int)
        firsts = np.flatnonzero(np.diff(column, prepend=column[0] - 1))
        ends = np.append(firsts, np.append(firsts[1:], len(column)) - 1)
        kept = np.union1d(ends, np.lexsort((down, column))[ends])
        across, down = across[kept], down[kept]
    moves = np.diff(np.rint(_GRID * np.column_stack([across, down])), axis=0, prepend=0)
    return "m" + " ".join(map(str, moves.astype(int).ravel().tolist()))
