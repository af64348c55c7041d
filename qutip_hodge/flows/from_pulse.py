"""Currents of a model under a pulse, by the paper's quadrature."""

from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import ComplexArray, FloatArray, IntArray
from .._base.memory import require_memory
from .._jobs.threads import threaded_map
from ..dynamics.evaluator import Evaluator
from ..dynamics.trajectory import Observed, observe
from ..models.edges import EdgesLike
from ..models.model import TransportModel
from ..pulses.pulse import Pulse
from .flow import Flow
from .graph import TransportGraph
from .series import Currents, on_graph

_UNCONTROLLED_SLOTS = 1000


def pulse_currents(
    model: TransportModel,
    pulse: Pulse | None = None,
    *,
    T: float | None = None,
    edges: EdgesLike = (),
) -> Currents:
    """Return the populations and currents of a model at the edges of a pulse's slots.

    Parameters
    ----------
    model, pulse, T, edges
        As in `integrated_current`. With no pulse there are 1000 slots.

    Returns
    -------
    Currents
    """
    checks.instance("model", model, TransportModel)
    if pulse is None:
        if T is None:
            raise ValueError("Give a pulse, or the duration T= of a run with no control.")
        pulse = Pulse([], np.zeros((0, _UNCONTROLLED_SLOTS)), T)
    checks.instance("pulse", pulse, Pulse)
    if T is not None and T != pulse.T:
        raise ValueError(f"T is {T!r}, but the pulse lasts {pulse.T:g}. Leave T out.")
    members = model.members()
    c_ops = {id(operator): operator for member in members for operator in member.c_ops}
    graph = TransportGraph(
        model.H.shape[0],
        [member.H for member in members],
        c_ops.values(),
        model.checked_edges(pulse.edges) + model.checked_edges(edges),
    )
    require_memory(
        3 * 8 * len(graph.ends) * pulse.slots,
        f"Following currents on {len(graph.ends)} edges over {pulse.slots} slots",
        "Use fewer slots or fewer sites.",
    )
    evaluator = Evaluator(model, pulse.control_set, pulse.T, pulse.slots, whole=True)
    drive = evaluator.drive(pulse.amplitudes)
    by_slot, dt, control_rate = drive.amplitudes, pulse.dt, drive.rate
    places = np.array(graph.index(pulse.edges), dtype=np.intp)
    distinct = {id(member.c_ops): member.c_ops for member in members}
    jump_matrices = {key: graph.jump_matrix(operators) for key, operators in distinct.items()}

    def follow(sample: tuple[TransportModel, Any]) -> Observed:
        member, backend = sample
        drift, jumps = graph.couplings(member.H.full()), jump_matrices[id(member.c_ops)]

        def observer(rho: ComplexArray, slots: IntArray) -> FloatArray:
            couplings = np.tile(drift, (len(slots), 1))
            couplings[:, places[places >= 0]] += by_slot[slots][:, places >= 0]
            flat = rho.reshape(len(rho), graph.size**2)
            return graph.coherent(couplings, rho) + (jumps @ flat.T).T.real

        return observe(backend.inner, by_slot, dt, control_rate, observer)

    samples = threaded_map(follow, list(zip(members, evaluator.backends, strict=True)))
    totals = next(samples)
    for sample in samples:
        for total, more in zip(totals, sample, strict=True):
            total += more
    populations, values, integral = (total / len(members) for total in totals)
    return on_graph(graph, pulse.tlist, populations, values, integral, model.labels)


def integrated_current(
    model: TransportModel,
    pulse: Pulse | None = None,
    *,
    T: float | None = None,
    edges: EdgesLike = (),
) -> Flow:
    """Return the probability that crosses each edge of a model's graph during a pulse.

    The integral takes three Gauss–Legendre points a slot, and splits slots that are too long for
    that. For a disordered model it is the mean over the samples.

    Parameters
    ----------
    model : TransportModel
    pulse : Pulse, optional
    T : float, optional
        The duration in ps, for a run with no pulse.
    edges : list of pairs, optional
        Pairs that may be driven, to be part of the graph even if H does not couple them. G and C
        depend on the graph, so give the same ones to runs that you compare.

    Returns
    -------
    Flow
    """
    return pulse_currents(model, pulse, T=T, edges=edges).integrate()
