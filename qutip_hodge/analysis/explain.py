"""Why a pulse works: what each control earned, where the probability went, and what survives."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.checks import FloatArray
from .._jobs.threads import ONE_BLAS_THREAD, thread_limit
from ..control.problem import ControlProblem
from ..control.result import GrapeResult
from ..dynamics.evaluator import Evaluator
from ..flows.flow import Flow
from ..flows.from_pulse import followed
from ..flows.routes import Route, loops, routes
from ..flows.series import Currents
from ..models.model import TransportModel
from ..pulses.control import Key
from ..pulses.pulse import Pulse
from . import findings
from .explanation import Explanation

_ERRORS = (-0.1, -0.05, 0.05, 0.1)
_SWITCHING_OFF_SECONDS = 120  # of gradients' cost; a value alone takes a quarter of that
_MOST_EXAMINED = 8
_FEWEST_TIMES = 200  # at which the populations are looked at
_STILL = 1e-9  # a periodic state in which less moves in a period is at rest
_NOISE = 1e-12  # a probability


class Explained(NamedTuple):
    """An explanation, and the `histories` that it was made from."""

    why: Explanation
    driven: Currents
    idle: Currents


def explain(
    result: GrapeResult,
    under: Mapping[str, TransportModel] | None = None,
    *,
    num_cpus: int | None = None,
) -> Explanation:
    """Find out why a result's pulse works, and whether it survives errors and other models.

    Parameters
    ----------
    result : GrapeResult
        From `grape`, `select_controls` or `simplify`, or one entry of `top_k` or of a front.
    under : dict, optional
        Other models of the same space by name, such as a disordered one or one with baths. The
        same pulse, and no pulse, are scored in each, for the result's goal.
    num_cpus : int, optional
        How many cores to use for the samples of a disordered model. By default all.

    Returns
    -------
    Explanation
        Times are in ps and frequencies in rad/ps, or in the model's own units.
    """
    return explained(result, under, num_cpus).why


def explained(
    result: GrapeResult, under: Mapping[str, TransportModel] | None, num_cpus: int | None
) -> Explained:
    """Do the work of `explain`, and keep the currents for whoever draws them."""
    if not isinstance(result, GrapeResult):
        raise ValueError(
            f"result must be the result of one optimisation, but got {type(result).__name__}. Give "
            "what grape or select_controls returned, or one entry of a table, such as table[2]."
        )
    others = _checked_models(under, result.pulse)
    cores = None if num_cpus is None else checks.count("num_cpus", num_cpus)
    with ONE_BLAS_THREAD, thread_limit(cores):
        return _explained(result.problem, result.pulse, others)


def histories(problem: ControlProblem, pulse: Pulse) -> tuple[Currents, Currents]:
    """Return the currents with the pulse and with none, on one graph and at enough times to draw.

    Under "steady" they are those of one period of the periodic state, unless that is at rest with
    the pulse; then those of the first period.
    """
    finer = np.repeat(pulse.amplitudes, -(-_FEWEST_TIMES // pulse.slots), axis=1)
    driven, idle = (Pulse.on(pulse.control_set, u, pulse.T) for u in (finer, 0 * finer))
    if problem.goal == "steady":
        periodic = followed(problem.model, driven, periodic=True)
        if not _is_still(periodic):
            return periodic, followed(problem.model, idle, periodic=True)
    return followed(problem.model, driven), followed(problem.model, idle)


def _explained(
    problem: ControlProblem, pulse: Pulse, others: dict[str, TransportModel]
) -> Explained:
    controls, model = pulse.control_set, problem.model
    x = controls.to_channels(pulse.amplitudes)

    def evaluator(model: TransportModel, T: float = pulse.T) -> Evaluator:
        backend = problem.backend if model is problem.model else "auto"
        return Evaluator(model, controls, T, pulse.slots, problem.goal, backend)

    own = evaluator(model)
    gain = np.zeros(pulse.amplitudes.shape)
    np.add.at(gain, controls.rows, own.gain(x))
    by_weight = np.argsort(-np.abs(gain).sum(axis=1), kind="stable").tolist()
    driven, idle = histories(problem, pulse)
    flow, held = _outcome(problem, pulse, driven)
    found = findings.gathering(driven, idle)
    for row in by_weight[:_MOST_EXAMINED]:
        found += findings.cancellation(model, pulse, row)
        found += findings.resonance(model, pulse, row, gain, problem.goal == "steady")
    elsewhere = {name: evaluator(other) for name, other in others.items()}
    has_own_clock = problem.goal != "steady" or model.is_constant
    why = Explanation(
        pulse=pulse,
        goal=problem.goal,
        efficiency=_value(own, x),
        uncontrolled_efficiency=_value(own, 0 * x),
        gain=gain,
        without=_without(own, pulse, x, by_weight),
        routes=_routes(flow, problem.goal),
        lost=_lost(model, held, problem.goal),
        under={name: _value(each, x) for name, each in elsewhere.items()},
        uncontrolled_under={name: _value(each, 0 * x) for name, each in elsewhere.items()},
        amplitude_errors={error: _value(own, (1 + error) * x) for error in _ERRORS},
        timing_errors={
            error: _value(evaluator(model, (1 + error) * pulse.T), x)
            for error in (_ERRORS if has_own_clock else ())
        },
        findings=tuple(found),
        labels=dict(zip(flow.nodes, flow.labels or map(str, flow.nodes), strict=True)),
    )
    return Explained(why, driven, idle)


def _checked_models(under: Any, pulse: Pulse) -> dict[str, TransportModel]:
    if under is None:
        return {}
    if not isinstance(under, Mapping) or not all(isinstance(name, str) for name in under):
        raise ValueError(
            "under must be a dict of models by name, such as {'warm': model}, but got "
            f"{type(under).__name__}{' with other keys' * isinstance(under, Mapping)}."
        )
    for name, model in under.items():
        checks.instance(f"under[{name!r}]", model, TransportModel)
        try:
            pulse.require_fits(model)
        except ValueError as error:
            raise ValueError(f"The pulse does not fit under[{name!r}]: {error}") from None
    return dict(under)


def _value(evaluator: Evaluator, x: FloatArray) -> float:
    return float(evaluator.efficiencies(x).mean())


def _without(own: Evaluator, pulse: Pulse, x: FloatArray, by_weight: list[int]) -> dict[Key, float]:
    affordable = max(_MOST_EXAMINED, int(_SWITCHING_OFF_SECONDS / own.cost(x)))
    return {
        pulse.controls[row]: _value(own, x * (pulse.control_set.rows != row)[:, None])
        for row in sorted(by_weight[:affordable])
    }


def _is_still(currents: Currents) -> bool:
    return bool(np.abs(currents.values).max(initial=0) * currents.times[-1] < _STILL)


def _outcome(
    problem: ControlProblem, pulse: Pulse, driven: Currents
) -> tuple[Flow, dict[Any, float]]:
    """Return the flow that the routes divide, and what each node holds at T."""
    flow = driven.integral
    if problem.goal == "steady" and _is_still(
        driven := followed(problem.model, pulse, periodic=True)
    ):
        flow = followed(problem.model, pulse, start=Evaluator.transients).integral
    return flow, dict(zip(driven.nodes, driven.populations[:, -1].tolist(), strict=True))


def _routes(flow: Flow, goal: str) -> list[Route]:
    return routes(flow, least=_NOISE) or (loops(flow, least=_NOISE) if goal == "steady" else [])


def _lost(model: TransportModel, held: dict[Any, float], goal: str) -> dict[Any, float]:
    skipped = {*_target_nodes(model), "in", *["out"] * (goal == "steady")}
    rest = {node: max(amount, 0.0) for node, amount in held.items() if node not in skipped}
    return dict(sorted(rest.items(), key=lambda item: -item[1]))


def _target_nodes(model: TransportModel) -> list[Any]:
    """Return the nodes whose occupation the target rewards."""
    worth = model.target.diag().real
    worth = worth - worth.min()
    if not worth.any():
        return []
    if model.nodes is None or model.node_counts is None:
        return np.flatnonzero(worth > _STILL * worth.max()).tolist()
    # How much fuller each node is in the states that are worth something than in all states.
    excess = model.node_counts @ worth / worth.sum() - model.node_counts.mean(axis=1)
    wanted = (excess >= (excess.max() + excess.min()) / 2 - _STILL) & (
        model.node_counts @ worth > 0
    )
    return [name for name, is_wanted in zip(model.nodes, wanted, strict=True) if is_wanted]
