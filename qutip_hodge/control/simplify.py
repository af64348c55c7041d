"""The best pulse of a few constant steps, which a person can read and an instrument can play."""

import itertools
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Unpack

import numpy as np

from .._base import checks
from .._base.checks import FloatArray, IntArray
from .._base.records import storable
from .._base.tables import Table
from .._jobs.runner import CheckpointPath
from ..pulses.control import format_controls
from ..pulses.pulse import Pulse
from .campaign import Callback, Campaign
from .guesses import forerunner
from .jobs import best
from .limits import Limits
from .objective import Objective
from .optimizer import Options, optimize, prepare
from .problem import ControlProblem
from .result import GrapeResult
from .staircase import fewest_knots, fitted, knots_of, spread, stepped


class _Effort(NamedTuple):
    """How many tries of so many evaluations to make: what fits in the evaluator's ``seconds``."""

    evaluations: int
    seconds: float
    fewest: int
    most: int


_FITS, _THINNINGS = _Effort(40, 0.6, 2, 24), _Effort(800, 6.0, 0, 4)
_OVERHEAD = 3e-4  # seconds, in each evaluation
_HEAT_ITERATIONS = 20
_FITS_A_FINALIST = 10
_MOST_SPARE_STEPS = 6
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
    _require_steps(problem, steps)
    running = seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time
    campaign = Campaign(problem, options, *running)
    # The midpoint rule's error adds up over a long step.
    rule = "exact" if campaign.settings.gradient == "auto" else campaign.settings.gradient
    settings = campaign.settings = replace(campaign.settings, gradient=rule, steps=steps)

    def work() -> SimplifiedResult:
        prepare(problem)
        jobs = [(problem, each, settings) for each in _finalists(campaign, result.pulse, steps)]
        runs = campaign.optimize(f"Polishing the best {len(jobs)}", jobs)
        (found,) = campaign.results(problem, [best(runs)])
        kept = {field.name: getattr(found, field.name) for field in fields(found)}
        return SimplifiedResult(**kept, original_efficiency=result.efficiency)

    return campaign.conduct(work)


def _require_steps(problem: ControlProblem, steps: int) -> None:
    limits = Limits(problem)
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


def _finalists(campaign: Campaign, pulse: Pulse, steps: int) -> list[Pulse]:
    """Return the pulses worth polishing: the best direct fits, and closer fits thinned by degrees.

    A fit of few steps may be too poor to show what the pulse does, and then climbs elsewhere.
    """
    problem, settings = campaign.problem, campaign.settings
    brief = replace(settings, max_iterations=min(settings.max_iterations, _HEAT_ITERATIONS))
    count = _affordable(problem, pulse, _FITS)
    fits = list(itertools.islice(_allowed_fits(problem, pulse, steps, settings.seed, True), count))
    if not fits:
        raise ValueError(
            f"No pulse of {steps} steps was found that keeps above u_min within max_fluence. "
            "Allow more steps."
        )
    heat = campaign.attempt("Fitting steps", [(problem, each, brief) for each in fits])
    runs = sorted(filter(None, heat), key=lambda run: -run.objective)
    finalists = [run.pulse for run in runs[: 1 + len(runs) // _FITS_A_FINALIST]] or fits[:1]
    most = min(3 * steps, steps + _MOST_SPARE_STEPS, len(knots_of(pulse.amplitudes.T)) - 1)
    if most <= steps or not brief.max_iterations or campaign.stopped:
        return finalists
    plain = forerunner(problem) or problem
    if not (count := _affordable(plain, pulse, _THINNINGS)):
        count, most = 1, min(most, steps + 2)
    closer = itertools.islice(_allowed_fits(plain, pulse, most, settings.seed, False), count)
    thinned = campaign.branch("Merging steps", _thinned, [(plain, each, steps) for each in closer])
    return [*finalists, *filter(None, thinned)]


def _affordable(problem: ControlProblem, pulse: Pulse, effort: _Effort) -> int:
    x = problem.control_set.to_channels(problem.amplitudes_of("pulse", pulse))
    seconds = effort.evaluations * (problem.evaluator.cost(x) + _OVERHEAD)
    return min(max(int(effort.seconds / seconds), effort.fewest), effort.most)


def _thinned(campaign: Campaign, problem: ControlProblem, pulse: Pulse, steps: int) -> Pulse | None:
    """Climb a little, and merge the two steps that cost least to merge, until so few are left."""
    objective, settings = Objective(problem, lossless=True), campaign.settings
    brief = replace(settings, max_iterations=min(settings.max_iterations, _HEAT_ITERATIONS))
    while (count := len(knots_of(pulse.amplitudes.T)) - 1) > steps:
        run = optimize(problem, pulse, replace(brief, steps=count), lambda *_: campaign.stopped)
        point = objective.point_of(run.pulse)
        knots = knots_of(point)
        fewer = [np.delete(knots, place) for place in range(1, len(knots) - 1)]
        allowed = (stepped(objective, each) for each in (fewer if len(knots) > count else [knots]))
        merged = [within.limits.feasible(point) for within in allowed if within is not None]
        if campaign.stopped or not merged:
            return None
        pulse = objective.pulse(max(merged, key=lambda each: objective.scored(each)[0]))
    return pulse


def _allowed_fits(
    problem: ControlProblem, pulse: Pulse, steps: int, seed: int, with_wild: bool
) -> Iterator[Pulse]:
    """Yield distinct allowed pulses of so few steps: first the pulse itself, if it is one."""
    objective = Objective(problem, lossless=True)
    point, seen = objective.limits.feasible(objective.point_of(pulse)), set()
    if len(knots_of(point)) - 1 <= steps:
        yield objective.pulse(point)
    fits = _fits(objective, point, min(steps, problem.slots), seed, with_wild)
    for knots, levels in itertools.islice(fits, 2 * _FITS.most):
        if (within := stepped(objective, knots)) is not None:
            fit = within.limits.feasible(spread(levels, knots))
            if fit.tobytes() not in seen:
                seen.add(fit.tobytes())
                yield objective.pulse(fit)


def _fits(
    objective: Objective, point: FloatArray, steps: int, seed: int, with_wild: bool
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
        marks = np.linspace(0, care.sum(), 8)
        weights = care * np.exp(np.interp(np.cumsum(care), marks, rng.normal(size=len(marks))))
        weights *= np.exp(-np.arange(slots) / slots ** rng.uniform(0.3, 1.3)) + 1e-4
        noise = objective.reaches * rng.normal(size=point.shape)
        yield fitted(limits, point + 0.2 * noise, weights, steps)
        if with_wild:  # a pulse that oscillates says little about the best steps
            yield fitted(limits, noise.cumsum(axis=0) / np.sqrt(slots) + noise[0], weights, steps)
