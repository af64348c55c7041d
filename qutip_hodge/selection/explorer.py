"""The moves of the search for edges, each scoring sets by short optimisations."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.records import storable
from .._jobs.runner import Runner
from ..control.jobs import optimize_all, truncated
from ..control.objective import Objective
from ..control.optimizer import Run, Settings
from ..control.problem import ControlProblem
from ..models.edges import Edge
from ..pulses.pulse import Pulse, resampled

EdgeSet = tuple[Edge, ...]

_HEAT_ITERATIONS = 20
_FINAL_ITERATIONS = 60


@storable
@dataclass(frozen=True)
class Trial:
    """A set of edges that the search scored.

    Attributes
    ----------
    edges : tuple of (int, int)
    efficiency, fluence : float
        Of its best pulse, with the fluence in 1/ps.
    move : str
        How the search came to it: "ranked", "pruned", "swapped" or "exhaustive"; or
        "final" for the full optimisation of a finalist. Only "ranked" and "final" are converged.
    """

    edges: EdgeSet
    efficiency: float
    fluence: float
    move: str


class Explorer:
    """Scores sets of edges within a budget, and remembers the best run on each."""

    def __init__(self, runner: Runner, problem: ControlProblem, settings: Settings) -> None:
        self._runner, self._settings = runner, settings
        # Under a cap a short run comes near its optimum, and cannot win by spending more.
        ample = Objective(problem, "exact").ample_fluence
        self._problem = problem.replace(
            max_fluence=min(problem.max_fluence or math.inf, ample / 2) or None
        )
        self._runs: dict[EdgeSet, Run] = {}
        self._pruned: dict[int, Run] = {}
        self.trials: list[Trial] = []
        #: How many more sets may be scored.
        self.budget = 0

    def leaders(self, size: int, count: int) -> list[Run]:
        """Return the best runs so far on sets of a size."""
        runs = [run for edges, run in self._runs.items() if len(edges) == size]
        return sorted(runs, key=lambda run: -run.objective)[:count]

    def record(self, runs: Iterable[Run], move: str) -> None:
        """Add runs to the list of trials."""
        self.trials += [Trial(r.pulse.edges, r.efficiency, r.pulse.fluence, move) for r in runs]

    def adopt(self, pulse: Pulse) -> None:
        """Score a pulse that was found elsewhere, so that swaps can start from it."""
        self._improve("Scoring the ranked set", [(pulse.edges, pulse)], _FINAL_ITERATIONS)

    def try_all(self, size: int) -> None:
        """Score every set of a size."""
        sets = itertools.combinations(self._problem.edges, size)
        entrants = [(edges, None) for edges in sets]
        self.record(
            self._improve("Trying every set", entrants, 2 * _FINAL_ITERATIONS), "exhaustive"
        )

    def prune(self, full: Pulse, size: int) -> None:
        """Drop the edges that carry least fluence, a few at a time, from the pulse on all.

        This finds edges that help only together, which swaps miss.
        """
        larger = [count for count in self._pruned if count >= size]
        pulse = self._pruned[min(larger)].pulse if larger else full
        while len(pulse.edges) > size and self.budget > 0:
            count = max(size, min(len(pulse.edges) - 1, round(0.65 * len(pulse.edges))))
            order = np.argsort(-np.square(pulse.amplitudes).sum(axis=1), kind="stable")
            entrants = [(tuple(pulse.edges[index] for index in order[:count]), pulse)]
            (run,) = self._race(f"Pruning to {count} edges", entrants, "pruned")
            self._pruned[count], pulse = run, run.pulse

    def swap(self, size: int, width: int) -> bool:
        """Replace one edge of the best set; tell whether that gave a new best set."""
        leader = self.leaders(size, 1)[0].pulse
        parents = [
            truncated(leader, kept) for kept in itertools.combinations(leader.edges, size - 1)
        ]
        # The leader runs on beside its rivals, who start from its pulse.
        entrants = [(leader.edges, leader), *self._additions(parents, width)]
        if len(entrants) > 1:
            self._race(f"Swapping among {size} edges", entrants, "swapped")
        return self.leaders(size, 1)[0].pulse.edges != leader.edges

    def _additions(self, parents: Sequence[Pulse], width: int) -> list[tuple[EdgeSet, Pulse]]:
        """Return new sets of a parent and one edge, taking in turn each parent's most promising."""
        queues = [
            [((*parent.edges, edge), parent) for edge in self._promising(parent)]
            for parent in parents
        ]
        chosen: dict[EdgeSet, Pulse] = {}
        for entrant in itertools.chain(*itertools.zip_longest(*queues)):
            if len(chosen) == width:
                break
            if entrant and (edges := tuple(sorted(entrant[0]))) not in self._runs:
                chosen.setdefault(edges, entrant[1])
        return list(chosen.items())

    def _promising(self, parent: Pulse) -> list[Edge]:
        """Return the undriven edges by the size of their gradient, which one evaluation gives."""
        problem = self._problem
        objective = Objective(problem, problem.gradient_rule(self._settings.gradient))
        amplitudes = resampled(parent, problem.control_set, problem.T, problem.slots).T.copy()
        room = np.minimum(objective.limits.bounds, objective.reach)
        slopes = np.square(objective(amplitudes).gradient * room).sum(axis=0)
        order = np.argsort(-(slopes / (slopes.max() or 1)).round(9), kind="stable")
        return [problem.edges[index] for index in order if problem.edges[index] not in parent.edges]

    def _race(self, label: str, entrants: Sequence[tuple[EdgeSet, Pulse]], move: str) -> list[Run]:
        """Give every entrant a few iterations, and the best third some more."""
        entrants = entrants[: max(self.budget, 0)]
        self.budget -= len(entrants)
        heat = sorted(self._improve(label, entrants, _HEAT_ITERATIONS), key=lambda r: -r.objective)
        cut = -(-len(heat) // 3)
        survivors = [(run.pulse.edges, run.pulse) for run in heat[:cut]]
        runs = self._improve(f"{label}: the best {cut}", survivors, _FINAL_ITERATIONS) + heat[cut:]
        self.record(runs, move)
        return runs

    def _improve(
        self, label: str, entrants: Sequence[tuple[EdgeSet, Pulse | None]], iterations: int
    ) -> list[Run]:
        settings = replace(
            self._settings,
            ascent_steps=min(self._settings.ascent_steps, 3),
            max_iterations=min(self._settings.max_iterations, iterations),
            gradual=iterations > _FINAL_ITERATIONS,
        )
        jobs = [
            (self._problem.restrict(sorted(edges)), guess and truncated(guess, edges), settings)
            for edges, guess in entrants
        ]
        runs = optimize_all(self._runner, label, jobs)
        for run in runs:
            known = self._runs.get(run.pulse.edges)
            if known is None or run.objective > known.objective:
                self._runs[run.pulse.edges] = run
        return runs
