"""A whole reduction in one figure."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..control.result import GrapeResult
from ..flows.from_pulse import integrated_current
from ..selection.topk import TopK
from ._canvas import Panels, panels
from ._network import network
from ._pulses import pulse
from ._selection import checked_results, draw_scores, draw_sizes
from ._style import Units

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EDGES_RANKED = 14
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
        Results of `select_edges` on the same problem.
    time_unit : str or None
        The model's unit of time. With "ps" amplitudes are shown in cm⁻¹.
    fig : matplotlib.figure.Figure, optional

    Returns
    -------
    fig, axes
        An array of five axes, in the order above.
    """
    searched, units = checked_results(table, searched), Units(time_unit)
    driven = [result for result in (*table.values(), *searched) if result.pulse.edges]
    chosen = _small_and_good(driven, table.uncontrolled_efficiency)
    edges = chosen.pulse.edges
    is_ranked = chosen is table.get(len(edges))
    parts = (
        table.parts[len(edges)]
        if is_ranked
        else integrated_current(chosen.problem.model, chosen.pulse, edges=table.ranking.edges)
    )

    fig, axes = panels(fig, (11.0, 8.0), "aabbcc;dddeee", height_ratios=(2, 3))
    draw_scores(axes[0], table.ranking, _EDGES_RANKED)
    draw_sizes(axes[1], axes[2], table, searched, units)
    network(parts, edges, ax=axes[3])
    axes[3].set_title("Integrated current", fontsize="medium")
    pulse(chosen.pulse, time_unit=time_unit, ax=axes[4])
    kind = "Ranked" if is_ranked else "Searched"
    title = rf"{kind} set of {len(edges)}, $\eta$ = {chosen.efficiency:#.4g}"
    axes[4].set_title(title, fontsize="medium")
    return fig, axes


def _small_and_good(results: Sequence[GrapeResult], uncontrolled: float) -> GrapeResult:
    best = max(result.efficiency for result in results)
    enough = best - (1 - _GAIN_KEPT) * abs(best - uncontrolled)
    good = [result for result in results if result.efficiency >= enough]
    return min(good, key=lambda result: (len(result.pulse.edges), -result.efficiency))
