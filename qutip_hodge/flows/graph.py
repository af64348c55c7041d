"""The transport graph: its nodes, its edges, and the edges on which a move between states shows."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._base.checks import FloatArray, IntArray
from ..models.edges import Edge, EdgesLike
from .flow import IN, OUT, Flow
from .transfers import matches

_SAME_COUNT = 1e-6  # of the largest count; single precision leaves a tenth of this


class Places(NamedTuple):
    """Where probability can be: in ``size`` basis states, or at named nodes that count them."""

    size: int
    labels: tuple[str, ...] | None = None
    names: tuple[str, ...] | None = None
    #: Of shape (names, size).
    counts: FloatArray | None = None

    def split(self, edges: EdgesLike) -> tuple[list[Any], list[Edge]]:
        """Return a user's pairs that are not of named nodes, and the positions of the rest."""
        names = list(self.names or ())
        others, links = [], []
        for pair in edges:
            is_pair = isinstance(pair, tuple | list) and len(pair) == 2
            if is_pair and all(isinstance(node, str) and node in names for node in pair):
                links.append((names.index(str(pair[0])), names.index(str(pair[1]))))
            else:
                others.append(pair)
        return others, links


class TransportGraph:
    """The pairs of nodes between which the terms of some equations can move probability.

    A pair that H couples, or that may be driven, points from its earlier node to its later. After
    those come the pairs that only jumps join, each pointing as its jumps do. ``driven`` are further
    pairs of basis states, and ``links`` of nodes.
    """

    def __init__(
        self,
        places: Places,
        terms: Iterable[NDArray[Any]],
        driven: Sequence[Edge] = (),
        links: Sequence[Edge] = (),
    ) -> None:
        self._places = places
        source, to = _proper(driven)
        self._moves = np.unique(self._keys({"source": source, "to": to, "is_signed": True}))
        for each in terms:
            self._moves = np.union1d(self._moves, self._keys(each))
        pairs, is_signed = np.divmod(self._moves, 2)
        source, to = np.divmod(pairs, places.size + 1)
        if places.counts is None:
            inside: Sequence[Any] = range(places.size)
            self._move = np.arange(len(to))
            tails, heads, shares = source, to + (to == places.size), np.ones(len(to))
        else:
            inside = places.names or ()
            self._move, tails, heads, shares = _shares(places.counts, source, to, is_signed == 1)
        #: How many nodes come before "in" and "out", which are there only if an edge reaches them.
        self.n_inside = n = len(inside)
        coupled = is_signed[self._move] == 1
        ends = _edges(
            n, np.hstack([[tails[coupled], heads[coupled]], _proper(links)]), tails, heads
        )
        self._edge, signs = _located(ends, tails, heads, n + 2)
        self._share = signs * shares
        is_there = np.isin(np.arange(n + 2), ends) | (np.arange(n + 2) < n)
        self.nodes = (*inside, *(node for node, k in ((IN, n), (OUT, n + 1)) if is_there[k]))
        self.ends = (is_there.cumsum() - 1)[ends]

    def spread(self, terms: NDArray[Any]) -> tuple[IntArray, IntArray, FloatArray]:
        """Return (term, edge, share): each term adds that share of what it moves to that edge."""
        term, place = matches(np.searchsorted(self._moves, self._keys(terms)), self._move)
        return term, self._edge[place], self._share[place]

    def counting(self, states: IntArray) -> sparse.csr_array:
        """Return the matrix that takes the populations of some basis states to the nodes'."""
        if self._places.counts is None:
            return sparse.eye_array(self._places.size, format="csr")[:, states]
        return sparse.csr_array(self._places.counts[:, states])

    def outside(self, values: FloatArray) -> FloatArray:
        """Return what "in" and "out" gain from values on the edges, which are the first axis."""
        nodes = np.arange(self.n_inside, len(self.nodes))[:, None]
        return ((self.ends[:, 1] == nodes) * 1.0 - (self.ends[:, 0] == nodes)) @ values

    def flow(self, values: FloatArray, change: FloatArray) -> Flow:
        """Return the flow of values on the edges, given the change of each node that is inside."""
        labels = self._places.labels if self._places.names is None else None
        if labels is not None and len(labels) < len(self.nodes):
            labels = (*labels, OUT if OUT not in labels else f"({OUT})")
        is_plain = self._places.names is None and len(self.nodes) == self.n_inside
        edges = self.ends if is_plain else np.array(self.nodes, dtype=object)[self.ends]
        return Flow(edges, values, self.nodes, np.append(change, self.outside(values)), labels)

    def _keys(self, terms: Any) -> IntArray:
        pairs = terms["source"].astype(np.int64) * (self._places.size + 1) + terms["to"]
        return 2 * pairs + terms["is_signed"]


def _proper(pairs: Sequence[Edge]) -> IntArray:
    """Return the two ends of the pairs that are not (n, n)."""
    array = np.array(pairs, dtype=np.intp).reshape(-1, 2)
    return array[array[:, 0] != array[:, 1]].T


def _shares(
    counts: FloatArray, source: IntArray, to: IntArray, is_signed: NDArray[np.bool_]
) -> tuple[IntArray, IntArray, IntArray, FloatArray]:
    """Return (move, tail, head, share): each node that a move empties feeds each that it fills.

    "in" and "out" follow the nodes. They make up any change in the total.
    """
    floor = _SAME_COUNT * np.abs(counts).max(initial=0)
    by_state = sparse.csr_array(np.vstack([counts.T, np.zeros(len(counts))]))
    change = by_state[to] - by_state[source]
    change.data[np.abs(change.data) <= floor] = 0
    total = change.sum(axis=1)
    total[np.abs(total) <= floor] = 0
    # What H removes is a negative current from "in", so such a move is read backward.
    sign = np.where(is_signed & (total < 0), -1.0, 1.0)
    outside = np.column_stack([-(sign * total).clip(min=0), -(sign * total).clip(max=0)])
    change = sparse.hstack([sparse.diags_array(sign) @ change, sparse.csr_array(outside)]).tocsr()
    move, node, amount = np.repeat(np.arange(len(to)), np.diff(change.indptr)), *_stored(change)
    losses, gains = np.flatnonzero(amount < 0), np.flatnonzero(amount > 0)
    gained = np.bincount(move[gains], amount[gains], len(to))
    loss, gain = matches(move[losses], move[gains])
    loss, gain, move = losses[loss], gains[gain], move[losses[loss]]
    return move, node[loss], node[gain], -sign[move] * amount[loss] * amount[gain] / gained[move]


def _stored(matrix: sparse.csr_array) -> tuple[IntArray, FloatArray]:
    return matrix.indices.astype(np.intp), matrix.data


def _edges(n_inside: int, coupled: IntArray, tails: IntArray, heads: IntArray) -> IntArray:
    """Return the edges in order, from the ends of the coupled pairs and those of every move."""
    width = n_inside + 2
    low, high = np.sort(coupled, axis=0)
    from_outside = high == n_inside
    low, high = np.where(from_outside, [high, low], [low, high])
    first = np.unique(low * width + high)
    along, against = tails * width + heads, heads * width + tails
    alone = ~np.isin(along, first) & ~np.isin(against, first)
    alone &= (tails < heads) | ~np.isin(against, along)
    rest = np.unique(against[alone])
    return np.hstack([np.divmod(first, width), np.divmod(rest, width)[::-1]]).T


def _located(
    ends: IntArray, tails: IntArray, heads: IntArray, width: int
) -> tuple[IntArray, FloatArray]:
    """Return the edge of each pair, and whether the pair points along it (1) or against (−1)."""
    keys = ends.min(axis=1) * width + ends.max(axis=1)
    order = np.argsort(keys)
    wanted = np.minimum(tails, heads) * width + np.maximum(tails, heads)
    edge = order[np.searchsorted(keys[order], wanted)]
    return edge, np.where(ends[edge, 0] == tails, 1.0, -1.0)
