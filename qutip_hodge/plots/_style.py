"""The colours, units and efficiency axis that the figures share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from ..control.result import GrapeResult, check_columns
from ..models.units import CM

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE, RED, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, PURPLE, SKY = "#E69F00", "#CC79A7", "#56B4E9"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY)
GREY, PALE = "#595959", "#CCCCCC"

EFFICIENCY = r"Efficiency $\eta$"

#: The part of an axes in which a legend misses level lines at the least and the greatest value.
CLEAR_OF_LEVELS = (0, 0.06, 1, 0.88)

_LEAST_STRETCH = 10  # the range of 1 − η from which a linear axis hides the best results
_MOST_TICKS = 9
_CHECKS = {"η fresh": ("x", "on fresh samples"), "η deeper": ("+", "one level deeper")}


class Units:
    """The axis labels for a unit of time. With ps, frequencies are shown in cm⁻¹."""

    def __init__(self, time_unit: str | None) -> None:
        if time_unit is not None and not (isinstance(time_unit, str) and time_unit.strip()):
            raise ValueError(
                f"time_unit must be a name such as 'ns', or None, but got {time_unit!r}."
            )
        self._name = time_unit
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


def efficiency_axis(ax: Axes, efficiencies: ArrayLike) -> None:
    """Label the y axis as η, and make it logarithmic in 1 − η where values crowd towards 1."""
    ax.set_ylabel(EFFICIENCY)
    gaps = 1 - checks.real_array("efficiencies", efficiencies)
    least, most = gaps.min(), gaps.max()
    if least < 1e-9 or most > 1 + 1e-9 or most < _LEAST_STRETCH * least:
        ax.ticklabel_format(axis="y", useOffset=False)
        return
    ax.set_ylabel(rf"{EFFICIENCY} (log scale in $1-\eta$)")
    ax.set_yscale("function", functions=(_nines, lambda nines: 1 - 10.0**-nines))
    margin = (most / least) ** 0.06
    least, most = least / margin, most * margin
    for digits in ((5, 2, 1), (1,)):
        round_gaps = [1.0, *(digit / 10**power for power in range(1, 11) for digit in digits)]
        ticks = [1 - gap for gap in round_gaps if least <= gap <= most]
        if len(ticks) <= _MOST_TICKS:
            break
    ax.set_yticks(ticks, [f"{tick:.10g}" for tick in ticks])
    ax.set_ylim(1 - most, 1 - least)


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
    """Mark and return the η on fresh samples and one level deeper, where results have them."""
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


def _nines(efficiency: Any) -> Any:
    return -np.log10(np.maximum(1 - efficiency, 1e-15))
