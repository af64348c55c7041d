"""Where the nodes of a flow go in the plane."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import FloatArray, IntArray
from ..flows.flow import OUTSIDE, Flow
from ..flows.links import control_links
from ..models.model import TransportModel
from ..pulses.control import ControlSet

FEW_NODES = 12
_EARNED = 0.35  # of a crowded circle, shared out by how much passes through each node
_MOST_RELAXED = 300  # nodes; the relaxation is quadratic in them


def terminals(flow: Flow) -> NDArray[np.bool_]:
    """Tell of each node whether it is no site: a loss state, a sink, "in" or "out"."""
    outside = np.array([node in OUTSIDE for node in flow.nodes], dtype=bool)
    inside = np.flatnonzero(~outside)
    if flow.labels and len(inside):
        ends = inside[[0, -1]]
        outside[ends] = [flow.labels[end].strip("()") for end in ends] == ["loss", "sink"]
    return outside


def driven_pairs(flow: Flow, model: TransportModel, controls: ControlSet) -> IntArray:
    """Return the positions of the pairs of nodes that controls join, and (n, n) if n is shifted."""
    pairs: list[tuple[Any, Any]] = []
    for links in control_links(model, controls).values():
        joined = {node for pair in links.pairs for node in pair}
        pairs += [*links.pairs, *((node, node) for node in links.nodes if node not in joined)]
    # A flow with no control may lack "in" or "out", where only a control reaches them.
    absent = set(OUTSIDE) - set(flow.nodes)
    return flow.positions("driven", dict.fromkeys(filter(absent.isdisjoint, pairs)), 2)


def node_points(flow: Flow, positions: Mapping[Any, Any] | None) -> FloatArray:
    """Return one point for each node, within the unit circle."""
    points = _automatic(flow) if positions is None else _given(flow, positions)
    points = points - (points.min(axis=0) + points.max(axis=0)) / 2 * (not on_circle(points))
    return points / (np.hypot(*points.T).max() or 1)


def on_circle(points: FloatArray) -> bool:
    """Tell whether the points all lie on the unit circle."""
    return bool(np.allclose(np.hypot(*points.T), 1))


def node_radius(points: FloatArray) -> float:
    """Return a radius for the nodes that leaves room between them."""
    from scipy.spatial import KDTree  # slow to import

    nearest = KDTree(points).query(points, 2)[0][:, 1]
    # Off the circle, one close pair must not shrink every node.
    return float(min(0.13, 0.45 * nearest.min() if on_circle(points) else np.median(nearest) / 4))


def name_directions(points: FloatArray, ends: IntArray) -> FloatArray:
    """Return for each node the way in which its name has most room: outwards, or between edges."""
    if on_circle(points):
        return points
    angles = np.full(len(points), np.pi / 2)
    arcs = np.vstack([ends, ends[:, ::-1]])
    for node in np.unique(arcs[:, 0]):
        x, y = (points[arcs[arcs[:, 0] == node, 1]] - points[node]).T
        taken = np.sort(np.arctan2(y, x))
        gaps = np.diff(taken, append=taken[0] + 2 * np.pi)
        middles = taken + gaps / 2
        widest = np.argmax(gaps + 0.1 * np.sin(middles))  # above, where it is a tie
        angles[node] = middles[widest]
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _automatic(flow: Flow) -> FloatArray:
    size = len(flow.nodes)
    has_sink = terminals(flow).sum() > sum(node in OUTSIDE for node in flow.nodes)
    if 3 < size <= _MOST_RELAXED and len(flow.edges) < 2 * size and not has_sink:
        import networkx

        graph = networkx.empty_graph(flow.nodes)
        graph.add_edges_from(flow.edges)
        if networkx.is_connected(graph):
            relaxed = networkx.kamada_kawai_layout(graph)
            return _levelled(np.array([relaxed[node] for node in flow.nodes]))
    return circle_points(flow)


def circle_points(flow: Flow) -> FloatArray:
    """Return points on the unit circle, where no edge passes through a node."""
    # The first and last nodes flank its lowest point.
    shares = _shares(flow)
    angles = 2 * np.pi * (shares.cumsum() - shares / 2)
    return -np.column_stack([np.sin(angles), np.cos(angles)])


def _levelled(points: FloatArray) -> FloatArray:
    """Turn points so that their longest extent is level, with the first on the upper left."""
    centred = points - points.mean(axis=0)
    turned = centred @ np.linalg.svd(centred, full_matrices=False)[2].T
    return turned * np.where(turned[0] > 0, [-1, 1], [1, -1])


def _shares(flow: Flow) -> FloatArray:
    """Return each node's share of the circle.

    Strong currents often join neighbours, between which a crowded circle has no room for an arrow.
    """
    size = len(flow.nodes)
    traffic = abs(flow.incidence) @ np.abs(flow.values)
    if size <= FEW_NODES or not traffic.any():
        return np.full(size, 1 / size)
    return (1 - _EARNED) / size + _EARNED * traffic / traffic.sum()


def _given(flow: Flow, positions: Mapping[Any, Any]) -> FloatArray:
    checks.instance("positions", positions, Mapping)
    points = []
    for node, label in zip(flow.nodes, flow.labels or flow.nodes, strict=True):
        if node not in positions and label not in positions:
            raise ValueError(f"positions must place every node, but lacks {label!r}.")
        point = positions[node if node in positions else label]
        points.append(checks.real_array(f"positions[{label!r}]", point))
        if points[-1].shape != (2,):
            raise ValueError(f"positions[{label!r}] must be a point (x, y), but got {point!r}.")
    if len(np.unique(points, axis=0)) < len(points):
        raise ValueError("positions puts two nodes at the same point. Move one.")
    return np.array(points)
