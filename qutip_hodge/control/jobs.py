"""Optimisations as jobs for a runner, and their runs turned into results."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from .._base import checks
from .._jobs.runner import Runner
from ..dynamics.evaluator import Evaluator
from ..models.baths import deepened, has_baths
from ..models.edges import Edge
from ..models.ensemble import Ensemble
from ..models.model import TransportModel
from ..pulses.pulse import Pulse
from .optimizer import Run, Settings, optimize
from .problem import ControlProblem
from .result import GrapeResult
from .scoring import FRESH_SAMPLES, Score, score_pulse

Job = tuple[ControlProblem, Pulse | None, Settings]

_DEPTH_TOLERANCE = 1e-3


def optimize_all(runner: Runner, label: str, jobs: Sequence[Job]) -> list[Run]:
    """Run each optimisation."""
    return runner.map(label, optimize, jobs, [job[0].model for job in jobs])


def best(runs: Sequence[Run]) -> Run:
    """Return the first run with the highest objective."""
    return max(runs, key=lambda run: run.objective)


def truncated(pulse: Pulse, edges: Sequence[Edge]) -> Pulse:
    """Return the rows of a pulse on those of ``edges`` that it has, to send less to a worker."""
    kept = [edge for edge in edges if edge in pulse.edges]
    return Pulse(kept, pulse.amplitudes[[pulse.edges.index(edge) for edge in kept]], pulse.T)


def results_of(
    runner: Runner, problem: ControlProblem, runs: Sequence[Run], settings: Settings, **extra: Any
) -> list[GrapeResult]:
    """Return runs on some of a problem's edges as results, with the checks that its model needs."""
    model = problem.model
    checked = [(None, None)] * len(runs)
    if has_baths(model) or _has_disorder(model):
        checked = runner.map("Checking the pulses", _check, [(model, run.pulse) for run in runs])
    results = [
        GrapeResult(
            problem=problem.restrict(run.pulse.edges or problem.edges),
            pulse=run.pulse,
            efficiency=run.efficiency,
            history=run.history,
            stop_reason=run.stop_reason,
            backend=problem.evaluator.name,
            stats=run.stats | {"settings": asdict(settings)},
            fresh=fresh,
            deeper_efficiency=deeper,
            **extra,
        )
        for run, (fresh, deeper) in zip(runs, checked, strict=True)
    ]
    gaps = [r.deeper_efficiency - r.efficiency for r in results if r.deeper_efficiency is not None]
    if abs(gap := max(gaps, key=abs, default=0.0)) > _DEPTH_TOLERANCE:
        warnings.warn(
            f"The hierarchy has not converged: one level deeper, η changes by {gap:+.4f}. "
            "Raise depth, or quote deeper_efficiency beside the efficiency.",
            stacklevel=3,
        )
    return results


def as_run(result: GrapeResult) -> Run:
    """Return a result as the run that it came from."""
    problem, pulse = result.problem, result.pulse
    penalty = problem.fluence_weight * pulse.fluence + problem.roughness_weight * pulse.roughness
    efficiency, record = result.efficiency, (result.history, result.stop_reason, result.stats)
    return Run(pulse, efficiency, efficiency - penalty, *record)


def checked_target(problem: ControlProblem, target_efficiency: float) -> float:
    """Refuse a target that no state at all could meet."""
    target = checks.real("target_efficiency", target_efficiency)
    lowest, highest = np.linalg.eigvalsh(problem.model.target.full())[[0, -1]]
    if not lowest - 1e-12 <= target <= highest + 1e-12:
        raise ValueError(
            f"target_efficiency is {target:g}, but η lies between {lowest:g} and {highest:g}. "
            "Give a fraction, such as 0.99, not a percentage."
        )
    return target


def warn_if_unreached(result: GrapeResult) -> None:
    """Say that a result falls short of its target, if it does."""
    if result.target_reached is False:
        warnings.warn(
            f"The target efficiency {result.target_efficiency:g} was not reached: the best pulse "
            f"found, which is returned, has η = {result.efficiency:.6f}. Lower the target, or "
            "allow more edges, fluence, amplitude or time.",
            stacklevel=3,
        )


def _has_disorder(model: TransportModel) -> bool:
    return isinstance(model, Ensemble) and model.disorder is not None


def _check(model: TransportModel, pulse: Pulse) -> tuple[Score | None, float | None]:
    fresh = deeper = None
    if _has_disorder(model):
        # With baths a sample costs hundreds of times more.
        fresh = score_pulse(
            model, pulse, len(model.members()) if has_baths(model) else FRESH_SAMPLES
        )
    if has_baths(model):
        evaluator = Evaluator(deepened(model), pulse.control_set, pulse.T, pulse.slots)
        deeper = float(evaluator.efficiencies(pulse.amplitudes).mean())
    return fresh, deeper
