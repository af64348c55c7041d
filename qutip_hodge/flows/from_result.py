"""Currents from the states that a QuTiP solver stored.

Between two stored times, ρ(t) is the polynomial that has the right value and the derivatives that
the master equation gives at both. H is taken only inside each interval, so a pulse may jump at a
stored time.
"""

import functools
import itertools
import math
import warnings
from typing import Any

import numpy as np
import qutip as qt

from .._base.checks import ComplexArray, FloatArray
from ..models.edges import EdgesLike
from .equation import Frame, MasterEquation
from .flow import Flow
from .series import Currents

_LARGE_RESIDUAL = 3e-4  # QuTiP's default tolerances alone leave a tenth of this
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
# Where in an interval the operators are taken: just inside each end, and at the Gauss points.
_FRACTIONS = np.array([1e-7, *(_GAUSS_NODES + 1) / 2, 1 - 1e-7])
# The slope at the start and at the end, from the values at those fractions.
_SLOPES = np.array([[0, 1, 0, 0, 0], np.arange(5)]) @ np.linalg.inv(
    np.vander(_FRACTIONS, increasing=True)
)


def currents(
    result: Any,
    H: Any,
    c_ops: Any = (),
    *,
    args: dict[str, Any] | None = None,
    edges: EdgesLike = (),
) -> Currents:
    """Return the probability currents in a QuTiP result.

    Parameters
    ----------
    result : qutip.solver.Result
        From ``mesolve``, ``sesolve``, ``mcsolve`` (its average) or ``HEOMSolver``, with a ket or
        density matrix stored at each time. The times may be uneven.
    H : Qobj, QobjEvo, list or function
        The Hamiltonian that the solver was given, constant or not. Arrays of coefficients in a
        list lie on the result's times, as they do for ``mesolve``.
    c_ops : list, optional
        The collapse operators that it was given.
    args : dict, optional
        The ``args`` that it was given.
    edges : list of pairs, optional
        Further pairs for the graph, as in `integrated_current`.

    Returns
    -------
    Currents
        In the inverse of the result's unit of time; ``.integrate()`` gives the `Flow`.

    Warns
    -----
    UserWarning
        If the integrated currents do not account for the change in the populations.
    """
    times, states = _stored(result)
    dims = [states[0].dims[0]] * 2
    steps = np.diff(times)
    probes = times[:-1, None] + steps[:, None] * _FRACTIONS
    equation = MasterEquation(H, c_ops, args, dims, times, probes[:, 1:-1].ravel(), edges)
    # A hierarchy adds to dρ/dt a term that is not stored. It cancels between neighbouring
    # intervals in the cubic rule, but not in the quintic one.
    derivatives = 1 if hasattr(result, "store_ados") else 2

    populations, values = [], []
    integral = np.zeros(len(equation.graph.ends))
    densities = ((state.proj() if state.isket else state).full() for state in states)
    for (start, end), step, instants in zip(
        itertools.pairwise(densities), steps, probes, strict=True
    ):
        frames = [equation.at(t) for t in instants]
        known = [
            *_taylor(equation, frames, 0, start, step)[: derivatives + 1],
            *_taylor(equation, frames, -1, end, step)[: derivatives + 1],
        ]
        inside = np.tensordot(_hermite(derivatives), known, 1)
        for frame, rho, weight in zip(frames[1:-1], inside, _GAUSS_WEIGHTS, strict=True):
            integral += step * weight / 2 * equation.currents(frame, rho)
        populations.append(start.diagonal().real.copy())
        values.append(equation.currents(frames[0], start))
    populations.append(end.diagonal().real)
    values.append(equation.currents(frames[-1], end))

    change, graph = populations[-1] - populations[0], equation.graph
    flow = Flow(graph.ends, integral, range(graph.size), change)
    found = Currents(times, np.array(values).T, np.array(populations).T, flow)
    _warn_of_imbalance(found.integral.residual or 0.0, result)
    return found


def _stored(result: Any) -> tuple[FloatArray, list[qt.Qobj]]:
    if not hasattr(result, "times") or not hasattr(result, "states"):
        raise ValueError(
            f"result must come from a QuTiP solver, but is a {type(result).__name__}. "
            "For a model and a pulse, use pulse_currents or integrated_current."
        )
    states = result.average_states if hasattr(result, "average_states") else result.states
    times = np.array(result.times, dtype=float)
    if states is None or len(states) != len(times) or not len(times):
        raise ValueError(
            "result has no stored states. Run the solver again with options={'store_states': True}."
        )
    if len(times) < 2 or np.any(np.diff(times) < 0):
        raise ValueError("result must hold states at two or more rising times. Change tlist.")
    if not (states[0].isket or states[0].isoper):
        raise ValueError(f"result must hold kets or density matrices, not {states[0].type!r}.")
    return times, states


def _taylor(
    equation: MasterEquation, frames: list[Frame], end: int, rho: ComplexArray, step: float
) -> list[ComplexArray]:
    """Return ρ and its first two derivatives at end 0 or −1, in units of the interval."""
    rates = np.array([equation.derivative(frame, rho) for frame in frames])
    first = step * rates[end]
    second = equation.derivative(frames[end], first) + np.einsum("f,fmn->mn", _SLOPES[end], rates)
    return [rho, first, step * second]


@functools.cache
def _hermite(derivatives: int) -> FloatArray:
    """Return the weights that take values and derivatives at both ends to the Gauss points."""
    powers = range(2 * derivatives + 2)
    conditions = [
        [math.perm(power, order) * end ** max(power - order, 0) for power in powers]
        for end in (0, 1)
        for order in range(derivatives + 1)
    ]
    return np.vander(_FRACTIONS[1:-1], len(powers), increasing=True) @ np.linalg.inv(conditions)


def _warn_of_imbalance(residual: float, result: Any) -> None:
    if residual <= _LARGE_RESIDUAL:
        return
    noise = " An average of trajectories also needs a larger ntraj." * hasattr(result, "seeds")
    warnings.warn(
        f"The currents miss the change in the populations by {residual:.1e} (the balance "
        "residual). Use a finer tlist that holds every time at which H jumps, and check that H "
        f"and c_ops are those that the solver was given.{noise}",
        stacklevel=3,
    )
