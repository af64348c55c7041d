"""The trade between efficiency and fluence on given edges."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from .._base import checks
from .._base.records import storable
from .._base.tables import Table, Tabular
from .._jobs.runner import CheckpointPath, Runner
from ..control.jobs import as_run, checked_target, optimize_all, results_of, warn_if_unreached
from ..control.objective import Objective
from ..control.optimizer import Options, Run, Settings, optimize, prepare
from ..control.problem import ControlProblem
from ..control.result import GrapeResult, check_columns, limit_note
from ..models.edges import format_edges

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
        The points, which ``front[i]`` and iteration also give. The first has no control.
    """

    results: tuple[GrapeResult, ...]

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
    ) -> GrapeResult:
        """Return the pulse with the least fluence, to 1%, that reaches an efficiency.

        It optimises anew between the two points of the front that enclose the target.

        Parameters
        ----------
        target_efficiency : float
            η, as a fraction.
        progress_bar, checkpoint
            As in `grape`.

        Returns
        -------
        GrapeResult
            If no point reaches the target: the best one, with a warning and ``target_reached``
            False.
        """
        problem, settings = self[0].problem, Settings(**self[0].stats["settings"])
        target = checked_target(problem, target_efficiency)
        above = next((point for point in self if point.efficiency >= target), self[-1])
        if above is self[0] or above.efficiency < target:
            result = replace(above, target_efficiency=target)
            warn_if_unreached(result)
            return result
        runner = Runner(problem, progress_bar, checkpoint=checkpoint)
        enough, too_little = as_run(above), self[self.index(above) - 1].fluence
        for _ in range(_MOST_BISECTIONS):
            if enough.pulse.fluence <= too_little * (1 + _FLUENCE_PRECISION):
                break
            cap = (too_little + enough.pulse.fluence) / 2
            job = problem.replace(max_fluence=cap), enough.pulse, settings
            (run,) = optimize_all(runner, f"Trying the fluence {cap:.4g}", [job])
            if run.efficiency >= target:
                enough = run
            else:
                too_little = cap
        return results_of(runner, problem, [enough], settings, target_efficiency=target)[0]

    def table(self) -> Table:
        columns = check_columns(self)
        rows = [
            [
                point.fluence,
                point.efficiency,
                *(c[index] for c in columns.values()),
                point.stop_reason,
            ]
            for index, point in enumerate(self)
        ]
        return Table(
            f"Efficiency against fluence on {format_edges(self[0].pulse.edges, most=8)}",
            ["fluence", "η", *columns, "stopped"],
            rows,
            [".5g", *[".5f"] * (1 + len(columns)), ""],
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
    **options: Unpack[Options],
) -> ParetoFront:
    """Trace the highest efficiency against fluence, raising a cap by degrees.

    Parameters
    ----------
    problem : ControlProblem
        Its edges are all driven and all its limits hold, ``max_fluence`` too.
    fluences : list of float, optional
        The caps to try, in 1/ps. By default round numbers, six a decade, over the range in which
        η rises, and then the problem's own cap or none.
    seed, progress_bar, num_cpus, executor, checkpoint, **options
        As in `grape`.

    Returns
    -------
    ParetoFront
        With no dominated point. Its ``least_fluence`` answers for a given η.
    """
    settings = replace(Settings.checked(problem, options, seed), gradual=True)
    caps = None if fluences is None else _checked_caps(problem, fluences)
    prepare(problem)
    runner = Runner(problem, progress_bar, num_cpus, executor, checkpoint)
    runner.warm_up()

    rough = replace(settings, ascent_steps=0, max_iterations=-(-settings.max_iterations // 3))
    if caps is None:
        (caps,) = runner.map("Finding the range of fluence", _default_caps, [(problem, rough)])
    problems = [problem.replace(max_fluence=cap) for cap in caps]
    drafts: list[Run] = []
    for capped in problems:
        job = (capped, drafts[-1].pulse, rough) if drafts else (capped, None, settings)
        drafts += optimize_all(runner, f"Fluence up to {capped.max_fluence or math.inf:.4g}", [job])
    # Starting from the draft above as well mends a point that the way up left in a poor optimum.
    jobs = [
        (capped, draft.pulse, settings)
        for index, capped in enumerate(problems)
        for draft in drafts[index : index + 2]
    ]
    refined = optimize_all(runner, "Refining the front", jobs)
    by_cap = [
        max(refined[at : at + 2], key=lambda run: run.objective) for at in range(0, len(jobs), 2)
    ]

    front = [optimize(problem, None, replace(settings, ascent_steps=0, max_iterations=0))]
    for run in sorted(by_cap, key=lambda run: run.pulse.fluence):
        if run.efficiency > front[-1].efficiency:
            if run.pulse.fluence <= front[-1].pulse.fluence:
                front.pop()
            front.append(run)
    return ParetoFront(tuple(results_of(runner, problem, front, settings)))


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


def _default_caps(problem: ControlProblem, settings: Settings) -> list[float | None]:
    highest = min(2 * Objective(problem, "exact").ample_fluence, problem.max_fluence or math.inf)
    if highest == 0:
        return [problem.max_fluence]

    def gain(cap: float) -> float:
        run = optimize(problem.replace(max_fluence=cap), None, settings)
        return run.efficiency - run.history[0]

    lowest, most = highest / 10**_DECADES, gain(highest)
    for _ in range(_MOST_EXTENSIONS):
        if gain(lowest) <= 0.9 * most:
            break
        lowest /= 10
    decades = np.arange(math.floor(math.log10(lowest)), math.ceil(math.log10(highest)) + 1)
    caps = [float(f"{digits}e{decade}") for decade in decades for digits in _ROUND_NUMBERS]
    return [*(cap for cap in caps if lowest <= cap < highest), problem.max_fluence]
