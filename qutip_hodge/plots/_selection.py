"""The ranking of controls, and what each number of them achieves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from .._base import checks
from ..control.result import GrapeResult
from ..selection.ranking import Ranking
from ..selection.topk import TopK
from ..selection.wording import edges_among, noun
from ._canvas import Panels, one_axes, panels
from ._labels import PLAIN, control_names, drawable
from ._style import BLUE, CLEAR_OF_LEVELS, GREY, RED, Units, efficiency_axis, mark_checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SCORES = {
    "hodge": "Score $D$",
    "ideal": "Score $D$ for ideal transfer",
    "coupling": "Relative coupling $|H_{mn}|$",
    "current": "Relative current $|f_{mn}|$",
}
_MOST_SIZE_TICKS = 11


def ranking(
    ranking: Ranking, *, most: int = 21, fig: Figure | None = None, ax: Axes | None = None
) -> tuple[Figure, Axes]:
    """Draw the scores of the best controls as bars, each relative to the largest.

    Parameters
    ----------
    ranking : Ranking
    most : int
        How many controls to show.
    fig : matplotlib.figure.Figure, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    fig, ax
    """
    checks.instance("ranking", ranking, Ranking)
    keys = ranking.controls[: checks.count("most", most)]
    fig, ax = one_axes(fig, ax, (5.0, max(2.0, 0.8 + 0.17 * len(keys))))
    draw_scores(ax, ranking, len(keys))
    labels = drawable(ranking.labels)
    if any(labels[site] != str(site) for edge in edges_among(keys) for site in edge):
        names = [
            name if isinstance(key, str) else f"{labels[key[0]]} – {labels[key[1]]}  {name}"
            for key, name in zip(keys, control_names(keys), strict=True)
        ]
        ax.set_yticks(range(len(keys)), names, fontsize="small", **PLAIN)
    return fig, ax


def top_k(
    table: TopK,
    searched: Iterable[GrapeResult] = (),
    *,
    time_unit: str | None = "ps",
    fig: Figure | None = None,
) -> tuple[Figure, Panels]:
    """Draw η and the fluence against the number of driven controls.

    Parameters
    ----------
    table : TopK
    searched : list of SearchResult, optional
        Results of `select_controls` on the same problem, to draw beside the ranked sets.
    time_unit : str or None
        The model's unit of time, whose inverse is that of the fluence.
    fig : matplotlib.figure.Figure, optional

    Returns
    -------
    fig, axes
        An array of two axes.
    """
    searched, units = checked_results(table, searched), Units(time_unit)
    fig, axes = panels(fig, (8.0, 3.4), "ab")
    draw_sizes(axes[0], axes[1], table, searched, units)
    return fig, axes


def checked_results(table: TopK, searched: Iterable[GrapeResult]) -> list[GrapeResult]:
    """Check a table and the searches beside it, and return those by rising size."""
    checks.instance("table", table, TopK)
    given = [searched] if isinstance(searched, GrapeResult) else checks.listed("searched", searched)
    for result in given:
        checks.instance("Each of searched", result, GrapeResult)
        if result.problem.model.labels != table.ranking.labels:
            raise ValueError("searched holds a result for another model than the table's.")
    return sorted(given, key=lambda result: len(result.pulse.controls))


def draw_scores(ax: Axes, ranking: Ranking, most: int) -> None:
    """Draw a bar for each of the best controls, with an edge named by its site numbers."""
    names = control_names(ranking.controls[:most])
    ax.barh(range(len(names)), ranking.scores[:most], color=BLUE, height=0.7)
    ax.set_yticks(range(len(names)), names, fontsize="small", **PLAIN)
    total, what = len(ranking.controls), noun(ranking.controls)
    ax.set(
        xlabel=_SCORES[ranking.criterion] if what == "edges" else f"Score by {ranking.criterion!r}",
        ylabel=what[:-1].title() if len(names) == total else f"Best {len(names)} of {total} {what}",
        xlim=(0, 1.03),
        ylim=(len(names) - 0.4, -0.6),
    )


def draw_sizes(
    gain: Axes, cost: Axes, table: TopK, searched: Sequence[GrapeResult], units: Units
) -> None:
    """Draw η in the axes ``gain`` and the fluence in ``cost``."""
    efficiencies = [table.uncontrolled_efficiency, table.full.efficiency]
    ticks: set[int] = set()
    for name, results, form, colour in (
        ("ranked", list(table.values()), "o-", BLUE),
        ("searched", searched, "s-", RED),
    ):
        if results:
            sizes = [len(result.pulse.controls) for result in results]
            reached = [result.efficiency for result in results]
            gain.plot(sizes, reached, form, color=colour, markersize=5, label=name)
            cost.plot(sizes, [each.fluence for each in results], form, color=colour, markersize=5)
            efficiencies += reached + mark_checks(gain, sizes, results, colour)
            ticks.update(sizes)
    what = noun(table.full.pulse.controls)
    everything = f"all {len(table.full.pulse.controls)} {what}"
    gain.axhline(table.full.efficiency, color="black", linestyle="--", lw=1, label=everything)
    cost.axhline(table.full.fluence, color="black", linestyle="--", lw=1)
    gain.axhline(table.uncontrolled_efficiency, color=GREY, linestyle=":", label="no control")
    efficiency_axis(gain, efficiencies, table.full.problem)
    gain.legend(fontsize="small", frameon=False, bbox_to_anchor=CLEAR_OF_LEVELS)
    highest = max(result.fluence for result in (*table.values(), *searched, table.full))
    cost.set(ylabel=units.inverse_time("Fluence"), ylim=(0, 1.08 * highest or 1))
    for ax in (gain, cost):
        ax.set_xlabel(f"Driven {what} $k$")
        if max(ticks) <= _MOST_SIZE_TICKS:
            ax.set_xticks(sorted(ticks))
        else:
            ax.locator_params(axis="x", integer=True, min_n_ticks=1)
