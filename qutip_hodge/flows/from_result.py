"""Currents from the states that a QuTiP solver stored."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import qutip as qt

from .._base.checks import FloatArray
from .._base.warning import warn
from ..models.drift import Drift
from ..models.edges import EdgesLike
from ..models.operators import entries
from .auxiliary import Hierarchy
from .faults import Faults, complaint, is_hierarchy, is_redfield
from .from_state import graph_of, is_hermitian, space_of_state
from .motion import Motion
from .passage import edge_errors, passage
from .series import Currents, on_graph
from .transfers import Transfers

# Under an unknown bath the integral up to an early time is this much worse than the whole may be.
_PASSING = 30
_FEWEST_STEPS = 200  # under a drift that varies, so that a brief pulse is seen


def currents(
    result: Any,
    H: Any,
    c_ops: Any = (),
    *,
    args: dict[str, Any] | None = None,
    edges: EdgesLike = (),
    nodes: Mapping[str, qt.Qobj] | None = None,
) -> Currents:
    """Return the probability currents in a QuTiP result.

    The equation is solved again from each stored state to the next, so the integral holds however
    far apart they are.

    Parameters
    ----------
    result : qutip.solver.Result
        From ``mesolve``, ``sesolve``, ``brmesolve``, ``mcsolve`` (its average) or ``HEOMSolver``,
        with a ket or density matrix stored at each time. The times may be uneven. Give
        ``HEOMSolver`` the option ``store_ados``: without it the times must be close, and each
        bath's coupling operator diagonal.
    H : Qobj, QobjEvo, list or function
        The Hamiltonian or Liouvillian that the solver was given, constant or not. Arrays of
        coefficients in a list lie on the result's times, as they do for ``mesolve``. For
        ``brmesolve`` it is ``bloch_redfield_tensor(H, a_ops, c_ops, fock_basis=True)``. The trace
        that a non-Hermitian H loses goes to the node "out".
    c_ops : list, optional
        The collapse operators or superoperators that it was given.
    args : dict, optional
        The ``args`` that it was given.
    edges : list of pairs, optional
        Further pairs for the graph, as in `integrated_current`.
    nodes : dict, optional
        A diagonal number operator for each name. The currents then run between these, and "in"
        and "out", in the place of basis states.

    Returns
    -------
    Currents
        In the inverse of the result's unit of time; ``.integrate()`` gives the `Flow`.

    Warns
    -----
    UserWarning
        If the stored states do not obey this equation, or if part of it is unknown and that may
        matter.
    """
    times, states = _stored(result)
    drift = Drift(H, c_ops, args=args, tlist=times, space=space_of_state(states[0]))
    generator, varying = drift.generator, drift.varying(times[-1], start=times[0])
    longest = np.inf if varying is None else _longest_step(result, times)

    def follow(hierarchy: Hierarchy | None, is_whole: bool) -> tuple[Currents, Faults]:
        transfers = Transfers.of(generator, varying)
        transfers.add_couplings([] if hierarchy is None else hierarchy.couplings)
        graph = graph_of(drift, transfers, edges, nodes)
        stored = states if hierarchy is None else result.ado_states
        motion = Motion(generator, varying, stored, hierarchy, graph, transfers)
        fine = passage(motion, len(graph.ends), times, stored, longest)
        found = on_graph(graph, times, fine.populations, fine.values, fine.crossings)
        gains = found.integral.incidence @ fine.crossings - np.diff(found.populations)
        so_far = np.linalg.norm(gains.cumsum(axis=1), axis=0)
        residual = max(so_far[-1], so_far.max() / (1 if is_whole else _PASSING))
        errors = np.zeros(0) if is_whole else edge_errors(fine, motion, times, stored, longest)
        return found, Faults(residual, fine.miss * is_whole, errors)

    has_ados = len(getattr(result, "ado_states", ())) == len(times)
    hierarchy = Hierarchy(result.ado_states[0]) if has_ados else None
    has_tensor = any(term.issuper for term in (drift.H, *drift.c_ops))
    lacks_tensor = is_redfield(result) and not has_tensor
    lacks_ados = is_hierarchy(result) and not has_ados
    found, faults = follow(hierarchy, is_whole=not (lacks_ados or lacks_tensor))
    if faults.is_astray and hierarchy is not None and not hierarchy.carries_current():
        # The terminator of such baths moves nothing either, so close times can do without it.
        lenient, its_faults = follow(hierarchy, is_whole=False)
        if not complaint(result, lenient, its_faults, False, False):
            return lenient
    if message := complaint(result, found, faults, lacks_tensor, generator.decay is not None):
        warn(message)
    return found


def _stored(result: Any) -> tuple[FloatArray, list[qt.Qobj]]:
    if not hasattr(result, "times") or not hasattr(result, "states"):
        raise ValueError(
            f"result must come from a QuTiP solver, but is a {type(result).__name__}. For a model "
            "and a pulse, use pulse_currents or integrated_current; for one state, state_current."
        )
    states = result.average_states if hasattr(result, "average_states") else result.states
    times = np.array(result.times, dtype=float)
    if states is None or len(states) != len(times) or not len(times):
        raise ValueError(
            "result has no stored states. Run the solver again with options={'store_states': True}."
        )
    if len(times) < 2 or np.any(np.diff(times) < 0) or times[0] == times[-1]:
        raise ValueError("result must hold states at two or more rising times. Change tlist.")
    if not (states[0].isket or states[0].isoper):
        raise ValueError(f"result must hold kets or density matrices, not {states[0].type!r}.")
    for state in states[0], states[-1]:
        if state.isoper and not is_hermitian(entries(state).tocsr()):
            raise ValueError("result must hold kets or density matrices, but one is not Hermitian.")
    return times, states


def _longest_step(result: Any, times: FloatArray) -> float:
    """Return a step within which our stages see any pulse that the solver was sure to see."""
    own = getattr(result, "options", {}).get("max_step") or np.inf
    return min((times[-1] - times[0]) / _FEWEST_STEPS, 3 * own)
