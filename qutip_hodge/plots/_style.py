"""The colours, units and efficiency axis that the figures share."""

from __future__ import annotations

from collections.abc import Sequence, Sized
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from ..control.problem import ControlProblem
from ..control.result import GrapeResult, check_columns
from ..models.model import TransportModel
from ..models.units import CM
from ._labels import drawable
from .timeline import FEW_TIMES, Timeline
from .values import crowded, nines, value_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE, RED, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, PURPLE, SKY = "#E69F00", "#CC79A7", "#56B4E9"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY)
GREY, PALE = "#595959", "#CCCCCC"

#: The part of an axes in which a legend misses level lines at the least and the greatest value.
CLEAR_OF_LEVELS = (0, 0.06, 1, 0.88)

_MARGIN = 0.015  # a pulse often opens with a brief kick, which the frame would hide
_CHECKS = {
    "η fresh": ("x", "on fresh samples"),
    "η deeper": ("+", "one level deeper"),
    "η finer": ("1", "with a finer expansion"),
}


class Units:
    """The axis labels for a unit of time. With ps, frequencies are shown in cm⁻¹."""

    def __init__(self, time_unit: str | None) -> None:
        if time_unit is not None and not (isinstance(time_unit, str) and time_unit.strip()):
            raise ValueError(
                f"time_unit must be a name such as 'ns', or None, but got {time_unit!r}."
            )
        self._name = time_unit and drawable([time_unit])[0].replace("$", r"\$")
        self.frequency_scale = 1 / CM if time_unit == "ps" else 1.0

    def time(self, quantity: str) -> str:
        return self._label(quantity, "{}")

    def inverse_time(self, quantity: str) -> str:
        return self._label(quantity, "1/{}")

    def frequency(self, quantity: str, form: str = "rad/{}") -> str:
        """Return the label of values that were multiplied by `frequency_scale`."""
        return f"{quantity} (cm$^{{-1}}$)" if self._name == "ps" else self._label(quantity, form)

    def _label(self, quantity: str, form: str) -> str:
        return quantity if self._name is None else f"{quantity} ({form.format(self._name)})"


def value_label(model: TransportModel, goal: str = "final") -> str:
    """Return what an axis calls η."""
    return rf"{value_name(model, goal)} $\eta$"


def sample_marks(times: Sized) -> dict[str, Any]:
    """Return the line properties that show where a curve is known, if that is at few times."""
    return {"marker": "o", "markersize": 3} if len(times) <= FEW_TIMES else {}


def time_axis(ax: Axes, timeline: Timeline, units: Units, stretch: bool = True) -> None:
    """Lay out and label the x axis as time."""
    if not stretch:
        timeline = timeline._replace(knee=None)
    if timeline.knee is not None:
        ax.set_xscale("asinh", linear_width=timeline.knee)
        ax.set_xticks(ticks := timeline.ticks(), [f"{tick:g}" for tick in ticks])
        ax.set_xticks([], minor=True)
    ax.set_xlabel(units.time("Time") + timeline.remark)
    if timeline.end > timeline.start:
        ax.set_xlim(*timeline.time(np.array([-_MARGIN, 1 + _MARGIN])))


def efficiency_axis(ax: Axes, efficiencies: ArrayLike, problem: ControlProblem) -> None:
    """Label the y axis as η, and make it logarithmic in 1 − η where probabilities crowd at 1."""
    label = value_label(problem.model, problem.goal)
    ax.set_ylabel(label)
    if (axis := crowded(efficiencies, problem.model)) is None:
        ax.ticklabel_format(axis="y", useOffset=False)
        return
    ax.set_ylabel(rf"{label} (log scale in $1-\eta$)")
    ax.set_yscale("function", functions=(nines, lambda count: 1 - 10.0**-count))
    ax.set_yticks(axis.ticks, [f"{tick:.10g}" for tick in axis.ticks])
    ax.set_ylim(axis.low, axis.high)


def fluence_axis(ax: Axes, fluences: ArrayLike, units: Units) -> None:
    """Label the x axis as fluence, and make it logarithmic where the values span a decade."""
    from matplotlib import ticker

    ax.set_xlabel(units.inverse_time("Fluence"))
    values = checks.real_array("fluences", fluences)
    if not values.size or not 0 < 10 * values.min() <= values.max():
        return
    ax.set_xscale("log")
    if values.max() < 1000 * values.min():  # Matplotlib's own labels collide over few decades
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def mark_checks(
    ax: Axes, places: Sequence[float], results: Sequence[GrapeResult], colour: str
) -> list[float]:
    """Mark and return the η of each check, such as on fresh samples, where results have it."""
    marked: list[float] = []
    for name, efficiencies in check_columns(results).items():
        marker, label = _CHECKS[name]
        points = [(x, y) for x, y in zip(places, efficiencies, strict=True) if y is not None]
        listed = label in ax.get_legend_handles_labels()[1]
        ax.plot(*np.transpose(points), marker, color=colour, label=None if listed else label)
        marked += [y for _, y in points]
    return marked


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[str], **options: Any) -> None:
    """Add a legend whose entries are shown as they are, even "_x" or "$x$"."""
    box = ax.legend(handles, ["entry"] * len(handles), fontsize="small", frameon=False, **options)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False, usetex=False)
