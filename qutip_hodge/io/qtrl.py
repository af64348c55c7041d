"""Exchanging pulses with qutip-qtrl, whose amplitudes have one row a slot."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import qutip as qt

from .._base import checks
from ..control.problem import ControlProblem
from ..models.baths import has_baths
from ..pulses.pulse import Pulse, edge_operator


def from_qtrl(result: Any, edges: Iterable[Sequence[int]]) -> Pulse:
    """Return the final amplitudes of a qutip-qtrl optimisation as a pulse.

    Parameters
    ----------
    result : qutip_qtrl.optimresult.OptimResult
        With equal slots.
    edges : list of (int, int)
        The edge that each of its controls drives, in order.

    Returns
    -------
    Pulse
        In the units of the result.
    """
    if getattr(result, "final_amps", None) is None or getattr(result, "time", None) is None:
        raise ValueError(
            "result must be a qutip-qtrl result with final_amps and time, "
            f"but got a {type(result).__name__}."
        )
    steps = np.diff(result.time)
    if np.ptp(steps) > 1e-9 * steps.mean():
        raise ValueError("result has slots of unequal length, and a Pulse has equal ones.")
    T = float(result.time[-1] - result.time[0])
    # qutip-qtrl's own slots are in single precision, which turns T = 0.7 into 0.69999997.
    meant = float(f"{T:.6g}")
    if float(np.float32(steps[0])) == steps[0] and abs(meant - T) < 2e-7 * T:
        T = meant
    return Pulse(edges, np.transpose(result.final_amps), T)


def to_qtrl(problem: ControlProblem, pulse: Pulse | None = None, **options: Any) -> Any:
    """Return a qutip-qtrl optimiser for a problem, with a pulse as its amplitudes.

    Its ``dynamics.full_evo`` is ρ(T) stacked by column, and its ``run_optimization()`` gives a
    result that `from_qtrl` takes back. qutip-qtrl minimises the distance from ρ(T) to the target,
    which is not quite maximising η, and of the limits it knows only the largest ``u_max``.

    Parameters
    ----------
    problem : ControlProblem
        On a model with neither disorder nor baths.
    pulse : Pulse, optional
        On the problem's grid and edges. By default zero.
    **options
        Passed to ``qutip_qtrl.pulseoptim.create_pulse_optimizer``, such as ``max_iter``.

    Returns
    -------
    qutip_qtrl.optimizer.Optimizer
    """
    from qutip_qtrl.pulseoptim import create_pulse_optimizer

    checks.instance("problem", problem, ControlProblem)
    model, bound = problem.model, float(np.max(problem.u_max))
    if has_baths(model) or model.members()[0] is not model:
        raise ValueError("qutip-qtrl has no disorder or baths. Use the model without them.")
    amplitudes = problem.amplitudes_of("pulse", pulse)
    optimizer = create_pulse_optimizer(
        qt.liouvillian(model.H, model.c_ops),
        [qt.liouvillian(edge_operator(edge, model)) for edge in problem.edges],
        qt.operator_to_vector(model.rho0),
        qt.operator_to_vector(model.target),
        tau=np.full(problem.slots, problem.T / problem.slots),  # its own are in single precision
        **{"amp_lbound": -bound, "amp_ubound": bound, "dyn_type": "GEN_MAT", **options},
    )
    dynamics = optimizer.dynamics
    dynamics.initialize_controls(amplitudes.T.copy())
    dynamics.time = np.linspace(0, problem.T, problem.slots + 1)  # its running sum misses T
    dynamics.compute_evolution()
    return optimizer
