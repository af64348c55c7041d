"""Populations against time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from ..flows.series import Currents
from ._canvas import one_axes
from ._labels import drawable
from ._layout import is_site_network
from ._style import COLOURS, GREY, PALE, Units, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED = 8


def populations(
    currents: Currents,
    *,
    time_unit: str | None = "ps",
    fig: Figure | None = None,
    ax: Axes | None = None,
) -> tuple[Figure, Axes]:
    """Draw the population of each basis state against time.

    The sink, the loss state and the eight states that rise highest are named. Any others are grey.

    Parameters
    ----------
    currents : Currents
        From `pulse_currents` or `currents`.
    time_unit : str or None
        The model's unit of time.
    fig : matplotlib.figure.Figure, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    fig, ax
    """
    checks.instance("currents", currents, Currents)
    units, flow = Units(time_unit), currents.integral
    fig, ax = one_axes(fig, ax, (6.5, 3.5))
    states = np.arange(len(flow.nodes))
    ends: dict[int, dict[str, Any]] = {}
    if is_site_network(flow):
        ends = {states[-1]: {"color": "black"}, 0: {"color": GREY, "linestyle": ":"}}
        states = states[1:-1]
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

    times, labels = currents.times, drawable(flow.labels or flow.nodes)
    lines = [ax.plot(times, currents.populations[state], **styles[state])[0] for state in styles]
    names = [
        labels[state]
        if state in ends or labels[state] == str(state)
        else f"{state}: {labels[state]}"
        for state in styles
    ]
    if len(others):
        grey = ax.plot(times, currents.populations[others].T, color=PALE, linewidth=0.7, zorder=1)
        lines.append(grey[0])
        names.append(f"{len(others)} more")
    legend(ax, lines, names, loc="center left", bbox_to_anchor=(1, 0.5))
    ax.set(xlabel=units.time("Time"), ylabel="Population", xmargin=0.015)
    return fig, ax
