"""Where each control acts on the transport graph."""

from typing import Any, NamedTuple

import numpy as np

from .._base.checks import ComplexArray, FloatArray
from ..models.model import TransportModel
from ..pulses.control import ControlSet, Key
from .from_pulse import places_of
from .graph import TransportGraph
from .transfers import Transfers

_EXACT = 1e-6
_MAIN_SHARE = 0.3  # of the largest slope, where an operator is not linear in the counts


class Links(NamedTuple):
    """What a control acts on, by the names that a flow gives to its nodes."""

    #: The pairs between which it moves probability itself: none for an energy or for dephasing.
    pairs: tuple[tuple[Any, Any], ...]
    #: The ends of those pairs, and the nodes whose energy or dephasing it changes.
    nodes: tuple[Any, ...]


def control_links(model: TransportModel, controls: ControlSet) -> dict[Key, Links]:
    """Return what each control acts on. A flow's edge may point either way along a pair."""
    places = places_of(model)
    transfers = Transfers(places.size)
    transfers.add_controls(controls)
    terms = transfers.terms()
    graph = TransportGraph(places, [terms])
    term, edge, _ = graph.spread(terms)
    pairs: list[list[tuple[int, int]]] = [[] for _ in controls.keys]
    rows = controls.rows[terms["part"][term] - 1]
    for row, *pair in np.unique(np.column_stack([rows, graph.ends[edge]]), axis=0).tolist():
        pairs[row].append(tuple(pair))

    touched = [{node for pair in each for node in pair} for each in pairs]
    channel, row, column, value = controls.terms()
    for each in np.unique(channel[row == column]):
        own = (channel == each) & (row == column)
        diagonal = np.zeros(places.size, complex)
        diagonal[row[own]] = value[own]
        touched[controls.rows[each]].update(_shifted(diagonal, places.counts))
    name = graph.nodes.__getitem__
    return {
        key: Links(tuple((name(m), name(n)) for m, n in ends), tuple(map(name, sorted(nodes))))
        for key, ends, nodes in zip(controls.keys, pairs, touched, strict=True)
    }


def _shifted(diagonal: ComplexArray, counts: FloatArray | None) -> list[int]:
    """Return the nodes on whose occupation a diagonal operator depends."""
    if counts is None:
        return np.flatnonzero(diagonal).tolist()
    if np.count_nonzero(diagonal) == 1:
        return np.flatnonzero(counts[:, diagonal != 0]).tolist()
    empty = ~counts.any(axis=0)
    diagonal = diagonal - (diagonal[empty][0] if empty.any() else 0)
    slopes = np.linalg.lstsq(counts.T, diagonal, rcond=None)[0]
    size = np.abs(diagonal).max()
    is_linear = np.abs(slopes @ counts - diagonal).max() <= _EXACT * size
    floor = max(_EXACT * size, 0 if is_linear else _MAIN_SHARE * np.abs(slopes).max())
    return np.flatnonzero(np.abs(slopes) > floor).tolist()
