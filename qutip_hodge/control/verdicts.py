"""Runs turned into results, with the checks that their model needs and the warnings they earn."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from .._base.warning import warn
from .._jobs.runner import Runner
from ..dynamics.states import density_matrices
from ..models.model import TransportModel
from ..pulses.control import format_controls
from ..pulses.pulse import Pulse
from .optimizer import Run, Settings
from .problem import ControlProblem
from .result import CUT_SHORT, NO_PATH, GrapeResult
from .scoring import FRESH_SAMPLES, Score, efficiencies_on

_TOLERANCE = 1e-3  # of the target's size
_FLAT = 1e-12
_NEGATIVE = 0.01  # an eigenvalue of ρ; a Redfield tensor often leaves a little less
_MOST_STATES_CHECKED = 64
#: For each of a model's stricter forms: the result's field, and the warning with its remedy.
_STRICTER = {
    "deeper": (
        "deeper_efficiency",
        "The hierarchy has not converged: one level deeper, η changes by {:+.4g}. Raise depth",
    ),
    "expansion": (
        "expansion_efficiency",
        "The bath's expansion has not converged: with a finer one, η changes by {:+.4g}. "
        "Use terminator=True or more Matsubara terms",
    ),
}


def results_of(
    runner: Runner,
    problem: ControlProblem,
    runs: Sequence[Run],
    settings: Settings,
    has_warned: bool = False,
    **fields: Any,
) -> list[GrapeResult]:
    """Return runs on some of a problem's controls as results.

    ``has_warned`` says that the user has been told that no path leads to the target.
    """
    model, goal = problem.model, problem.goal
    # A search may end with the ranked pulse itself, which then is checked once.
    distinct = list({id(run.pulse): run for run in runs}.values())
    checked = zip(
        distinct,
        _fresh_scores(runner, model, goal, distinct),
        _stricter_fields(runner, model, goal, distinct),
        strict=True,
    )
    checks = {id(run.pulse): {"fresh": fresh, **more} for run, fresh, more in checked}
    results = [as_result(problem, run, settings, **checks[id(run.pulse)], **fields) for run in runs]
    is_pathless = list(map(_has_no_path, results))
    if results and all(is_pathless) and not has_warned:
        warn_of_no_path(results[0].problem)
    for field, message in _STRICTER.values():
        gaps = [getattr(r, field) - r.efficiency for r in results if getattr(r, field) is not None]
        if abs(gap := max(gaps, key=abs, default=0.0)) > _TOLERANCE * problem.model.target_unit:
            warn(f"{message.format(gap)}, or quote {field} beside the efficiency.")
    if results and (fault := _unphysical(max(results, key=lambda result: result.efficiency))):
        warn(
            f"The result is not physical: {fault}. The model's equation does not keep ρ positive "
            "under this pulse. Lower u_max; or use a secular tensor, or baths at a greater depth."
        )
    return [
        replace(result, stop_reason=NO_PATH)
        if has_none and result.stop_reason not in CUT_SHORT
        else result
        for result, has_none in zip(results, is_pathless, strict=True)
    ]


def as_result(problem: ControlProblem, run: Run, settings: Settings, **fields: Any) -> GrapeResult:
    """Return a run as it stands."""
    controls = run.pulse.controls
    return GrapeResult(
        problem=problem.restrict(controls or problem.controls),
        pulse=run.pulse,
        efficiency=run.efficiency,
        history=run.history,
        stop_reason=run.stop_reason,
        backend=problem.evaluator.name,
        stats=run.stats | {"settings": asdict(settings)},
        **fields,
    )


def warn_of_no_path(problem: ControlProblem) -> None:
    """Say why no pulse can change the efficiency."""
    warn(
        "No path leads to the target: the model's couplings and jumps, and the controls "
        f"({format_controls(problem.controls, most=6)}), leave a gap between rho0 and it, so no "
        "pulse can raise η. Add a control that bridges the gap, or check rho0 and the target."
    )


def _unphysical(result: GrapeResult) -> str | None:
    """Tell of any negative probability, which a generator not of Lindblad's form can make."""
    model = result.problem.model.nominal
    if not model.has_baths and not model.has_superoperators:
        return None
    lowest, highest = model.target_range
    excess = max(result.efficiency - max(highest, 0), min(lowest, 0) - result.efficiency)
    if excess > _TOLERANCE * model.target_unit:
        return f"η = {result.efficiency:.4g} is beyond what any state gives the target"
    if model.has_baths or model.size > _MOST_STATES_CHECKED:
        return None
    states = density_matrices(model, result.pulse, result.problem.goal)
    least = min(np.linalg.eigvalsh(rho).min(initial=0) for rho in states)
    return f"ρ reaches the eigenvalue {least:.2g}" if least < -_NEGATIVE else None


def _has_no_path(result: GrapeResult) -> bool:
    # An evaluator is dear, and a run that gained anything needs none to tell.
    is_flat = abs(result.efficiency - result.history[0]) <= _FLAT * result.problem.model.target_unit
    return is_flat and not result.problem.replace().evaluator.reaches_target


def _fresh_scores(
    runner: Runner, model: TransportModel, goal: str, runs: Sequence[Run]
) -> Sequence[Score | None]:
    if model.fresh(1, 0) is None:
        return [None] * len(runs)
    # One job, since drawing the samples costs as much as a pulse on them. They share the cores.
    job = model, goal, [run.pulse for run in runs]
    return runner.map("Scoring on fresh samples", _on_fresh_samples, [job], [model])[0]


def _on_fresh_samples(model: TransportModel, goal: str, pulses: Sequence[Pulse]) -> list[Score]:
    # With baths a sample costs hundreds of times more.
    fresh = model.fresh(len(model.members()) if model.has_baths else FRESH_SAMPLES, 0)
    assert fresh is not None
    return [Score(efficiencies_on(fresh, pulse, goal), 0) for pulse in pulses]


def _stricter_fields(
    runner: Runner, model: TransportModel, goal: str, runs: Sequence[Run]
) -> list[dict[str, float]]:
    if not (stricter := model.stricter()):
        return [{} for _ in runs]
    weight = max(each.model.state_bytes() for each in stricter.values()) / model.state_bytes()
    jobs = [(model, goal, run.pulse, run.efficiency) for run in runs]
    return runner.map("Checking the hierarchy", _on_stricter_models, jobs, [model], weight=weight)


def _on_stricter_models(
    model: TransportModel, goal: str, pulse: Pulse, efficiency: float
) -> dict[str, float]:
    def mean_on(other: TransportModel) -> float:
        return float(efficiencies_on(other, pulse, goal).mean())

    fields = {}
    for name, (stricter, reference) in model.stricter().items():
        offset = 0.0 if reference is None else efficiency - mean_on(reference)
        fields[_STRICTER[name][0]] = mean_on(stricter) + offset
    return fields
