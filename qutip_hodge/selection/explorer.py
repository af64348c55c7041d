"""The moves of the search, each scoring sets of controls by short optimisations."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.checks import FloatArray
from .._base.records import storable
from ..control.campaign import Campaign
from ..control.guesses import scattered
from ..control.objective import Objective
from ..control.optimizer import CONVERGED, Run
from ..control.problem import ControlProblem
from ..models.edges import Edge
from ..pulses.control import Key
from ..pulses.pulse import Pulse, truncated
from .effort import brief, has_one_broad_optimum
from .ladder import Rung
from .wording import edges_among, noun

#: A set of controls, and the pulse that it starts from.
Start = tuple[Sequence[Key], Pulse | None]

HEAT_ITERATIONS, FINAL_ITERATIONS = 20, 60


@storable
@dataclass(frozen=True)
class Trial:
    """A set of controls that the search scored.

    Attributes
    ----------
    controls : tuple
        Edges as pairs, then names.
    edges : tuple of (int, int)
        The edges among them.
    efficiency, fluence : float
        Of the pulse that this trial reached, with the fluence in 1/ps.
    move : str
        How the search came to it: "ranked", "pruned", "grown" from a smaller set, "swapped" or
        "exhaustive"; "promoted" to a dearer stand-in; or "final" for a finalist's long run.
        All but "ranked" and "final" are short runs, whose η is only for comparing sets.
    stand_in : str
        The cheaper model on which it was scored, such as "16 sites, 250 slots". If this is
        empty, the efficiency is that of the problem's own model.
    """

    edges: tuple[Edge, ...]
    efficiency: float
    fluence: float
    move: str
    controls: tuple[Key, ...] = ()
    stand_in: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "controls", self.controls or self.edges)


def trials_of(runs: Iterable[Run], move: str, stand_in: str = "") -> list[Trial]:
    """Return the record of some runs."""
    return [
        Trial(
            edges_among(run.pulse.controls),
            run.efficiency,
            run.pulse.fluence,
            move,
            run.pulse.controls,
            stand_in,
        )
        for run in runs
    ]


def best_of_each(runs: Iterable[Run]) -> list[Run]:
    """Return the best run on each set, best first."""
    found: dict[frozenset[Key], Run] = {}
    for run in sorted(runs, key=lambda run: -run.objective):
        found.setdefault(frozenset(run.pulse.controls), run)
    return list(found.values())


class Explorer:
    """Scores sets on one rung within a budget, and remembers the best run on each."""

    def __init__(self, campaign: Campaign, rung: Rung, trials: list[Trial]) -> None:
        self._campaign, self._trials = campaign, trials
        self._rung = rung.changed(_for_short_runs(rung.problem))
        self._order = {key: place for place, key in enumerate(rung.controls)}
        self._noun = noun(rung.controls)
        self._runs: dict[frozenset[Key], Run] = {}
        self._pruned: dict[int, Run] = {}
        #: How many more sets may be scored.
        self.budget = 0

    def leaders(self, size: int, count: int) -> list[Run]:
        """Return the best runs so far on sets of a size."""
        return best_of_each(run for keys, run in self._runs.items() if len(keys) == size)[:count]

    def full_control(self) -> Run | None:
        """Return a short run on all the rung's controls, unless a stop came first."""
        if (keys := frozenset(self._rung.controls)) not in self._runs:
            self._improve("Driving every control", [(self._rung.controls, None)], FINAL_ITERATIONS)
        return self._runs.get(keys)

    def adopt(self, keys: Sequence[Key], pulse: Pulse | None) -> list[Run]:
        """Score a set that was found elsewhere, so that swaps can start from it."""
        return self._improve("Scoring the ranked set", [(keys, pulse)], FINAL_ITERATIONS)

    def try_all(self, size: int, iterations: int, starts: int, more_starts: int) -> None:
        """Score every set of a size from some starts, and then the best tenth from more."""
        guesses = self._guesses(starts + more_starts)
        sets = list(itertools.combinations(self._rung.controls, size))
        entrants = [(keys, guess) for keys in sets for guess in guesses[:starts]]
        runs = self._improve("Trying every set", entrants, iterations)
        leaders = self.leaders(size, max(3, len(sets) // 10))
        entrants = [(run.pulse.controls, guess) for run in leaders for guess in guesses[starts:]]
        runs += self._improve("Trying the best sets from more starts", entrants, iterations)
        self._record(best_of_each(runs), "exhaustive")

    def prune(self, full: Pulse, size: int) -> None:
        """Drop the controls that are driven least, a few at a time, from the pulse on all.

        This finds controls that help only together, which swaps miss.
        """
        larger = [count for count in self._pruned if count >= size]
        pulse = self._pruned[min(larger)].pulse if larger else full
        while len(keys := pulse.controls) > size and self.budget > 0 and not self._campaign.stopped:
            count = max(size, min(len(keys) - 1, round(0.65 * len(keys))))
            order = np.argsort(-self._exertion(pulse), kind="stable")
            entrants = [([keys[index] for index in order[:count]], pulse)]
            for run in self._race(f"Pruning to {count} {self._noun}", entrants, "pruned"):
                self._pruned[count], pulse = run, run.pulse

    def grow(self, size: int, width: int) -> None:
        """Add one control to the best set of the size before, if that size was searched."""
        parents = [run.pulse for run in self.leaders(size - 1, 1)]
        self._race(f"Growing to {size} {self._noun}", self._additions(parents, width), "grown")

    def swap(self, size: int, width: int) -> bool:
        """Replace one control of the best set; tell whether that gave a new best set."""
        if self._campaign.stopped:
            return False
        leader = self.leaders(size, 1)[0].pulse
        parents = [
            truncated(leader, kept) for kept in itertools.combinations(leader.controls, size - 1)
        ]
        # The leader runs on beside its rivals, who start from its pulse.
        entrants = [(leader.controls, leader), *self._additions(parents, width)]
        if len(entrants) > 1:
            self._race(f"Swapping among {size} {self._noun}", entrants, "swapped")
        return self.leaders(size, 1)[0].pulse.controls != leader.controls

    def _additions(self, parents: Sequence[Pulse], width: int) -> list[Start]:
        """Return new sets of a parent and one control: each parent's most promising in turn."""
        settings = self._campaign.settings
        queues = [
            [((*parent.controls, key), parent) for key in self._rung.promising(parent, settings)]
            for parent in parents
        ]
        chosen: dict[frozenset[Key], Start] = {}
        for entrant in itertools.chain(*itertools.zip_longest(*queues)):
            if len(chosen) == width:
                break
            if entrant and (keys := frozenset(entrant[0])) not in self._runs:
                chosen.setdefault(keys, entrant)
        return list(chosen.values())

    def _exertion(self, pulse: Pulse) -> FloatArray:
        """Return each control's fluence, weighted by the strength of its operator."""
        problem = self._rung.restrict(pulse.controls)
        controls = problem.control_set
        x = controls.to_channels(pulse.amplitudes) * problem.evaluator.channel_norms[:, None]
        return np.bincount(controls.rows, np.square(x).sum(axis=1)).astype(float)

    def _guesses(self, count: int) -> list[Pulse | None]:
        """Return the default start, and random pulses on every control to cut the others from."""
        objective = Objective(self._rung.problem.replace(max_fluence=None))
        points = itertools.islice(scattered(objective, self._campaign.settings.seed), count - 1)
        return [None, *(self._rung.lifted(objective.pulse(point)) for point in points)]

    def _race(self, label: str, entrants: Sequence[Start], move: str) -> list[Run]:
        """Give every entrant a few iterations, and the best third some more."""
        entrants = entrants[: max(self.budget, 0)]
        self.budget -= len(entrants)
        heat = best_of_each(self._improve(label, entrants, HEAT_ITERATIONS))
        cut = -(-len(heat) // 3)
        survivors = [
            (run.pulse.controls, run.pulse) for run in heat[:cut] if run.stop_reason != CONVERGED
        ]
        finals = self._improve(f"{label}: the best {cut}", survivors, FINAL_ITERATIONS)
        self._record(runs := best_of_each(finals + heat), move)
        return runs

    def _improve(self, label: str, entrants: Sequence[Start], iterations: int) -> list[Run]:
        if not entrants:
            return []
        gradual = iterations > FINAL_ITERATIONS and has_one_broad_optimum(self._rung.problem)
        settings = brief(self._campaign.settings, iterations, gradual=gradual)
        runs = self._rung.attempt(
            self._campaign,
            label,
            [
                (sorted(keys, key=self._order.__getitem__), guess, settings)
                for keys, guess in entrants
            ],
        )
        for run in runs:
            known = self._runs.get(keys := frozenset(run.pulse.controls))
            if known is None or run.objective > known.objective:
                self._runs[keys] = run
        return runs

    def _record(self, runs: Iterable[Run], move: str) -> None:
        self._trials += trials_of(runs, move, self._rung.note)


def _for_short_runs(problem: ControlProblem) -> ControlProblem:
    """Return the problem under a cap at which a short run nears its optimum, where there is one.

    No set can then win by spending faster.
    """
    if not has_one_broad_optimum(problem):
        return problem
    cap = min(problem.max_fluence or math.inf, Objective(problem).ample_fluence / 2)
    return problem.replace(max_fluence=cap or None)
