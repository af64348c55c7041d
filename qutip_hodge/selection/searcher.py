"""The course of a search: which moves it makes, on which model, and for how long."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

from ..control.campaign import Campaign
from ..control.jobs import as_run, best
from ..control.optimizer import Run, prepare
from ..control.problem import ControlProblem
from ..pulses.control import Key
from ..pulses.pulse import Pulse, truncated
from .effort import allowance, brief, has_one_broad_optimum, within
from .explorer import FINAL_ITERATIONS, Explorer, Trial, best_of_each, trials_of
from .ladder import Entrant, Rung, stand_ins
from .promotion import Promotion, trusted
from .ranking import Ranking, full_control, ranking_of
from .topk import TopK, run_protocols
from .wording import noun

_FINALS = "Optimising the best sets of {}"
_LONG_RUN = 700
_MOST_EXHAUSTIVE = 2000
# In seconds of the evaluator's formula.
_DEAR_SEARCH = 30.0  # one that would cost more calls for stand-ins
_EVERY_STATIC_SET, _EVERY_SET = 15.0, 4.0
_SETTING_UP = 5e-3  # of one run

_LONG_RUNS, _SHORT_RUNS = 8, 50  # in a typical search
_NARROWEST, _WIDEST = 6, 24  # sets in a round of swaps
_SWAP_ROUNDS = 3
_ITERATIONS_A_WIDTH = 200  # that a whole search may spend for each set in a round
_FINALISTS, _FINALS_SHARE = 3, 0.4
_RACE_SHARE = 0.42  # of the allowance; the rungs above have the rest
_DIRECT_SHARE = 1.6  # of the same, for a search with no stand-in
_LEAST_RACE = 1200  # iterations
_HOPEFUL_SIZES = 3


class Searcher:
    """One search, whose sizes share the full pulse and all that was explored.

    ``iterations`` is the user's own length for the last runs, if they gave one. ``share`` is the
    part of the allowance that each size may spend.
    """

    def __init__(
        self,
        campaign: Campaign,
        problem: ControlProblem,
        table: TopK | None = None,
        budget: int | None = None,
        exhaustive: bool = False,
        iterations: int | None = None,
        share: float = 1.0,
    ) -> None:
        self._campaign, self._problem, self._table = campaign, problem, table
        self._budget, self._exhaustive = budget, exhaustive
        self._iterations, self._share = iterations, share
        self._thorough = replace(
            campaign.settings,
            max_iterations=_LONG_RUN if iterations is None else iterations,
            gradual=campaign.settings.gradual or has_one_broad_optimum(problem),
        )
        self._real = Rung(problem, problem)
        self._explorers: dict[tuple[str, tuple[Key, ...]], Explorer] = {}
        self.trials: list[Trial] = []

    def best_of(self, size: int) -> tuple[Run, Run]:
        """Return the best run found on this many controls, and that on the ranked set."""
        if self._exhaustive:
            require_few_sets(self._problem, size, self._budget)
        rungs = self._stand_ins(size)
        return self._by_stand_ins(size, rungs) if rungs else self._directly(size)

    def fewest(self, target: float, most: int) -> tuple[Run, Run]:
        """Return the runs for the first size that reaches the target, or else the best."""
        idle = self._idle()
        if idle.efficiency >= target:
            return idle, idle
        # Driving every control of a dear problem costs more than the first few searches do.
        doubt_at = _HOPEFUL_SIZES + 1 if self._table is None and self._stand_ins(1) else 1
        tried: list[tuple[Run, Run]] = []
        for size in range(1, most + 1):
            if size == doubt_at and self._full.efficiency < target:
                # If every control together falls short, no smaller set is worth the search.
                tried.append(self.best_of(most))
                if tried[-1][0].efficiency < target or self._campaign.stopped:
                    break
            tried.append(self.best_of(size))
            if tried[-1][0].efficiency >= target:
                return tried[-1]
            if self._campaign.stopped:
                break
        return max(tried, key=lambda pair: pair[0].efficiency)

    @functools.cached_property
    def _full(self) -> Run:
        if self._table is not None:
            return as_run(self._table.full)
        prepare(self._problem)
        return full_control(self._campaign, self._problem)

    @functools.cached_property
    def _ranking(self) -> Ranking:
        if self._table is not None:
            return self._table.ranking
        return ranking_of(self._campaign, self._problem, "hodge", self._full)

    @functools.cached_property
    def _quick_ranking(self) -> Ranking:
        if self._table is not None:
            return self._table.ranking
        return ranking_of(self._campaign, self._problem, "ideal", None)

    def _idle(self) -> Run:
        problem = self._problem
        nothing = Pulse([], problem.pulse().amplitudes[:0].real, problem.T)
        # Any allowed pulse gives the record of a run that made no step.
        job = problem.restrict(problem.controls[:1]), None, brief(self._thorough, 0, 0)
        (run,) = self._campaign.optimize("Scoring no control", [job])
        value = problem.efficiency()
        history = run.history * 0 + value
        return replace(run, pulse=nothing, efficiency=value, objective=value, history=history)

    def _stand_ins(self, size: int) -> list[Rung]:
        cost = self._real.cost(self._problem.controls[:size])
        length = self._thorough.length
        iterations = _LONG_RUNS * length + _SHORT_RUNS * min(length, FINAL_ITERATIONS)
        if self._exhaustive or cost * iterations <= _DEAR_SEARCH:
            return []
        return stand_ins(self._problem, self._quick_ranking.controls[:size])

    def _directly(self, size: int) -> tuple[Run, Run]:
        """Search on the problem itself, from Top-k's result."""
        ranked = self._top_k(size)
        self.trials += trials_of([ranked], "ranked")
        cost = self._real.cost(ranked.pulse.controls)
        affordable = _DIRECT_SHARE * self._share * allowance(cost) / cost
        explorer = self._explorer(self._real)
        explorer.adopt(ranked.pulse.controls, ranked.pulse)
        self._explore(explorer, size, self._full.pulse, cost, affordable)

        pulses = [run.pulse for run in explorer.leaders(size, _FINALISTS)]
        starts = [(pulse.controls, guess) for pulse in pulses for guess in (None, pulse)]
        starts.append((ranked.pulse.controls, ranked.pulse))
        count = within(_FINALS_SHARE * affordable / _LONG_RUN, 2, len(starts) + 2)
        entrants = [(keys, guess, self._thorough) for keys, guess in starts[:count]]
        finals = self._real.attempt(self._campaign, _FINALS.format(size), entrants)
        self.trials += trials_of(finals, "final")
        if self._campaign.stopped:
            finals += self._scored(pulses[:1])
        return best([ranked, *finals]), ranked

    def _by_stand_ins(self, size: int, rungs: Sequence[Rung]) -> tuple[Run, Run]:
        """Race the sets on the cheapest stand-in that will do, and take the best few up."""
        campaign, keys = self._campaign, self._quick_ranking.controls[:size]
        seconds = self._share * allowance(self._real.cost(keys))
        dearest = _RACE_SHARE * seconds / _LEAST_RACE
        if not (rungs := trusted(campaign, self._problem, rungs, keys, dearest)):
            return self._directly(size)

        explorer = self._explorer(rungs[0])
        full = explorer.full_control()
        known = as_run(self._table[size]) if self._table and size in self._table else None
        field: list[Run] = []
        if full is not None:
            cost = rungs[0].cost(keys)
            affordable = max(_LEAST_RACE, _RACE_SHARE * seconds / cost)
            field = explorer.adopt(keys, full.pulse if known is None else known.pulse)
            self.trials += trials_of(field, "ranked", rungs[0].note)
            self._explore(explorer, size, full.pulse, cost, affordable)
            field += self._afresh(rungs[0], explorer.leaders(size, _FINALISTS + 1), affordable)

        promotion = Promotion(campaign, self.trials, keys, is_ranked_known=known is not None)
        runs = promotion.climb(
            best_of_each(field),
            [*rungs, self._real],
            (1 - _RACE_SHARE) * seconds,
            self._iterations,
        )
        ranked = known or next((r for r in runs if set(r.pulse.controls) == set(keys)), None)
        if ranked is None:
            ranked = self._scored([truncated(full.pulse if full else self._problem.rest(), keys)])[
                0
            ]
        return best([ranked, *runs]), ranked

    def _explore(
        self, explorer: Explorer, size: int, full: Pulse, cost: float, affordable: float
    ) -> None:
        if self._exhaustive:
            self._try_all(explorer, size, len(full.controls), cost)
        elif size < len(full.controls) and not self._campaign.stopped:
            budget = self._budget
            explorer.budget = len(full.controls) if budget is None else budget
            explorer.prune(full, size)
            if budget is None:
                width = within(affordable / _ITERATIONS_A_WIDTH, _NARROWEST, _WIDEST)
                explorer.budget = width * (size + _SWAP_ROUNDS)
            else:
                width = max(1, explorer.budget // _SWAP_ROUNDS)
            explorer.grow(size, width // 2)
            while explorer.budget > 1 and explorer.swap(size, width):
                pass
            if budget is None:
                self._try_all(explorer, size, len(full.controls), cost)

    def _try_all(self, explorer: Explorer, size: int, candidates: int, cost: float) -> None:
        """Score every set, from as many starts as is cheap; or none, unless the user asked."""
        iterations = min(2 * FINAL_ITERATIONS, 8 + 3 * size * self._problem.slots)
        is_short = iterations <= FINAL_ITERATIONS
        each = min(iterations, self._campaign.settings.max_iterations) * cost + _SETTING_UP
        runs = self._share * (_EVERY_STATIC_SET if is_short else _EVERY_SET) / each
        sets = math.comb(candidates, size)
        is_patient = self._campaign.settings.scouting  # the user did not ask for short runs
        if not self._exhaustive and (runs < sets or not (is_short or is_patient)):
            return
        most = 6 if is_short and is_patient else 1
        starts = within(0.7 * runs / sets, 1, most)
        more = within((runs - starts * sets) / max(3, sets // 10), 0, 2 * most)
        explorer.try_all(size, iterations, starts, more)

    def _afresh(self, rung: Rung, leaders: Sequence[Run], affordable: float) -> list[Run]:
        """Optimise the leaders from the default start, which often ends higher than a swap's."""
        length = within(_FINALS_SHARE * affordable / max(1, len(leaders)), 100, 500)
        settings = brief(self._thorough, length, gradual=self._thorough.gradual)
        entrants: list[Entrant] = [(run.pulse.controls, None, settings) for run in leaders]
        size = len(leaders[0].pulse.controls) if leaders else 0
        runs = rung.attempt(self._campaign, _FINALS.format(size), entrants)
        self.trials += trials_of(runs, "final", rung.note)
        return [*runs, *leaders]

    def _scored(self, pulses: Sequence[Pulse]) -> list[Run]:
        as_it_is = brief(self._thorough, 0, 0)
        jobs = [(self._problem.restrict(pulse.controls), pulse, as_it_is) for pulse in pulses]
        return self._campaign.optimize("Scoring the best so far", jobs)

    def _top_k(self, size: int) -> Run:
        if self._table is not None and size in self._table:
            return as_run(self._table[size])
        runs, _ = run_protocols(self._campaign, self._problem, self._ranking, self._full, [size])
        return best(list(runs[size].values()))

    def _explorer(self, rung: Rung) -> Explorer:
        if (name := (rung.note, rung.controls)) not in self._explorers:
            self._explorers[name] = Explorer(self._campaign, rung, self.trials)
        return self._explorers[name]


def require_few_sets(problem: ControlProblem, size: int, budget: int | None) -> None:
    """Refuse to try every set where there are too many."""
    sets = math.comb(len(problem.controls), size)
    if sets > (allowed := _MOST_EXHAUSTIVE if budget is None else budget):
        raise ValueError(
            f"exhaustive=True would score {sets} sets of {size} {noun(problem.controls)}, more "
            f"than the budget of {allowed}. Raise budget, restrict the problem, or leave "
            "exhaustive off."
        )
