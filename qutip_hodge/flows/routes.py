"""A flow as a sum of loops, and of paths from the nodes that lost to those that gained."""

import heapq
import itertools
from typing import Any

import numpy as np

from .flow import Flow

#: The nodes along a path or round a loop, and what it carries in the flow's unit.
Route = tuple[tuple[Any, ...], float]
#: For each node's position, what is left to explain of its flow to each other one.
_Arcs = list[dict[int, float]]

_ROUNDING = 1e-11  # of the largest flow on an edge
_STILL = 1e-8  # of the same: a flow that moves less than this only circulates


def routes(flow: Flow, most: int | None = None, least: float = 0.0) -> list[Route]:
    """Return the paths that carry a flow once its loops are cancelled, the widest first.

    All of them together carry what the nodes that gained have gained. A flow that moves no more
    than its own error has none. Amounts up to ``least`` count as noise: only the caller, who knows
    the unit, can tell a flow that is all rounding from a small one.
    """
    arcs, floor = _arcs(flow, least)
    gains = flow.incidence @ flow.values
    known = gains if flow.population_change is None else flow.population_change
    error = max(_STILL * np.abs(flow.values).max(initial=0), np.abs(gains - known).sum())
    if np.abs(known).sum() <= error:
        return []
    _cancel_loops(arcs, floor)
    start, end = len(arcs), len(arcs) + 1
    for node in np.flatnonzero(gains > floor):
        arcs[node][end] = gains[node]
    arcs += [{node: -gains[node] for node in np.flatnonzero(gains < -floor).tolist()}, {}]
    found: list[Route] = []
    while len(found) != most and (path := _widest(arcs, start, end)):
        found.append((tuple(flow.nodes[node] for node in path[1:-1]), _take(arcs, path, floor)))
    return found


def loops(flow: Flow, most: int | None = None, least: float = 0.0) -> list[Route]:
    """Return the loops that `routes` cancels, the widest first.

    Each starts and ends at the earliest of its nodes. They are all of a steady flow that has no
    "in" and no "out".
    """
    found = sorted(_cancel_loops(*_arcs(flow, least)), key=lambda loop: -loop[1])
    named = []
    for loop, amount in found[:most]:
        first = loop.index(min(loop))
        closed = loop[first:] + loop[: first + 1]
        named.append((tuple(flow.nodes[node] for node in closed), amount))
    return named


def _arcs(flow: Flow, least: float) -> tuple[_Arcs, float]:
    """Return the edges, each pointing with its flow, and the size of rounding noise."""
    floor = max(least, _ROUNDING * float(np.abs(flow.values).max(initial=0)))
    arcs: _Arcs = [{} for _ in flow.nodes]
    for (tail, head), value in zip(flow.ends.tolist(), flow.values.tolist(), strict=True):
        if value > floor:
            arcs[tail][head] = value
        elif value < -floor:
            arcs[head][tail] = -value
    return arcs, floor


def _take(arcs: _Arcs, path: list[int], floor: float) -> float:
    """Take away, and return, the most that can pass along a path."""
    amount = min(arcs[tail][head] for tail, head in itertools.pairwise(path))
    for tail, head in itertools.pairwise(path):
        arcs[tail][head] -= amount
        if arcs[tail][head] <= floor:
            del arcs[tail][head]
    return float(amount)


def _cancel_loops(arcs: _Arcs, floor: float) -> list[tuple[list[int], float]]:
    """Take away loops until there is none, and return them.

    The walk always takes the widest arc, so that a strong loop is found whole.
    """
    found = []
    dead_ends: set[int] = set()
    for start in sorted(range(len(arcs)), key=lambda node: -max(arcs[node].values(), default=0)):
        walk = {start: 0}
        while walk:
            onward = arcs[next(reversed(walk))]
            head = max(onward.keys() - dead_ends, key=onward.__getitem__, default=None)
            if head is None:
                dead_ends.add(walk.popitem()[0])
            elif head not in walk:
                walk[head] = len(walk)
            else:
                loop = [walk.popitem()[0] for _ in range(len(walk) - walk[head])][::-1]
                found.append((loop, _take(arcs, [*loop, head], floor)))
                walk[head] = len(walk)
    return found


def _widest(arcs: _Arcs, start: int, end: int) -> list[int]:
    """Return the path whose narrowest arc is widest, or none if no path is left."""
    widths = {start: np.inf}
    before: dict[int, int] = {}
    queue = [(-np.inf, 0, start)]
    while queue:
        narrowness, length, node = heapq.heappop(queue)
        if node == end:
            path = [end]
            while path[-1] != start:
                path.append(before[path[-1]])
            return path[::-1]
        if -narrowness < widths[node]:
            continue
        for head, amount in arcs[node].items():
            width = min(amount, -narrowness)
            if width > widths.get(head, 0):
                widths[head], before[head] = width, node
                heapq.heappush(queue, (-width, length + 1, head))
    return []
