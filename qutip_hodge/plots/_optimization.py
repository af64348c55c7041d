"""What an optimisation gains for its steps, and for its fluence."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base import checks
from ..control.result import GrapeResult
from ..selection.front import ParetoFront
from ._canvas import one_axes
from ._labels import set_name
from ._style import (
    BLUE,
    CLEAR_OF_LEVELS,
    GREY,
    Units,
    efficiency_axis,
    fluence_axis,
    legend,
    mark_checks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def convergence(
    result: GrapeResult, *, fig: Figure | None = None, ax: Axes | None = None
) -> tuple[Figure, Axes]:
    """Draw η against the optimiser's accepted steps.

    Parameters
    ----------
    result : GrapeResult
    fig : matplotlib.figure.Figure, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    fig, ax
    """
    checks.instance("result", result, GrapeResult)
    fig, ax = one_axes(fig, ax)
    history = result.history
    label = rf"$\eta$ = {result.efficiency:.5g}, {result.stop_reason}"
    ax.plot(history, "o-", color=BLUE, markersize=4, markevery=[len(history) - 1], label=label)
    ax.set_xlabel("Accepted steps")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    efficiency_axis(ax, history, result.problem)
    ax.legend(fontsize="small", frameon=False, loc="lower right")
    return fig, ax


def front(
    front: ParetoFront,
    *,
    time_unit: str | None = "ps",
    fig: Figure | None = None,
    ax: Axes | None = None,
) -> tuple[Figure, Axes]:
    """Draw the highest η against fluence.

    The point with no control has no place on a logarithmic axis, and is a level line.

    Parameters
    ----------
    front : ParetoFront
    time_unit : str or None
        The model's unit of time, whose inverse is that of the fluence.
    fig : matplotlib.figure.Figure, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    fig, ax
    """
    checks.instance("front", front, ParetoFront)
    units = Units(time_unit)
    fig, ax = one_axes(fig, ax)
    driven = [point for point in front if point.fluence > 0]
    fluences = [point.fluence for point in driven]
    ax.plot(fluences, [each.efficiency for each in driven], "o-", color=BLUE, ms=4, label="front")
    extra = mark_checks(ax, fluences, driven, BLUE)
    if front[0].fluence == 0:
        ax.axhline(front[0].efficiency, color=GREY, linestyle=":", label="no control")
    fluence_axis(ax, fluences, units)
    efficiency_axis(ax, np.append([point.efficiency for point in front], extra), front[0].problem)
    handles, names = ax.get_legend_handles_labels()
    names[names.index("front")] = set_name(front[0].pulse.controls, most=6)
    legend(ax, handles, names, bbox_to_anchor=CLEAR_OF_LEVELS)
    return fig, ax
