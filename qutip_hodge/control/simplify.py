"""The best pulse of a few constant steps, which a person can read and an instrument can play."""

import itertools
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from typing import Unpack

import numpy as np

from .._base import checks
from .._base.checks import FloatArray, IntArray
from .._base.records import storable
from .._base.tables import Table
from .._jobs.runner import CheckpointPath
from ..pulses.control import format_controls
from ..pulses.pulse import Pulse
from .campaign import Callback, Campaign
from .objective import Objective
from .optimizer import Options, Run, prepare
from .problem import ControlProblem
from .result import GrapeResult
from .staircase import fewest_knots, fitted, knots_of, spread, stepped

_BUDGET = 4.0  # for the first heat, in seconds by the evaluator's formula
_FEWEST, _MOST = 3, 32
_HEAT_ITERATIONS = 25
_FINALISTS = 1 / 6
_WIDEST_TABLE = 8


@storable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimplifiedResult(GrapeResult):
    """A `GrapeResult` whose pulse has a few constant steps. It prints as a table of them.

    Attributes
    ----------
    original_efficiency : float
        η of the pulse that was simplified.
    """

    original_efficiency: float

    @property
    def times(self) -> FloatArray:
        """When each step begins, and then T (ps)."""
        return self.pulse.tlist[knots_of(self.pulse.amplitudes.T)]

    @property
    def levels(self) -> np.ndarray:
        """The amplitudes (rad/ps), with one row a control and one column a step."""
        return self.pulse.amplitudes[:, knots_of(self.pulse.amplitudes.T)[:-1]]

    def table(self) -> Table:
        names = [format_controls([key]) for key in self.pulse.controls]
        lines = [self.times[:-1], self.times[1:]]
        lines += [row if row.imag.any() else row.real for row in self.levels]
        numbers = [str(step) for step in range(1, len(self.times))]
        labels, header = numbers, ["step", "from", "to", *names]
        cells = list(zip(*(line.tolist() for line in lines), strict=True))
        if len(names) > max(_WIDEST_TABLE, len(numbers)):
            labels, header = header[1:], ["step", *numbers]
            cells = [tuple(line.tolist()) for line in lines]
        told = ("edges", "controls", "η", "gradient", "back end")
        return Table(
            f"Pulse of {len(numbers)} step{'s' * (len(numbers) > 1)}: η = {self.efficiency:.6g}, "
            f"simplified from {self.original_efficiency:.6g}",
            header,
            [[label, *row] for label, row in zip(labels, cells, strict=True)],
            ["", *[".5g"] * (len(header) - 1)],
            [f"{name}: {value}" for name, value in self.summary() if name not in told],
        )


def simplify(
    result: GrapeResult,
    steps: int,
    *,
    seed: int = 0,
    progress_bar: str | bool = False,
    num_cpus: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath = None,
    callback: Callback | None = None,
    max_time: float | None = None,
    **options: Unpack[Options],
) -> SimplifiedResult:
    """Find the best pulse of a few constant steps, on a result's controls and within its limits.

    All controls switch at the same times, which are optimised too and lie on the problem's slots.
    Several fits to the result's pulse are raced. The optimum is local.

    Parameters
    ----------
    result : GrapeResult
        From `grape`, a search or Top-k. Its problem must have no ``bandwidth``.
    steps : int
        The most steps. Under ``zero_ends``, the first and the last of them are the zeros.
    seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time, **options
        As in `grape`. The callback is shown only pulses of so few steps.

    Returns
    -------
    SimplifiedResult
    """
    checks.instance("result", result, GrapeResult)
    problem, steps = result.problem, checks.count("steps", steps)
    campaign = Campaign(
        problem,
        options,
        seed=seed,
        progress_bar=progress_bar,
        num_cpus=num_cpus,
        executor=executor,
        checkpoint=checkpoint,
        callback=callback,
        max_time=max_time,
    )
    # The midpoint rule's error adds up over a long step.
    rule = "exact" if campaign.settings.gradient == "auto" else campaign.settings.gradient
    settings = campaign.settings = replace(campaign.settings, gradient=rule, steps=steps)
    brief = replace(settings, max_iterations=min(settings.max_iterations, _HEAT_ITERATIONS))

    def work() -> SimplifiedResult:
        prepare(problem)
        guesses = _guesses(problem, result.pulse, steps, seed)
        heat = campaign.attempt("Fitting steps", [(problem, each, brief) for each in guesses])
        runs = _ranked([run for run in heat if run is not None])
        finalists = [run.pulse for run in runs] or guesses[:1]
        finalists = finalists[: max(1, round(_FINALISTS * len(finalists)))]
        jobs = [(problem, each, settings) for each in finalists]
        runs = campaign.optimize(f"Polishing the best {len(jobs)}", jobs)
        (found,) = campaign.results(problem, _ranked(runs)[:1])
        kept = {field.name: getattr(found, field.name) for field in fields(found)}
        return SimplifiedResult(**kept, original_efficiency=result.efficiency)

    return campaign.conduct(work)


def _ranked(runs: list[Run]) -> list[Run]:
    return sorted(runs, key=lambda run: -run.objective)


def _guesses(problem: ControlProblem, pulse: Pulse, steps: int, seed: int) -> list[Pulse]:
    """Return as many distinct allowed pulses of so few steps as are worth their cost."""
    objective = Objective(problem)
    limits, point = objective.limits, objective.point_of(pulse)
    if limits.band is not None:
        raise ValueError(
            "A pulse that jumps between steps has no bandwidth, but this problem has one. To "
            "drop it, simplify grape(result.problem.replace(bandwidth=None), result.pulse)."
        )
    if problem.zero_ends and steps < 3:
        raise ValueError(
            f"steps is {steps}, but zero_ends takes two for the zeros. Use at least 3."
        )
    if steps < (fewest := len(fewest_knots(limits)) - 1):
        raise ValueError(
            f"steps is {steps}, but no pulse of fewer than {fewest} stays between u_min and u_max."
        )
    if len(knots_of(point)) - 1 <= steps:
        return [objective.pulse(limits.feasible(point))]
    cost = 2 * _HEAT_ITERATIONS * (problem.evaluator.cost(limits.amplitudes(point)) + 2e-4)
    count = int(np.clip(_BUDGET / cost, _FEWEST, _MOST))
    found: dict[bytes, Pulse] = {}
    for knots, levels in itertools.islice(_fits(objective, point, steps, seed), 2 * _MOST):
        if (within := stepped(objective, knots)) is not None:
            guess = within.limits.feasible(spread(levels, knots))
            found.setdefault(guess.tobytes(), objective.pulse(guess))
        if len(found) == count:
            break
    if not found:
        raise ValueError(
            f"No pulse of {steps} steps was found that keeps above u_min within max_fluence. "
            "Allow more steps."
        )
    return list(found.values())


def _fits(
    objective: Objective, point: FloatArray, steps: int, seed: int
) -> Iterator[tuple[IntArray, FloatArray]]:
    """Yield knots and levels that follow a point, each with its own idea of which slots matter."""
    limits, slots, rng = objective.limits, len(point), np.random.default_rng(seed)
    even = np.ones(slots)
    # How steeply η falls in each slot once the pulse is disturbed shows where it must be right.
    shaken = point + 0.1 * objective.reaches * rng.normal(size=point.shape)
    slopes = np.square(objective(limits.feasible(shaken)).gradient).sum(axis=1)
    care = np.convolve(slopes, np.ones(1 + slots // 50), "same")
    care = np.sqrt(care / (care.max() or 1)) + 1e-6
    for weights in care**2, care, even:
        yield fitted(limits, point, weights, steps)
    if limits.rest.any():
        yield fitted(limits, limits.rest, even, steps)
    while True:
        rough = np.exp(
            np.interp(np.cumsum(care), np.linspace(0, care.sum(), 8), rng.normal(size=8))
        )
        hurry = np.exp(-np.arange(slots) / slots ** rng.uniform(0.3, 1.3)) + 1e-4
        yield fitted(
            limits,
            point + 0.2 * objective.reaches * rng.normal(size=point.shape),
            care * rough * hurry,
            steps,
        )
