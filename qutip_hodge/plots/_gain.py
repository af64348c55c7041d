"""What each control has earned by each time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..analysis.explanation import Explanation
from ._canvas import one_axes
from ._labels import control_names
from ._style import COLOURS, PALE, Units, legend, sample_marks, time_axis
from .timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def gain(
    why: Explanation,
    *,
    time_unit: str | None = "ps",
    stretch: bool = True,
    fig: Figure | None = None,
    ax: Axes | None = None,
) -> tuple[Figure, Axes]:
    """Draw how much of η − η₀ each control has earned by each time, and their sum.

    The six controls that earn or cost most are named. Any others are one grey curve.

    Parameters
    ----------
    why : Explanation
        From `explain`.
    time_unit : str or None
        The model's unit of time.
    stretch : bool
        Whether to give a fast start room, on an axis that turns logarithmic.
    fig : matplotlib.figure.Figure, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    fig, ax
    """
    if not isinstance(why, Explanation):
        raise ValueError(f"why must be a result of explain(result), but got {type(why).__name__}.")
    units, times = Units(time_unit), why.pulse.tlist
    fig, ax = one_axes(fig, ax, (6.5, 3.5))
    earned = np.pad(why.gain.cumsum(axis=1), ((0, 0), (1, 0)))
    by_size = np.argsort(-np.abs(earned).max(axis=1), kind="stable")
    named, others = np.sort(by_size[: len(COLOURS)]), by_size[len(COLOURS) :]
    names = control_names([why.pulse.controls[row] for row in named])
    marks = sample_marks(times)
    for row, colour in zip(named, COLOURS, strict=False):
        ax.plot(times, earned[row], color=colour, linewidth=1.2, **marks)
    if len(others):
        ax.plot(times, earned[others].sum(axis=0), color=PALE, zorder=1)
        names.append(f"{len(others)} more")
    if len(earned) != 1:
        ax.plot(times, earned.sum(axis=0), "--", color="black", linewidth=1.2, **marks)
        names.append("all")
    legend(ax, ax.lines[-len(names) :], names, loc="center left", bbox_to_anchor=(1, 0.5))
    ax.set_ylabel(r"Part of $\eta - \eta_0$ earned so far")
    time_axis(ax, Timeline.showing(times, earned), units, stretch)
    return fig, ax
