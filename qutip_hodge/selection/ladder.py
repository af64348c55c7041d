"""Stand-ins for a problem, from the cheapest up to the problem itself."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..control.campaign import Campaign
from ..control.objective import Objective, slopes
from ..control.optimizer import Run, Settings
from ..control.problem import ControlProblem
from ..models.operators import entries
from ..pulses.control import Key
from ..pulses.pulse import Pulse, truncated
from .effort import iteration_cost

#: A set of controls, the pulse to start from or None, and how to optimise it.
Entrant = tuple[Sequence[Key], Pulse | None, Settings]

_FEWEST_SITES, _FEWEST_SAMPLES = 8, 8
_SAVING = 2.2  # the least ratio between the costs of two rungs
_COARSE_SAVING = 1.2
_COARSE_TURN = 4.0  # the most that a coarse slot may turn the state, in radians
_FEWEST_SLOTS = 40
# Sites count as mixed if they trade population within this many turns of the fastest beat. Over a
# long time, far sites that merely share an energy would crowd out the near ones.
_MIXING_TURNS = 12


class Rung:
    """A problem that stands in for the user's, and takes and gives pulses on the user's keys."""

    def __init__(
        self,
        real: ControlProblem,
        problem: ControlProblem,
        back: dict[Key, Key] | None = None,
        note: str = "",
    ) -> None:
        self._real, self.problem = real, problem
        self._back = back or {key: key for key in problem.controls}
        self._forth = {old: new for new, old in self._back.items()}
        #: The user's controls that it has, in the user's order.
        self.controls = tuple(key for key in real.controls if key in self._forth)
        #: How it is cheaper, such as "16 sites, 250 slots"; empty for the user's own model.
        self.note = note

    def cost(self, keys: Iterable[Key]) -> float:
        """Return about the CPU seconds of an iteration on some controls."""
        return iteration_cost(self.restrict(keys))

    def restrict(self, keys: Iterable[Key]) -> ControlProblem:
        """Return its problem on some of the user's controls."""
        return self.problem.restrict([self._forth[key] for key in keys])

    def changed(self, problem: ControlProblem, note: str = "") -> "Rung":
        """Return the rung with another problem on the same controls."""
        return Rung(self._real, problem, self._back, ", ".join(filter(None, [self.note, note])))

    def attempt(self, campaign: Campaign, label: str, entrants: Sequence[Entrant]) -> list[Run]:
        """Optimise each entrant, and return the runs of those that began before any stop."""
        jobs = [
            (self.restrict(keys), guess and self._lowered(guess, keys), settings)
            for keys, guess, settings in entrants
        ]
        if not self.note:
            return [run for run in campaign.attempt(label, jobs) if run]
        runs = campaign.attempt(f"{label} ({self.note})", jobs, lift=self.lifted)
        return [replace(run, pulse=self.lifted(run.pulse)) for run in runs if run]

    def promising(self, pulse: Pulse, settings: Settings) -> list[Key]:
        """Return the controls that a pulse leaves off, by the size of their gradient."""
        sizes = slopes(self.problem, self._lowered(pulse, pulse.controls), settings)
        order = np.argsort(-(sizes / (sizes.max() or 1)).round(9), kind="stable")
        keys = (self._back[self.problem.controls[row]] for row in order)
        return [key for key in keys if key not in pulse.controls]

    def _lowered(self, pulse: Pulse, keys: Iterable[Key]) -> Pulse:
        kept = truncated(pulse, [key for key in keys if key in self._forth])
        controls = self.problem.control_set.select(self._forth[key] for key in kept.controls)
        return Pulse.on(controls, kept.amplitudes, pulse.T)

    def lifted(self, pulse: Pulse) -> Pulse:
        """Return a pulse of its own on the user's keys."""
        controls = self._real.control_set.select(self._back[key] for key in pulse.controls)
        return Pulse.on(controls, pulse.amplitudes, pulse.T)


def stand_ins(problem: ControlProblem, keys: Sequence[Key]) -> list[Rung]:
    """Return ever dearer stand-ins that have these controls, each much cheaper than the next."""
    ceiling, rungs = iteration_cost(problem.restrict(keys)) / _SAVING, []
    floor = 0.0
    for rung in _cheaper_models(problem, keys):
        if not set(keys) <= set(rung.controls):  # an operator that is zero acts on no site
            continue
        rung = _coarsened(rung, keys)
        if floor <= (cost := rung.cost(keys)) <= ceiling:
            rungs.append(rung)
            floor = _SAVING * cost
    return rungs


def sites_that_matter(problem: ControlProblem, keys: Sequence[Key]) -> tuple[list[int], int]:
    """Return the sites in the order in which to keep them, and how many of the first must be.

    First come the source, the trap and the sites of the controls, and then those that the drift
    mixes most strongly with the source and the trap.
    """
    model = problem.model.nominal
    sites, generator = np.array(model.sites), model.generator
    target = entries(model.target).tocsr()
    trapping = sum((jump.conj().T @ target @ jump for jump in generator.jumps), target)
    ends = [np.abs(each.diagonal()[sites]) for each in (entries(model.rho0), trapping)]
    ends = [each / each.sum() for each in ends if each.any()]
    needed = [sites[each.argmax()] for each in ends]
    for key in keys:
        _, row, column, value = problem.control_set.select([key]).terms()
        needed += [each[np.abs(value).argmax()] for each in (row, column) if len(value)]
    first = [int(site) for site in dict.fromkeys(needed) if site in model.sites]

    energies, states = np.linalg.eigh(generator.H.toarray()[np.ix_(sites, sites)])
    beats = np.subtract.outer(energies, energies) * _MIXING_TURNS / (np.ptp(energies) or 1)
    start = (states.conj().T * sum(ends, np.zeros(len(sites)))) @ states
    mixing = ((states @ (start / (1 + beats**2))) * states.conj()).sum(axis=1).real
    others = sites[np.argsort(-mixing.round(9), kind="stable")].tolist()
    return list(dict.fromkeys(first + others)), len(first)


def _cheaper_models(problem: ControlProblem, keys: Sequence[Key]) -> Iterator[Rung]:
    """Yield the cheapest model, and then give back sites, samples and depth in turn."""
    model = problem.model
    order: list[int] = []
    steps: dict[str, list[int]] = {"sites": [], "samples": [], "depth": []}
    if model.is_site_network:
        order, needed = sites_that_matter(problem, keys)
        steps["sites"] = _growing(max(_FEWEST_SITES, needed + 2), 2, len(order))
    steps["samples"] = _growing(_FEWEST_SAMPLES, 4, len(model.members()))
    depths = [member.baths.depth for member in model.members() if member.baths is not None]
    steps["depth"] = list(range(1, max(depths, default=0)))

    for turn in itertools.cycle(steps):
        sizes = {name: left[0] for name, left in steps.items() if left}
        if not sizes:
            break
        if turn not in sizes:
            continue
        del steps[turn][0]
        sites = sorted(order[: sizes["sites"]]) if "sites" in sizes else None
        cheaper = model.stand_in(sites, sizes.get("samples"), sizes.get("depth"))
        note = ", ".join(
            f"depth {n}" if name == "depth" else f"{n} {name}" for name, n in sizes.items()
        )
        if sites is None:
            yield Rung(problem, problem.replace(model=cheaper), note=note)
        else:
            yield Rung(problem, *problem.on_sites(cheaper, sites), note)
    yield Rung(problem, problem)


def _growing(first: int, factor: int, whole: int) -> list[int]:
    return list(itertools.takewhile(whole.__gt__, (first * factor**n for n in itertools.count())))


def _coarsened(rung: Rung, keys: Sequence[Key]) -> Rung:
    """Return the rung on the fewest slots that still resolve the dynamics, if that saves time."""
    problem = rung.restrict(keys)
    turn = (problem.evaluator.system_rate + 2 * Objective(problem).reach) * problem.T
    merged = problem.slots // max(_FEWEST_SLOTS, math.ceil(turn / _COARSE_TURN))
    if merged < 2:
        return rung
    slots = problem.slots // merged
    try:
        coarse = rung.changed(rung.problem.coarsened(slots), f"{slots} slots")
    except ValueError:  # limits that only a finer pulse can meet
        return rung
    return coarse if coarse.cost(keys) * _COARSE_SAVING <= rung.cost(keys) else rung
