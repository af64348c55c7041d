"""Which stand-in to race on, and how its best sets reach the user's own model."""

from collections.abc import Sequence
from dataclasses import replace

from ..control.campaign import Campaign
from ..control.optimizer import Run
from ..control.problem import ControlProblem
from ..pulses.control import Key
from ..pulses.pulse import Pulse, truncated
from .effort import brief, within
from .explorer import FINAL_ITERATIONS, Trial, best_of_each, trials_of
from .ladder import Entrant, Rung

# The share of a pulse's gain on which a stand-in and the real model agree.
_CLOSE, _USELESS = 0.93, 0.25
_NO_GAIN = 1e-9

_HEAT, _HEAT_SHARE, _MOST_CONTENDERS = 12, 0.55, 4
_MOST_RECRUITS = 6
_FEWEST_STEPS, _MOST_STEPS = 6, 700
_RANKED_STEPS = 1 / 4  # of the leader's


def trusted(
    campaign: Campaign,
    problem: ControlProblem,
    rungs: Sequence[Rung],
    keys: Sequence[Key],
    dearest: float,
) -> list[Rung]:
    """Return the rungs from the first that is fit to race on. There may be none.

    A rung is fit if a pulse made on it gains about as much on the real model. If the next one up
    would cost more than ``dearest`` an iteration, a rough likeness has to do.
    """
    idle = problem.restrict(keys).efficiency()
    for place, rung in enumerate(rungs):
        likeness = _likeness(campaign, problem, rung, keys, idle)
        if likeness < _USELESS:  # or else the ranked set is, so ask all the controls too
            likeness = _likeness(campaign, problem, rung, rung.controls, idle)
        can_rise = place + 1 < len(rungs) and rungs[place + 1].cost(keys) <= dearest
        if campaign.stopped or likeness > (_CLOSE if can_rise else _USELESS):
            return list(rungs[place:])
    return []


def _likeness(
    campaign: Campaign, problem: ControlProblem, rung: Rung, keys: Sequence[Key], idle: float
) -> float:
    """Return the smaller over the larger of a pulse's gains on a rung and on the real model."""
    settings = brief(campaign.settings, FINAL_ITERATIONS)
    runs = rung.attempt(campaign, "Trying a stand-in", [(keys, None, settings)])
    if campaign.stopped:
        return 0.0
    job = problem.restrict(keys), runs[0].pulse, brief(settings, 0, 0)
    (checked,) = campaign.optimize("Checking the stand-in", [job])
    promised = runs[0].efficiency - rung.restrict(keys).efficiency()
    low, high = sorted([promised, checked.efficiency - idle])
    return low / high if high > _NO_GAIN * problem.model.target_unit else 0.0


class Promotion:
    """Takes the best sets up the rungs, fewer and for fewer steps as those grow dearer.

    The ranked set goes all the way, unless its result is known, so that it can be reported.
    """

    def __init__(
        self, campaign: Campaign, trials: list[Trial], ranked: Sequence[Key], is_ranked_known: bool
    ) -> None:
        self._campaign, self._trials = campaign, trials
        self._ranked, self._escorted = frozenset(ranked), not is_ranked_known

    def climb(
        self, field: list[Run], rungs: Sequence[Rung], seconds: float, iterations: int | None
    ) -> list[Run]:
        """Return the runs on the last rung, best first, given those on the first.

        The winner gets ``iterations`` there, or by default what the seconds allow.
        """
        if not field:
            return []
        for place, rung in enumerate(rungs[1:], 1):
            if self._campaign.stopped:
                break
            is_last = place == len(rungs) - 1
            cost = rung.cost(field[0].pulse.controls)
            steps = seconds / (len(rungs) - place) / cost
            recruits = self._recruits(field[0].pulse, rungs[place - 1], rung, steps)
            runs, spent = self._contest(
                rung, field, recruits, steps, iterations if is_last else None
            )
            if self._campaign.stopped:
                # A set that had not begun here may yet be the best, so the old leader stays in.
                field = [*runs[:1], field[0], *filter(self._is_ranked, [*runs, *field])][:3]
                if is_last:
                    return best_of_each(runs + self._scored(rung, field))
                break
            field, seconds = runs, max(0.0, seconds - spent * cost)
        else:
            return field
        return best_of_each(self._scored(rungs[-1], [field[0], *filter(self._is_ranked, field)]))

    def _contest(
        self, rung: Rung, field: list[Run], recruits: list[Entrant], steps: float, last: int | None
    ) -> tuple[list[Run], int]:
        """Give some sets a heat and the best the rest of the steps; return the runs and the sum."""
        settings, campaign = self._campaign.settings, self._campaign
        count = within(_HEAT_SHARE * steps / _HEAT, 1, _MOST_CONTENDERS)
        heat: list[Run] = []
        if count > 1:
            entrants = [self._entrant(run, _HEAT) for run in field[:count]] + recruits
            heat = best_of_each(rung.attempt(campaign, "Comparing the best sets", entrants))
            self._trials += trials_of(heat, "promoted", rung.note)
        spent = sum(len(run.history) for run in heat)
        leaders = (heat or field)[: 2 if steps - spent >= 4 * _HEAT else 1]
        length = within((steps - spent) / len(leaders), _FEWEST_STEPS, _MOST_STEPS)
        entrants = [self._entrant(run, length) for run in leaders]
        if last is not None:
            entrants[0] = (*entrants[0][:2], replace(brief(settings, 0, 0), max_iterations=last))
        if self._escorted and not any(map(self._is_ranked, leaders)):
            escort = int(min(_RANKED_STEPS * length, FINAL_ITERATIONS))
            ranked = [run for run in [*heat, *field] if self._is_ranked(run)][:1]
            entrants += [self._entrant(run, escort * (escort >= _FEWEST_STEPS)) for run in ranked]
        runs = rung.attempt(campaign, "Optimising the best sets", entrants)
        self._trials += trials_of(runs, "promoted" if rung.note else "final", rung.note)
        return best_of_each(runs + heat), spent + sum(len(run.history) for run in runs)

    def _recruits(self, leader: Pulse, below: Rung, rung: Rung, steps: float) -> list[Entrant]:
        """Return the leader with its least driven control swapped for each that is new here."""
        count = min(_MOST_RECRUITS, int(_HEAT_SHARE * steps / _HEAT) - _MOST_CONTENDERS)
        if count < 1 or not (new := set(rung.controls) - set(below.controls)):
            return []
        settings = self._campaign.settings
        weakest = (abs(leader.amplitudes) ** 2).sum(axis=1).argmin()
        parent = truncated(
            leader, [key for key in leader.controls if key != leader.controls[weakest]]
        )
        keys = [key for key in rung.promising(parent, settings)[: 3 * count] if key in new]
        sets = [[each for each in rung.controls if each in (*parent.controls, key)] for key in keys]
        return [(each, parent, brief(settings, 2 * _HEAT)) for each in sets[:count]]

    def _entrant(self, run: Run, iterations: int) -> Entrant:
        return run.pulse.controls, run.pulse, brief(self._campaign.settings, iterations, 0)

    def _is_ranked(self, run: Run) -> bool:
        return frozenset(run.pulse.controls) == self._ranked

    def _scored(self, real: Rung, runs: Sequence[Run]) -> list[Run]:
        jobs = [(real.restrict(run.pulse.controls), *self._entrant(run, 0)[1:]) for run in runs]
        return self._campaign.optimize("Scoring the best so far", jobs)
