"""One optimisation as a job: what it shows while it runs, and what it leaves when cut short."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._base import checks
from .._base.tables import format_value
from .._base.warning import warn
from .._jobs.lines import Line
from ..pulses.pulse import Pulse
from .optimizer import ITERATION_LIMIT, Run, Settings, optimize
from .problem import ControlProblem
from .result import CUT_SHORT, GrapeResult
from .stages import MEMORY

Job = tuple[ControlProblem, Pulse | None, Settings]


class Step(NamedTuple):
    """What a callback is given."""

    iteration: int
    efficiency: float
    pulse: Pulse


def followed(line: Line, problem: ControlProblem, guess: Pulse | None, settings: Settings) -> Run:
    """Optimise, telling the line of each step, and from its draft if it has one."""
    last = None

    def monitor(iteration: int, efficiency: float, snapshot: Callable[[], Run]) -> str | None:
        nonlocal last
        is_step, last = last is not None and iteration > last, iteration
        if not (is_step and line.is_watched):
            return line.step(None, snapshot if iteration else None)
        run = snapshot()  # its efficiency is the problem's own, whatever is being climbed
        return line.step(Step(iteration, run.efficiency, run.pulse), lambda: run)

    return optimize(problem, guess, settings, monitor, line.resume)


def unoptimised(job: Job, reason: str | None) -> Run:
    """Return a job's guess, within its limits, as a run that stopped there."""
    return optimize(*job, lambda *_: reason)


def job_bytes(problem: ControlProblem, part: ControlProblem) -> float:
    """Return the bytes that one thread needs to optimise a problem's part or stand-in."""
    pulse = 8 * part.control_set.n_channels * part.slots
    states = 2 * sum(member.state_bytes() for member in part.model.members())
    # The whole problem's evaluator is at hand, and needs no less than the part's.
    return problem.evaluator.memory() + 3 * MEMORY * pulse + states


def best(runs: Sequence[Run]) -> Run:
    """Return the first run with the highest objective."""
    return max(runs, key=lambda run: run.objective)


def as_run(result: GrapeResult) -> Run:
    """Return a result as the run that it came from."""
    problem, pulse = result.problem, result.pulse
    penalty = problem.fluence_weight * pulse.fluence + problem.roughness_weight * pulse.roughness
    efficiency, record = result.efficiency, (result.history, result.stop_reason, result.stats)
    return Run(pulse, efficiency, efficiency - penalty, *record)


def checked_target(problem: ControlProblem, target_efficiency: float) -> float:
    """Refuse a target that no state at all could meet."""
    target = checks.real("target_efficiency", target_efficiency)
    lowest, highest = problem.model.target_range
    slack = 1e-12 * problem.model.target_unit
    if not lowest - slack <= target <= highest + slack:
        is_percentage = abs(highest - 1) <= slack and 1 < target <= 100
        remedy = (
            "Give a fraction, such as 0.99, not a percentage."
            if is_percentage
            else "Give a value in that range, in the unit of the model's target."
        )
        raise ValueError(
            f"target_efficiency is {target:g}, but η lies between {lowest:g} and {highest:g}. "
            + remedy
        )
    return target


def warn_if_unreached(result: GrapeResult) -> None:
    """Say that a result falls short of its target, if it does."""
    if result.target_reached is False:
        remedy = "Lower the target, or allow more controls, fluence, amplitude or time."
        if result.stop_reason in (*CUT_SHORT, ITERATION_LIMIT):
            remedy = f"The optimiser had not converged ({result.stop_reason}). {remedy}"
        warn(
            f"The target efficiency {result.target_efficiency:g} was not reached: the best pulse "
            f"found, which is returned, has η = {format_value(result.efficiency)}. {remedy}"
        )
