"""Currents of a model under a pulse."""

import itertools
from collections.abc import Callable

import numpy as np

from .._base import checks
from .._base.checks import FloatArray
from .._base.memory import require_memory
from .._jobs.threads import threaded_map
from ..dynamics.backend import Backend, Drive, State
from ..dynamics.evaluator import Evaluator
from ..dynamics.steady import require_periodic
from ..models.edges import EdgesLike
from ..models.generator import Varying
from ..models.model import TransportModel
from ..pulses.control import ControlSet
from ..pulses.pulse import Pulse
from .flow import Flow
from .graph import Places, TransportGraph
from .meter import Meter
from .series import Currents, on_graph
from .transfers import Transfers

_UNCONTROLLED_SLOTS = 1000
_JUST_INSIDE = 1e-9  # of a slot: a drift that jumps at a slot's edge is read on the slot's side


def pulse_currents(
    model: TransportModel,
    pulse: Pulse | None = None,
    *,
    T: float | None = None,
    edges: EdgesLike = (),
    periodic: bool = False,
) -> Currents:
    """Return the populations and currents of a model at the edges of a pulse's slots.

    Parameters
    ----------
    model, pulse, T, edges, periodic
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
    if not isinstance(periodic, bool | np.bool_):
        raise ValueError(f"periodic must be True or False, but got {periodic!r}.")
    return followed(model, pulse, edges, periodic=bool(periodic))


def integrated_current(
    model: TransportModel,
    pulse: Pulse | None = None,
    *,
    T: float | None = None,
    edges: EdgesLike = (),
    periodic: bool = False,
) -> Flow:
    """Return the probability that crosses each edge of a model's graph during a pulse.

    The graph joins the model's nodes if it has them, and else its basis states. For a disordered
    model the flow is the mean over the samples.

    Parameters
    ----------
    model : TransportModel
    pulse : Pulse, optional
        Whatever it drives is part of the graph, even at zero amplitude.
    T : float, optional
        The duration in ps, for a run with no pulse.
    edges : list of pairs, optional
        Pairs of basis states or of nodes that may be driven, to be part of the graph even if H
        does not couple them. G and C depend on the graph, so give the same ones to runs that you
        compare.
    periodic : bool
        Follow one period of the state that rho0 tends to when the pulse repeats for ever, as the
        goal "steady" does. The flow divided by T is then the steady current.

    Returns
    -------
    Flow
    """
    return pulse_currents(model, pulse, T=T, edges=edges, periodic=periodic).integrate()


def places_of(model: TransportModel) -> Places:
    """Return what the nodes of a model's graph are."""
    names = None if model.nodes is None else tuple(model.nodes)
    return Places(model.size, model.labels, names, model.node_counts)


def followed(
    model: TransportModel,
    pulse: Pulse,
    edges: EdgesLike = (),
    controls: ControlSet | None = None,
    start: Callable[[Evaluator, FloatArray], list[State]] | None = None,
    *,
    periodic: bool = False,
) -> Currents:
    """Return the currents under a pulse, on a graph on which ``controls`` may also be driven.

    ``start`` gives each sample's state at time 0, in the place of `Evaluator.start_states`. That
    is rho0, or if ``periodic`` the periodic state.
    """
    pulse.require_fits(model)
    if periodic:
        require_periodic(model, pulse.T)
    members, driven = model.members(), pulse.control_set
    drifts = [member.varying(pulse.T) for member in members]
    graph = _graph(model, drifts, edges, [driven] if controls is None else [driven, controls])
    require_memory(
        4 * 8 * (len(graph.ends) + graph.n_inside) * pulse.slots,
        f"Following currents on {len(graph.ends)} edges over {pulse.slots} slots",
        "Use fewer slots or fewer sites, or give the model nodes=.",
    )
    goal = "steady" if periodic else "final"
    evaluator = Evaluator(model, driven, pulse.T, pulse.slots, goal, whole=True)
    x = driven.to_channels(pulse.amplitudes)
    drive, states = evaluator.drive(x), (start or Evaluator.start_states)(evaluator, x)

    def follow(sample: int) -> list[FloatArray]:
        member, backend = members[sample], evaluator.backends[sample]
        transfers = Transfers.of(member.generator, drifts[sample], member.baths)
        transfers.add_controls(driven)
        meter = Meter(graph, transfers, backend.entries)
        return _read(graph, meter, backend, states[sample], drive, drifts[sample], pulse.dt)

    samples = threaded_map(follow, range(len(members)))
    totals = next(samples)
    for sample in samples:
        for total, more in zip(totals, sample, strict=True):
            total += more
    for total in totals:
        total /= len(members)
    return on_graph(graph, pulse.tlist, *totals)


def _graph(
    model: TransportModel, drifts: list[Varying | None], edges: EdgesLike, sets: list[ControlSet]
) -> TransportGraph:
    places = places_of(model)
    pairs, links = places.split(checks.listed("edges", edges))
    steered = Transfers(model.size)
    for controls in sets:
        steered.add_controls(controls)
    own = (
        Transfers.of(member.generator, drift, member.baths).terms()
        for member, drift in zip(model.members(), drifts, strict=True)
    )
    terms = itertools.chain(own, [steered.terms()])
    return TransportGraph(places, terms, model.checked_edges(pairs), links)


def _read(
    graph: TransportGraph,
    meter: Meter,
    backend: Backend,
    state: State,
    drive: Drive,
    drift: Varying | None,
    dt: float,
) -> list[FloatArray]:
    """Return the populations and currents at the slots' edges, and what crossed in each slot."""
    n_slots = len(drive.amplitudes)
    populations = np.zeros((graph.n_inside, n_slots + 1))
    values, crossings = (
        np.zeros((len(graph.ends), n_slots + 1)),
        np.zeros((len(graph.ends), n_slots)),
    )
    done = 0
    for piece in backend.follow(state, drive):
        coefficients = [np.ones((1, len(piece.slots))), drive.amplitudes[piece.slots].T]
        if drift is not None:
            inside = dt * (piece.slots + _JUST_INSIDE), dt * (piece.slots + 1 - _JUST_INSIDE)
            coefficients.insert(1, drift.coefficients(piece.times.clip(*inside)))
        columns = np.ascontiguousarray(piece.values.T)
        currents = meter.currents(columns, np.vstack(coefficients))
        shown = slice(done, done := done + int(piece.is_boundary.sum()))
        populations[:, shown] = meter.populations(columns)[:, piece.is_boundary]
        values[:, shown] = currents[:, piece.is_boundary]
        slots, firsts = np.unique(piece.slots, return_index=True)
        crossings[:, slots] += np.add.reduceat(currents * piece.weights, firsts, axis=1)
    return [populations, values, crossings]
