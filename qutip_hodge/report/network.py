"""The network with no control and with the pulse: over the whole run, and at each time."""

from typing import Any, NamedTuple

import numpy as np

from .._base.checks import FloatArray, IntArray
from ..analysis.sentences import Units
from ..flows.flow import IN, OUT, Flow
from ..flows.series import Currents
from ..plots import layout, shapes
from ..plots.timeline import Timeline
from .wording import number, per_time, shortened

_MOST_NODES = 24  # more could not be named on a phone
_MOST_SHADED = 12
_MOST_LINES = 40
_FRAMES = 121
_FAINTEST = 0.02  # of a frame's widest arrow
_ROUNDING = 1e-9  # a probability
_SIZE = 100  # of the layout's unit circle, in the drawing's pixels
_SMALLEST_NODE = 0.075
_LONGEST_LABEL = 12
_LETTER = 5.0  # about the width of one, in those pixels


class Node(NamedTuple):
    """A disc with its text, and the place, side and angle of the text beside it."""

    x: float
    y: float
    label: str
    inside: str
    beside: str
    text_at: tuple[float, float, str, float]
    is_end: bool
    is_driven: bool


class Arrow(NamedTuple):
    """An edge's line, and the place and angle of its barb."""

    path: str
    barb: tuple[float, float, float]
    is_driven: bool


class Network(NamedTuple):
    """What the two panels share, and their frames, of which the first is the whole run."""

    box: tuple[float, float, float, float]
    radius: float
    nodes: list[Node]
    arrows: list[Arrow]
    has_lines: bool
    has_bands: bool
    frames: list[dict[str, Any]]
    note: str


def network(
    idle: Currents, driven: Currents, marked: IntArray, timeline: Timeline, units: Units
) -> Network:
    """Return the drawing of two runs on one graph, whose driven pairs of nodes are ``marked``."""
    whole = driven.integral
    traffic = np.abs(whole.values) + np.abs(idle.integral.values)
    kept = _busiest(whole, traffic, marked)
    edges = np.flatnonzero(np.isin(whole.ends, kept).all(axis=1))
    labels = [(whole.labels or whole.nodes)[node] for node in kept]
    part = Flow(
        [(whole.nodes[m], whole.nodes[n]) for m, n in whole.ends[edges].tolist()],
        traffic[edges],
        [whole.nodes[node] for node in kept],
        labels=list(map(str, labels)),
    )
    pairs = np.searchsorted(kept, marked[np.isin(marked, kept).all(axis=1)])
    driven_pairs = set(map(frozenset, pairs.tolist()))

    points = layout.node_points(part, None)
    if layout.node_radius(points) < _SMALLEST_NODE:
        points = layout.circle_points(part)
    is_crowded = layout.on_circle(points) and len(kept) > layout.FEW_NODES
    radius = _SIZE * layout.node_radius(points)
    nodes = _nodes(part, points, radius, is_crowded, driven_pairs)
    arrows = [
        _arrow(shapes.path(points[m], points[n], is_crowded), frozenset((m, n)) in driven_pairs)
        for m, n in part.ends.tolist()
    ]
    note = ""
    if len(kept) < len(whole.nodes):
        share = traffic[edges].sum() / (traffic.sum() or 1)
        note = (
            f"The {len(kept)} busiest of {len(whole.nodes)} nodes are drawn. The links between "
            f"them carry {share:.0%} of the flow of the two runs."
        )
    frames = _frames((idle, driven), kept, edges, timeline, units)
    few = len(arrows) <= _MOST_LINES, len(driven_pairs) <= _MOST_SHADED
    return Network(_box(nodes, radius), radius, nodes, arrows, *few, frames, note)


def _busiest(flow: Flow, traffic: FloatArray, marked: IntArray) -> IntArray:
    through = abs(flow.incidence) @ traffic
    is_marked = np.isin(np.arange(len(through)), marked if len(marked) <= _MOST_SHADED // 2 else [])
    return np.sort(np.lexsort((-through, ~is_marked, ~layout.terminals(flow)))[:_MOST_NODES])


def _nodes(
    flow: Flow, points: FloatArray, radius: float, is_crowded: bool, driven: set[frozenset[int]]
) -> list[Node]:
    nodes, room = [], int(2 * radius / _LETTER)
    directions, ends = layout.name_directions(points, flow.ends), layout.terminals(flow).tolist()
    for place, (node, label) in enumerate(zip(flow.nodes, flow.labels or (), strict=True)):
        inside = next((name for name in (label, str(node)) if len(name) <= room), "")
        inside *= inside == label or not ends[place]
        beside = shortened(label, _LONGEST_LABEL) * (inside != label)
        (x, y), (right, down) = _SIZE * points[place] * [1, -1], directions[place] * [1, -1]
        side = "middle" if abs(right) < 0.3 and not is_crowded else "start" if right > 0 else "end"
        angle = (np.degrees(np.arctan2(down, right)) + 180 * (right <= 0)) * is_crowded
        gap = radius + (3 if is_crowded else 3 + 4 * abs(down))
        text_at = x + gap * right, y + gap * down, side, angle
        is_driven = frozenset([place]) in driven
        nodes.append(Node(x, y, shortened(label), inside, beside, text_at, ends[place], is_driven))
    return nodes


def _arrow(points: FloatArray, is_driven: bool) -> Arrow:
    points = _SIZE * points * [1, -1]
    middle = len(points) // 2
    right, down = points[middle + 1] - points[middle - 1]
    path = "M" + " ".join(f"{value:.1f}" for value in points.ravel())
    x, y = points[middle]
    return Arrow(path, (x, y, np.degrees(np.arctan2(down, right))), is_driven)


def _box(nodes: list[Node], radius: float) -> tuple[float, float, float, float]:
    """Return the left, top, width and height of all that is drawn."""
    corners = [(node.x, node.y) for node in nodes]
    for node in nodes:
        x, y, side, angle = node.text_at
        along = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
        spans = {"start": (0, 1), "middle": (-0.5, 0.5), "end": (-1, 0)}[side]
        reach = _LETTER * len(node.beside) * along
        corners += [tuple([x, y] + span * reach) for span in spans if node.beside]
    low, high = np.min(corners, axis=0) - 1.5 * radius, np.max(corners, axis=0) + 1.5 * radius
    return low[0], low[1], high[0] - low[0], high[1] - low[1]


def _frames(
    runs: tuple[Currents, Currents],
    nodes: IntArray,
    edges: IntArray,
    timeline: Timeline,
    units: Units,
) -> list[dict[str, Any]]:
    """Return each frame's title, and for each panel its caption and the sizes in percent."""
    times = runs[0].times
    wanted = np.interp(timeline.time(np.linspace(0, 1, _FRAMES)), times, np.arange(len(times)))
    shown = np.unique(np.rint(wanted).astype(int)).tolist()
    held = np.stack([run.populations[np.ix_(nodes, shown)] for run in runs]).clip(min=0)
    names = runs[0].nodes
    held[:, [names[node] in (IN, OUT) for node in nodes]] = 0
    held = np.sqrt(held / max(held.max(), 1))

    def frame(
        title: str, flows: FloatArray, unit: str, floor: float, column: int
    ) -> dict[str, Any]:
        flows = flows * (np.abs(flows) > floor)
        sizes = flows / (np.abs(flows).max(initial=0) or 1)
        captions = [
            f"largest: {number(largest, unit=unit)}" if largest else "no flow"
            for largest in np.abs(flows).max(axis=1, initial=0)
        ]
        arrows = np.rint(100 * sizes * (np.abs(sizes) >= _FAINTEST)).astype(int).tolist()
        discs = np.rint(100 * held[:, :, column]).astype(int).tolist()
        return {"title": title, "captions": captions, "arrows": arrows, "discs": discs}

    crossed = np.stack([run.integral.values[edges] for run in runs])
    frames = [frame("Net probability carried from 0 to T", crossed, "", _ROUNDING, -1)]
    for column, index in enumerate(shown):
        title = f"Currents at t = {units.of_time(times[index])}"
        currents = np.stack([run.values[edges, index] for run in runs])
        frames.append(frame(title, currents, per_time(units), _ROUNDING / times[-1], column))
    return frames
