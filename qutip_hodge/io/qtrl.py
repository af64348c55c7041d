"""Exchanging pulses with qutip-qtrl, whose amplitudes have one row a slot."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import qutip as qt

from .._base import checks
from ..control.problem import ControlProblem
from ..models.operators import sparse_operator
from ..models.terms import liouvillian_of
from ..pulses.control import Control, ControlSet, as_controls
from ..pulses.pulse import Pulse


def from_qtrl(
    result: Any,
    edges: Iterable[Sequence[int]],
    controls: Mapping[str, Control | qt.Qobj] | None = None,
) -> Pulse:
    """Return the final amplitudes of a qutip-qtrl optimisation as a pulse.

    Parameters
    ----------
    result : qutip_qtrl.optimresult.OptimResult
        With equal slots.
    edges : list of (int, int)
        The edge that each of its controls drives, in order.
    controls : dict, optional
        The named controls that follow the edges, as `ControlProblem` takes them. A complex one is
        two of qutip-qtrl's: Re u, then Im u.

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
    amplitudes, edges = np.transpose(result.final_amps), checks.listed("edges", edges)
    rows = ControlSet([(0, 0)] * len(edges), as_controls(controls))
    if rows.named and len(amplitudes) != rows.n_channels:
        raise ValueError(
            f"result has {len(amplitudes)} controls, but edges and controls make "
            f"{rows.n_channels}, with two for each complex one."
        )
    return Pulse(edges, rows.from_channels(amplitudes), T, rows.named)


def to_qtrl(problem: ControlProblem, pulse: Pulse | None = None, **options: Any) -> Any:
    """Return a qutip-qtrl optimiser for a problem, with a pulse as its amplitudes.

    Its ``dynamics.full_evo`` is ρ(T) stacked by column, and its ``run_optimization()`` gives a
    result that `from_qtrl` takes back. qutip-qtrl minimises the distance from ρ(T) to the target,
    which is not quite maximising η, and of the limits it knows only each control's widest bounds.
    A complex control is two of its own, Re u and Im u, each within ±``u_max``.

    Parameters
    ----------
    problem : ControlProblem
        With the goal "final", on a constant model with neither disorder nor baths.
    pulse : Pulse, optional
        On the problem's grid and controls. By default zero.
    **options
        Passed to ``qutip_qtrl.pulseoptim.create_pulse_optimizer``, such as ``max_iter``.

    Returns
    -------
    qutip_qtrl.optimizer.Optimizer
    """
    from qutip_qtrl.pulseoptim import create_pulse_optimizer

    checks.instance("problem", problem, ControlProblem)
    model, controls = problem.model, problem.control_set
    if model.has_baths or model.nominal is not model:
        raise ValueError("qutip-qtrl has no disorder or baths. Use the model without them.")
    if not model.is_constant:
        raise ValueError("qutip-qtrl cannot follow a drift that varies within a slot. Use grape.")
    if problem.goal != "final":
        raise ValueError(
            f"qutip-qtrl has no goal {problem.goal!r}. Use problem.replace(goal='final')."
        )
    amplitudes = controls.to_channels(problem.amplitudes_of("pulse", pulse))
    operators = (sparse_operator(A, model.space) for A in controls.matrices(model.size))
    shape = len(controls), problem.slots
    lower = np.broadcast_to(problem.lower, shape).min(axis=1)[controls.rows]
    upper = np.broadcast_to(problem.upper, shape).max(axis=1)[controls.rows]
    bounds = {"amp_lbound": lower.min(), "amp_ubound": upper.max()}
    optimizer = create_pulse_optimizer(
        liouvillian_of(model.H, model.c_ops)(0),
        [
            qt.lindblad_dissipator(A) if is_rate else qt.liouvillian(A)
            for A, is_rate in zip(operators, controls.is_rate, strict=True)
        ],
        qt.operator_to_vector(model.rho0),
        qt.operator_to_vector(model.target),
        tau=np.full(problem.slots, problem.T / problem.slots),  # its own are in single precision
        **{**bounds, "dyn_type": "GEN_MAT", **options},
    )
    for name, each in zip(bounds, (lower, upper), strict=True):
        if name not in options:  # its generator of guesses would not take a list
            setattr(optimizer, name, each.tolist())
    dynamics = optimizer.dynamics
    dynamics.initialize_controls(amplitudes.T.copy())
    dynamics.time = np.linspace(0, problem.T, problem.slots + 1)  # its running sum misses T
    dynamics.compute_evolution()
    return optimizer
