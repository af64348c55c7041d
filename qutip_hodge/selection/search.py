"""The search for the best few controls."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Unpack

from .._base import checks
from .._base.records import arguments, same, storable
from .._base.tables import Table, format_value
from .._jobs.runner import CheckpointPath
from ..control.campaign import Callback, Campaign
from ..control.jobs import checked_target, warn_if_unreached
from ..control.optimizer import Options, Run, prepare
from ..control.problem import ControlProblem
from ..control.result import GrapeResult
from ..pulses.control import format_controls
from .explorer import Trial
from .searcher import Searcher, require_few_sets
from .topk import TopK, checked_size, checked_sizes
from .wording import noun


@storable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SearchResult(GrapeResult):
    """A `GrapeResult` on the controls that `select_controls` chose.

    Attributes
    ----------
    ranked : GrapeResult
        The result on as many ranked controls, which this one is never worse than. It is Top-k's;
        or, where the search used stand-ins, that of the "ideal" ranking after a shorter run.
    trials : tuple
        Each set that was scored, in order, with its ``controls``, ``efficiency``, ``fluence``, the
        ``move`` that led to it, and the ``stand_in`` on which it was scored, if any.
    """

    ranked: GrapeResult
    trials: tuple[Trial, ...]

    def table(self) -> Table:
        ranked, kind = self.ranked, noun(self.pulse.controls + self.ranked.pulse.controls)
        stand_ins = dict.fromkeys(trial.stand_in for trial in self.trials if trial.stand_in)
        rows: list[list[Any]] = [
            *self.summary(),
            [f"ranked {kind}", format_controls(ranked.pulse.controls, most=12)],
            ["their η", f"{format_value(ranked.efficiency)}, at fluence {ranked.fluence:.5g}"],
            ["sets tried", str(len({frozenset(trial.controls) for trial in self.trials}))],
            *([["stand-ins", "; ".join(stand_ins)]] if stand_ins else []),
        ]
        return Table(f"Searched {kind}", ["property", "value"], rows)


def select_controls(
    problem: ControlProblem,
    k: int | None = None,
    *,
    target_efficiency: float | None = None,
    budget: int | None = None,
    exhaustive: bool = False,
    table: TopK | None = None,
    seed: int = 0,
    progress_bar: str | bool = False,
    num_cpus: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath = None,
    callback: Callback | None = None,
    max_time: float | None = None,
    **options: Unpack[Options],
) -> SearchResult:
    """Search for the best k of a problem's controls, or for the fewest that reach an efficiency.

    The ranked set and one pruned from full control are improved by swaps, and the best few sets
    are optimised at length. Where runs are cheap, every set is tried too, from several starts.
    Where they are dear, the sets race on a stand-in with fewer sites, samples, levels or slots,
    and the best go on to the problem's own model, whose η is the one reported.
    ``select_edges`` is another name for this function.

    Parameters
    ----------
    problem : ControlProblem
        Its edges and named controls are the candidates.
    k : int, optional
        How many controls to drive; with a target, the most to drive.
    target_efficiency : float, optional
        Return the fewest controls found to reach this η, given as a fraction. If none do, the best
        result comes back with a warning, and its ``target_reached`` is False.
    budget : int, optional
        The most sets to score by pruning and swaps, for each number of controls tried. A round of
        swaps gets a third of what pruning leaves. By default a round has 6 to 24 sets, by their
        cost, and there are at most k + 3 rounds. The ranked set and the finalists come on top.
    exhaustive : bool
        Score every set instead, on the problem's own model. Refused if there are more than
        ``budget``, or 2000.
    table : TopK, optional
        This problem's `top_k`, whose results the search then starts from and cannot fall below.
    seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time, **options
        As in `grape`. Unless ``max_iterations`` is given, the finalists get 700 iterations, or
        after stand-ins as many as their cost allows.

    Returns
    -------
    SearchResult
    """
    checks.instance("problem", problem, ControlProblem)
    if k is None and target_efficiency is None:
        raise ValueError(f"Give the number of {noun(problem.controls)} k, or a target_efficiency.")
    most = len(problem.controls) if k is None else checked_size(problem, "k", k)
    target = None if target_efficiency is None else checked_target(problem, target_efficiency)
    budget = None if budget is None else checks.count("budget", budget, 0)
    if exhaustive and k is not None:
        widest = most if target is None else min(most, len(problem.controls) // 2)
        require_few_sets(problem, widest, budget)
    _require_own(table, problem)
    running = seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time
    campaign = Campaign(problem, options, *running)

    def work() -> SearchResult:
        _prepare(campaign, problem, most if target is None else 1)
        iterations = options.get("max_iterations")
        searcher = Searcher(campaign, problem, table, budget, exhaustive, iterations)
        runs = searcher.best_of(most) if target is None else searcher.fewest(target, most)
        stats = {"budget": budget, "exhaustive": bool(exhaustive)}
        return replace(
            _result(campaign, problem, runs, searcher.trials, stats), target_efficiency=target
        )

    chosen = campaign.conduct(work)
    warn_if_unreached(chosen)
    return chosen


select_edges = select_controls


def search_sizes(
    campaign: Campaign,
    problem: ControlProblem,
    sizes: Iterable[int],
    table: TopK | None = None,
    iterations: int | None = None,
    budget: int | None = None,
) -> list[SearchResult]:
    """Return the best set of each size, in rising order, for little more than one search costs.

    Each size goes on from the one before. ``iterations`` is the user's ``max_iterations``, if they
    gave it. Call this within ``campaign.conduct``.
    """
    sizes = checked_sizes(problem, sizes)
    budget = None if budget is None else checks.count("budget", budget, 0)
    _require_own(table, problem)
    _prepare(campaign, problem, sizes[-1])
    searcher = Searcher(campaign, problem, table, budget, False, iterations, 1 / len(sizes))
    results = []
    for size in sizes:
        first = len(searcher.trials)
        runs = searcher.best_of(size)
        stats = {"budget": budget, "exhaustive": False}
        results.append(_result(campaign, problem, runs, searcher.trials[first:], stats))
    return results


def _require_own(table: TopK | None, problem: ControlProblem) -> None:
    if table is not None:
        checks.instance("table", table, TopK)
        if not same(table.full.problem, problem):
            raise ValueError("table is the top_k of another problem. Pass this one's, or none.")


def _prepare(campaign: Campaign, problem: ControlProblem, size: int) -> None:
    prepare(problem.restrict(problem.controls[:size]))
    campaign.runner.warm_up()


def _result(
    campaign: Campaign,
    problem: ControlProblem,
    runs: tuple[Run, Run],
    trials: Iterable[Trial],
    stats: dict[str, Any],
) -> SearchResult:
    found, ranked = campaign.results(problem, runs)
    fields: dict[str, Any] = arguments(found) | {"stats": found.stats | stats}
    return SearchResult(**fields, ranked=ranked, trials=tuple(trials))
