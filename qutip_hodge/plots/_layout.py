"""Where the nodes of a flow go in the plane."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import FloatArray
from ..flows.flow import Flow

FEW_NODES = 12
_EARNED = 0.35  # of a crowded circle, shared out by how much passes through each node
_MOST_RELAXED = 300  # nodes; the relaxation is quadratic in them


def is_site_network(flow: Flow) -> bool:
    """Tell whether the first and last nodes are the loss state and the sink."""
    labels = flow.labels or ("",)
    return (labels[0].strip("()"), labels[-1].strip("()")) == ("loss", "sink")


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


def _automatic(flow: Flow) -> FloatArray:
    size = len(flow.nodes)
    if 3 < size <= _MOST_RELAXED and len(flow.edges) < 2 * size and not is_site_network(flow):
        import networkx

        graph = networkx.empty_graph(flow.nodes)
        graph.add_edges_from(flow.edges)
        if networkx.is_connected(graph):
            relaxed = networkx.kamada_kawai_layout(graph)
            return np.array([relaxed[node] for node in flow.nodes])
    # On a circle no edge passes through a node. The first and last nodes flank its lowest point.
    shares = _shares(flow)
    angles = 2 * np.pi * (shares.cumsum() - shares / 2)
    return -np.column_stack([np.sin(angles), np.cos(angles)])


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
