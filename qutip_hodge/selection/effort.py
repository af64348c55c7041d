"""What an iteration costs, and how many a search may spend.

Seconds here come from the evaluator's formula and never from a clock, so a search makes the same
choices on any machine and any number of cores.
"""

from dataclasses import replace

import numpy as np

from ..control.objective import Objective
from ..control.optimizer import Settings
from ..control.problem import ControlProblem

_FEW_SLOTS = 10
_OVERHEAD = 4e-4  # of the optimiser
_OVERHEAD_IN_A_BAND = 4e-4  # for each channel
# A user waits longer for a dearer problem, though far from in proportion.
_ALLOWANCE, _AT_COST, _EXPONENT = 29.0, 0.025, 0.33


def iteration_cost(problem: ControlProblem) -> float:
    """Return about the CPU seconds of one iteration at a strong pulse."""
    objective = Objective(problem)
    limits = objective.limits
    strong = limits.amplitudes(limits.rest + objective.reaches / 2)
    in_band = 0 if limits.band is None else _OVERHEAD_IN_A_BAND * problem.control_set.n_channels
    gradients = 1.1 if has_one_broad_optimum(problem) else 2.0  # line searches work harder there
    return gradients * problem.evaluator.cost(strong) + _OVERHEAD + in_band


def allowance(cost: float) -> float:
    """Return the CPU seconds of a search on a problem with this cost of an iteration."""
    return float(_ALLOWANCE * (cost / _AT_COST) ** _EXPONENT)


def has_one_broad_optimum(problem: ControlProblem) -> bool:
    """Tell whether a pulse does best grown slowly from zero, as on the paper's edges.

    A static pulse, a rate or a coupler has many optima, and often does best at its bound.
    """
    return problem.is_papers_setting and problem.u_min is None and problem.slots > _FEW_SLOTS


def within(value: float, lowest: int, highest: int) -> int:
    """Return a count, cut to a range."""
    return int(np.clip(value, lowest, highest))


def brief(
    settings: Settings, iterations: int, ascent_steps: int = 3, gradual: bool = False
) -> Settings:
    """Return the settings of a short run from one start, no longer than the user allows."""
    return replace(
        settings,
        ascent_steps=min(settings.ascent_steps, ascent_steps),
        max_iterations=min(settings.max_iterations, iterations),
        gradual=gradual,
        scouting=False,
    )
