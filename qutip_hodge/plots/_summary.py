"""A whole reduction in one figure."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..control.result import GrapeResult
from ..selection.scores import currents_of
from ..selection.topk import TopK
from ._canvas import Panels, panels
from ._network import network
from ._pulses import pulse
from ._selection import checked_results, draw_scores, draw_sizes
from ._style import Units, time_axis
from .timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_RANKED = 14
_GAIN_KEPT = 0.99


def summary(
    table: TopK,
    searched: Iterable[GrapeResult] = (),
    *,
    time_unit: str | None = "ps",
    fig: Figure | None = None,
) -> tuple[Figure, Panels]:
    """Draw the ranking, η and fluence against k, and the current and pulse of one small set.

    That set is the smallest, ranked or searched, that keeps 99% of the best one's gain in η.

    Parameters
    ----------
    table : TopK
    searched : list of SearchResult, optional
        Results of `select_controls` on the same problem.
    time_unit : str or None
        The model's unit of time. With "ps" amplitudes are shown in cm⁻¹.
    fig : matplotlib.figure.Figure, optional

    Returns
    -------
    fig, axes
        An array of five axes, in the order above.
    """
    searched, units = checked_results(table, searched), Units(time_unit)
    driven = [result for result in (*table.values(), *searched) if result.pulse.controls]
    chosen = _small_and_good(driven, table.uncontrolled_efficiency)
    size = len(chosen.pulse.controls)
    currents = currents_of(chosen.problem, chosen.pulse)

    fig, axes = panels(fig, (11.0, 8.0), "aabbcc;dddeee", height_ratios=(2, 3))
    draw_scores(axes[0], table.ranking, _MOST_RANKED)
    draw_sizes(axes[1], axes[2], table, searched, units)
    network(currents.integral, chosen, ax=axes[3])
    is_steady = chosen.problem.goal == "steady"
    axes[3].set_title(
        "Flow in one period" if is_steady else "Integrated current", fontsize="medium"
    )
    pulse(chosen.pulse, time_unit=time_unit, stretch=False, ax=axes[4])
    time_axis(axes[4], Timeline.showing(currents.times, currents.populations), units)
    kind = "Ranked" if chosen is table.get(size) else "Searched"
    title = rf"{kind} set of {size}, $\eta$ = {chosen.efficiency:#.4g}"
    axes[4].set_title(title, fontsize="medium")
    return fig, axes


def _small_and_good(results: Sequence[GrapeResult], uncontrolled: float) -> GrapeResult:
    best = max(result.efficiency for result in results)
    enough = best - (1 - _GAIN_KEPT) * abs(best - uncontrolled)
    good = [result for result in results if result.efficiency >= enough]
    return min(good, key=lambda result: (len(result.pulse.controls), -result.efficiency))
