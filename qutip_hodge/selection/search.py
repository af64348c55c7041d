"""The search for the best few edges."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Unpack

from .._base import checks
from .._base.records import arguments, fingerprint, storable
from .._base.tables import Table
from .._jobs.runner import CheckpointPath, Runner
from ..control.jobs import as_run, best, checked_target, optimize_all, results_of, warn_if_unreached
from ..control.optimizer import Options, Run, Settings, optimize, prepare
from ..control.problem import ControlProblem
from ..control.result import GrapeResult
from ..models.edges import format_edges
from ..pulses.pulse import Pulse
from .explorer import Explorer, Trial
from .ranking import full_control, ranking_of
from .topk import TopK, checked_size, run_protocols

_WIDTH = 24  # sets in each round, when no budget is given
_SWAP_ROUNDS = 3
_FINALISTS = 3
_FINAL_ITERATIONS = 700
_MOST_EXHAUSTIVE = 2000


@storable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SearchResult(GrapeResult):
    """A `GrapeResult` on the edges that `select_edges` chose.

    Attributes
    ----------
    ranked : GrapeResult
        Top-k's result for as many edges, which this one is never worse than.
    trials : tuple
        Each set that was scored, in order, with its ``edges``, ``efficiency``, ``fluence`` and the
        ``move`` that led to it.
    """

    ranked: GrapeResult
    trials: tuple[Trial, ...]

    def table(self) -> Table:
        ranked = self.ranked
        rows: list[list[object]] = [
            *self.summary(),
            ["ranked edges", format_edges(ranked.pulse.edges, most=12)],
            ["their η", f"{ranked.efficiency:.6f}, at fluence {ranked.fluence:.5g}"],
            ["sets tried", str(len({frozenset(trial.edges) for trial in self.trials}))],
        ]
        return Table("Searched edges", ["property", "value"], rows)


def select_edges(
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
    **options: Unpack[Options],
) -> SearchResult:
    """Search for the best k of a problem's edges, or for the fewest that reach an efficiency.

    The better of the ranked set and a set pruned from full control is improved by swaps, and the
    best few sets are optimised in full.

    Parameters
    ----------
    problem : ControlProblem
    k : int, optional
        How many edges to drive; with a target, the most to drive.
    target_efficiency : float, optional
        Return the fewest edges found to reach this η, given as a fraction. If none do, the best
        result comes back with a warning, and its ``target_reached`` is False.
    budget : int, optional
        The most sets to score by short runs, for each number of edges tried. A round of swaps
        gets a third of what pruning leaves. By default a round has 24 sets, and there are at most
        k + 3 rounds. The ranked set and the finalists come on top.
    exhaustive : bool
        Score every set instead. Refused if there are more than ``budget``, or 2000.
    table : TopK, optional
        This problem's `top_k`, whose results the search then starts from and cannot fall below.
        Otherwise it runs Top-k for the one size itself.
    seed, progress_bar, num_cpus, executor, checkpoint, **options
        As in `grape`. The finalists get 700 iterations unless ``max_iterations`` is given.

    Returns
    -------
    SearchResult
    """
    settings = Settings.checked(problem, options, seed)
    if k is None and target_efficiency is None:
        raise ValueError("Give the number of edges k, or a target_efficiency.")
    most = len(problem.edges) if k is None else checked_size(problem, "k", k)
    target = None if target_efficiency is None else checked_target(problem, target_efficiency)
    budget = None if budget is None else checks.count("budget", budget, 0)
    if exhaustive and k is not None:
        _require_few_sets(
            problem, most if target is None else min(most, len(problem.edges) // 2), budget
        )
    if table is not None:
        checks.instance("table", table, TopK)
        if fingerprint(table.full.problem) != fingerprint(problem):
            raise ValueError("table is the top_k of another problem. Pass this one's, or none.")
    prepare(problem)
    runner = Runner(problem, progress_bar, num_cpus, executor, checkpoint)
    runner.warm_up()

    iterations = options.get("max_iterations", _FINAL_ITERATIONS)
    thorough = replace(settings, max_iterations=iterations, gradual=True)
    search = _Search(runner, problem, settings, thorough, table, budget, exhaustive)
    found, ranked = search.best_of(most) if target is None else search.fewest(target, most)
    result, ranked_result = results_of(runner, problem, [found, ranked], settings)
    stats = result.stats | {"budget": budget, "exhaustive": bool(exhaustive)}
    chosen = SearchResult(
        **arguments(replace(result, target_efficiency=target, stats=stats)),
        ranked=ranked_result,
        trials=tuple(search.explorer.trials),
    )
    warn_if_unreached(chosen)
    return chosen


class _Search:
    """One search, whose sizes share the full pulse and all that was explored."""

    def __init__(
        self,
        runner: Runner,
        problem: ControlProblem,
        settings: Settings,
        thorough: Settings,
        table: TopK | None,
        budget: int | None,
        exhaustive: bool,
    ) -> None:
        self._runner, self._problem, self._table = runner, problem, table
        self._settings, self._thorough = settings, thorough
        self._budget, self._exhaustive = budget, exhaustive
        self._full = (
            full_control(runner, problem, settings) if table is None else as_run(table.full)
        )
        self._ranking = (
            ranking_of(problem, "hodge", self._full.pulse) if table is None else table.ranking
        )
        self.explorer = Explorer(runner, problem, settings)

    def best_of(self, size: int) -> tuple[Run, Run]:
        """Return the best run found on this many edges, and Top-k's."""
        explorer, ranked = self.explorer, self._ranked(size)
        explorer.record([ranked], "ranked")
        explorer.adopt(ranked.pulse)
        if self._exhaustive:
            _require_few_sets(self._problem, size, self._budget)
            explorer.try_all(size)
        elif size < len(self._problem.edges):
            self._explore(size)

        leaders = [run.pulse for run in explorer.leaders(size, _FINALISTS)]
        starts = [(pulse.edges, guess) for pulse in leaders for guess in (None, pulse)]
        starts.append((ranked.pulse.edges, ranked.pulse))
        jobs = [(self._problem.restrict(edges), guess, self._thorough) for edges, guess in starts]
        finals = optimize_all(self._runner, f"Optimising the best sets of {size}", jobs)
        explorer.record(finals, "final")
        return best([ranked, *finals]), ranked

    def fewest(self, target: float, most: int) -> tuple[Run, Run]:
        """Return the runs for the first size that reaches the target, or else the best."""
        problem = self._problem
        idle = optimize(problem, None, replace(self._settings, ascent_steps=0, max_iterations=0))
        if idle.efficiency >= target:
            idle = replace(idle, pulse=Pulse([], idle.pulse.amplitudes[:0], problem.T))
            return idle, idle
        if self._full.efficiency < target:
            # If every edge together falls short, no subset is worth the search.
            found, ranked = self.best_of(most)
            if found.efficiency < target:
                return found, ranked
        tried = []
        for size in range(1, most + 1):
            tried.append(self.best_of(size))
            if tried[-1][0].efficiency >= target:
                break
        return max(tried, key=lambda pair: pair[0].efficiency)

    def _explore(self, size: int) -> None:
        explorer = self.explorer
        explorer.budget = len(self._problem.edges) if self._budget is None else self._budget
        explorer.prune(self._full.pulse, size)
        if self._budget is None:
            explorer.budget, width = _WIDTH * (size + _SWAP_ROUNDS), _WIDTH
        else:
            width = max(1, explorer.budget // _SWAP_ROUNDS)
        while explorer.budget > 1 and explorer.swap(size, width):
            pass

    def _ranked(self, size: int) -> Run:
        if self._table is not None and size in self._table:
            return as_run(self._table[size])
        runs, _ = run_protocols(
            self._runner, self._problem, self._ranking, self._full.pulse, [size], self._settings
        )
        return best(list(runs[size].values()))


def _require_few_sets(problem: ControlProblem, size: int, budget: int | None) -> None:
    sets, allowed = (
        math.comb(len(problem.edges), size),
        _MOST_EXHAUSTIVE if budget is None else budget,
    )
    if sets > allowed:
        raise ValueError(
            f"exhaustive=True would score {sets} sets of {size} edges, more than the budget of "
            f"{allowed}. Raise budget, restrict the problem, or leave exhaustive off."
        )
