"""Populations against time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from ..flows.flow import IN, OUT
from ..flows.series import Currents
from ._canvas import one_axes
from ._labels import drawable
from ._style import COLOURS, GREY, PALE, Units, legend, sample_marks, time_axis
from .layout import terminals
from .timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED = 8
_ENDS: dict[str, dict[str, Any]] = {
    "sink": {"color": "black"},
    "loss": {"color": GREY, "linestyle": ":"},
    IN: {"color": GREY, "linestyle": "-.", "linewidth": 1},
    OUT: {"color": "black", "linestyle": "--", "linewidth": 1},
}


def populations(
    currents: Currents,
    *,
    time_unit: str | None = "ps",
    stretch: bool = True,
    fig: Figure | None = None,
    ax: Axes | None = None,
) -> tuple[Figure, Axes]:
    """Draw the population of each basis state, or each named node, against time.

    The sink, the loss state and the eight states that rise highest are named. Any others are grey.
    "in" and "out" show what has been fed and drained so far, and may leave the frame.

    Parameters
    ----------
    currents : Currents
        From `pulse_currents` or `currents`.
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
    checks.instance("currents", currents, Currents)
    units, flow = Units(time_unit), currents.integral
    fig, ax = one_axes(fig, ax, (6.5, 3.5))
    labels, is_end = drawable(flow.labels or flow.nodes), terminals(flow)
    kinds = {labels[state].strip("()"): state for state in np.flatnonzero(is_end).tolist()}
    ends = {kinds[kind]: style for kind, style in _ENDS.items() if kind in kinds}
    states = np.flatnonzero(~is_end)
    by_height = states[np.argsort(-currents.populations[states].max(axis=1), kind="stable")]
    named, others = np.sort(by_height[:_MOST_NAMED]), by_height[_MOST_NAMED:]
    styles: dict[int, dict[str, Any]] = {
        state: {
            "color": COLOURS[rank % len(COLOURS)],
            "linestyle": "-" if rank < len(COLOURS) else "--",
            "linewidth": 1,
        }
        for rank, state in enumerate(named)
    }
    styles |= ends

    times, rows = currents.times, currents.populations.copy()
    if IN in kinds:
        rows[kinds[IN]] *= -1
    marks = sample_marks(times)
    lines = [ax.plot(times, rows[state], **styles[state], **marks)[0] for state in styles]
    is_numbered = [not isinstance(node, str) for node in flow.nodes]
    names = [
        f"{flow.nodes[state]}: {labels[state]}"
        if is_numbered[state] and state not in ends and labels[state] != str(flow.nodes[state])
        else labels[state]
        for state in styles
    ]
    if len(others):
        grey = ax.plot(times, currents.populations[others].T, color=PALE, linewidth=0.7, zorder=1)
        lines.append(grey[0])
        names.append(f"{len(others)} more")
    legend(ax, lines, names, loc="center left", bbox_to_anchor=(1, 0.5))
    ax.set_ylabel("Population")
    highest = np.delete(rows, [kinds[end] for end in (IN, OUT) if end in kinds], 0).max(initial=1)
    if rows.max() > 1.5 * highest:
        ax.set_ylim(-0.05 * highest, 1.05 * highest)
    time_axis(ax, Timeline.showing(times, rows), units, stretch)
    return fig, ax
