"""The trade between efficiency and fluence on given controls."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from .._base import checks
from .._base.records import storable
from .._base.tables import Table, Tabular, value_format
from .._jobs.runner import CheckpointPath
from ..control.campaign import Callback, Campaign
from ..control.jobs import as_run, best, checked_target, warn_if_unreached
from ..control.objective import Objective
from ..control.optimizer import Options, Run, Settings, optimize, prepare
from ..control.problem import ControlProblem
from ..control.result import GrapeResult, check_columns, early_end, limit_note
from ..pulses.control import format_controls
from .effort import brief, has_one_broad_optimum

_ROUND_NUMBERS = (1, 1.5, 2, 3, 5, 7)
_DECADES = 2.5
_MOST_EXTENSIONS = 4
_FLUENCE_PRECISION = 0.01
_MOST_BISECTIONS = 16


@storable
@dataclass(frozen=True, eq=False, repr=False)
class ParetoFront(Tabular, Sequence[GrapeResult]):
    """Results by rising fluence, each with a higher η than the last. Made by `pareto_front`.

    Attributes
    ----------
    results : tuple of GrapeResult
        The points, which ``front[i]`` and iteration also give. The first has no control, or
        the least that ``u_min`` allows.
    stop_reason : str or None
        Why the call ended early, if it did.
    """

    results: tuple[GrapeResult, ...]

    @property
    def stop_reason(self) -> str | None:
        return early_end(self)

    def __getitem__(self, index: Any) -> Any:
        return self.results[index]

    def __len__(self) -> int:
        return len(self.results)

    def least_fluence(
        self,
        target_efficiency: float,
        *,
        progress_bar: str | bool = False,
        checkpoint: CheckpointPath = None,
        callback: Callback | None = None,
        max_time: float | None = None,
    ) -> GrapeResult:
        """Return the pulse with the least fluence, to 1%, that reaches an efficiency.

        It optimises anew between the two points of the front that enclose the target.

        Parameters
        ----------
        target_efficiency : float
            η, as a fraction.
        progress_bar, checkpoint, callback, max_time
            As in `grape`. A stop gives the least fluence that has reached the target so far.

        Returns
        -------
        GrapeResult
            If no point reaches the target: the best one, with a warning and ``target_reached``
            False.
        """
        problem, settings = self[0].problem, Settings(**self[0].stats["settings"])
        target = checked_target(problem, target_efficiency)
        campaign = Campaign(
            problem,
            {},
            progress_bar=progress_bar,
            checkpoint=checkpoint,
            callback=callback,
            max_time=max_time,
        )
        campaign.settings = settings
        above = next((point for point in self if point.efficiency >= target), self[-1])
        if above is self[0] or above.efficiency < target:
            result = replace(above, target_efficiency=target)
            warn_if_unreached(result)
            return result
        too_little = self[self.index(above) - 1].fluence
        return campaign.conduct(
            lambda: _bisected(campaign, problem, target, as_run(above), too_little)
        )

    def table(self) -> Table:
        columns = check_columns(self)
        rows: list[list[Any]] = [
            [
                point.fluence,
                point.efficiency,
                *(c[index] for c in columns.values()),
                point.stop_reason,
            ]
            for index, point in enumerate(self)
        ]
        return Table(
            f"Efficiency against fluence on {format_controls(self[0].pulse.controls, most=8)}",
            ["fluence", "η", *columns, "stopped"],
            rows,
            [".5g", *[value_format([row[1] for row in rows])] * (1 + len(columns)), ""],
            limit_note(self),
        )


def pareto_front(
    problem: ControlProblem,
    fluences: Iterable[float] | None = None,
    *,
    seed: int = 0,
    progress_bar: str | bool = False,
    num_cpus: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath = None,
    callback: Callback | None = None,
    max_time: float | None = None,
    **options: Unpack[Options],
) -> ParetoFront:
    """Trace the highest efficiency against fluence, raising a cap by degrees.

    Parameters
    ----------
    problem : ControlProblem
        Its controls are all driven and all its limits hold, ``max_fluence`` too.
    fluences : list of float, optional
        The caps to try, in 1/ps. By default round numbers, six a decade, over the range in which
        η rises, and then the problem's own cap or none.
    seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time, **options
        As in `grape`.

    Returns
    -------
    ParetoFront
        With no dominated point. Its ``least_fluence`` answers for a given η.
    """
    checks.instance("problem", problem, ControlProblem)
    caps = None if fluences is None else _checked_caps(problem, fluences)
    running = seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time
    campaign = Campaign(problem, options, *running)
    campaign.settings = replace(campaign.settings, gradual=True)
    return campaign.conduct(lambda: _traced(campaign, problem, caps))


def _traced(
    campaign: Campaign, problem: ControlProblem, caps: list[float | None] | None
) -> ParetoFront:
    prepare(problem)
    campaign.runner.warm_up()
    settings = campaign.settings
    rough = brief(settings, -(-settings.max_iterations // 3), 0, gradual=True)
    runs: list[Run] = []
    if caps is None:
        caps, runs = _default_caps(campaign, problem, rough)
    problems = [problem.replace(max_fluence=cap) for cap in caps]
    drafts: list[Run] = []
    for capped in problems:
        job = (capped, drafts[-1].pulse, rough) if drafts else (capped, None, settings)
        label = f"Fluence up to {capped.max_fluence or math.inf:.4g}"
        drafts += filter(None, campaign.attempt(label, [job]))
    # Starting from the draft above as well mends a point that the way up left in a poor optimum.
    jobs = [
        (capped, guess, settings)
        for index, capped in enumerate(problems)
        for guess in (*(draft.pulse for draft in drafts[index : index + 2]), None)[:2]
    ]
    refined = campaign.attempt("Refining the front", jobs)
    if campaign.stopped:
        runs += [*drafts, *filter(None, refined)]
    else:
        runs = [best([*filter(None, refined[at : at + 2])]) for at in range(0, len(jobs), 2)]

    front = [optimize(problem, None, brief(settings, 0, 0))]
    for run in sorted(runs, key=lambda run: run.pulse.fluence):
        if run.efficiency > front[-1].efficiency:
            if run.pulse.fluence <= front[-1].pulse.fluence:
                front.pop()
            front.append(run)
    return ParetoFront(tuple(campaign.results(problem, front)))


def _bisected(
    campaign: Campaign, problem: ControlProblem, target: float, enough: Run, too_little: float
) -> GrapeResult:
    for _ in range(_MOST_BISECTIONS):
        if campaign.stopped or enough.pulse.fluence <= too_little * (1 + _FLUENCE_PRECISION):
            break
        cap = (too_little + enough.pulse.fluence) / 2
        job = problem.replace(max_fluence=cap), enough.pulse, campaign.settings
        (run,) = campaign.optimize(f"Trying the fluence {cap:.4g}", [job])
        if run.efficiency >= target:
            enough = run
        else:
            too_little = cap
    return campaign.results(problem, [enough], target_efficiency=target)[0]


def _checked_caps(problem: ControlProblem, fluences: Iterable[float]) -> list[float | None]:
    given = checks.listed("fluences", fluences)
    caps = sorted({checks.positive("Each of fluences", cap) for cap in given})
    if not caps:
        raise ValueError("fluences is empty. Give at least one cap, or leave it out.")
    if caps[-1] > (problem.max_fluence or math.inf):
        raise ValueError(
            f"fluences holds {caps[-1]:g}, above the problem's max_fluence of "
            f"{problem.max_fluence:g}. Lower the one or raise the other."
        )
    return list(caps)


def _default_caps(
    campaign: Campaign, problem: ControlProblem, settings: Settings
) -> tuple[list[float | None], list[Run]]:
    """Return round caps over the range in which η rises, and the runs that found that range."""
    objective = Objective(problem)
    least = objective.least_fluence
    highest = min(2 * objective.ample_fluence, problem.max_fluence or math.inf)
    if not has_one_broad_optimum(problem):
        # Here every control at its bound may be the best pulse, so the range goes on to that.
        everything = np.maximum(problem.upper, -problem.lower) ** 2 * problem.T
        at_bounds = everything.mean() * len(problem.controls)
        highest = min(max(highest, min(at_bounds, 10 * highest)), problem.max_fluence or math.inf)
    if highest <= least:
        return [problem.max_fluence], []
    runs: list[Run] = []

    def gain(cap: float) -> float:
        job = problem.replace(max_fluence=cap), None, settings
        runs.extend(campaign.optimize("Finding the range of fluence", [job]))
        return float(runs[-1].efficiency - runs[-1].history[0])

    lowest, most = highest / 10**_DECADES, gain(highest)
    for _ in range(_MOST_EXTENSIONS):
        if campaign.stopped or lowest <= least or gain(lowest) <= 0.9 * most:
            break
        lowest /= 10
    decades = np.arange(math.floor(math.log10(lowest)), math.ceil(math.log10(highest)) + 1)
    caps = [float(f"{digits}e{decade}") for decade in decades for digits in _ROUND_NUMBERS]
    return [*(c for c in caps if lowest <= c < highest and c > least), problem.max_fluence], runs
