"""A flow: one number on each edge of a directed graph."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .._base import checks
from .._base.checks import FloatArray, IntArray
from .._base.records import storable
from .._base.tables import Table, Tabular
from ..models.edges import Site
from ..models.model import as_labels

#: The nodes that stand for the world outside: what feeds the system, and what drains it.
IN, OUT = OUTSIDE = "in", "out"

_ROWS_SHOWN = 40


@storable
class Flow(Tabular):
    """Values on the edges of any graph, positive from an edge's tail to its head.

    For an integrated current the values are probabilities, and the nodes are basis indices or the
    names in ``nodes=``, with "in" and "out" for what is fed and drained.
    ``flow[m, n]`` is the value from m to n, by node or by label, whichever way the edge points.

    Parameters
    ----------
    edges : list of (tail, head)
        Nodes are all integers or all strings, but "in" and "out" may stand among integers. Each
        pair of nodes may be joined once.
    values : array_like
        One real number an edge.
    nodes : sequence, optional
        Every node, in the order of rows in `incidence`. By default those of the edges, sorted.
    population_change : array_like, optional
        What each node gained, p(T) − p(0), if that is known independently.
    labels : sequence of str, optional
        A name for each node.

    Attributes
    ----------
    edges, values, nodes, population_change, labels
        As given, or the defaults.
    ends : ndarray of shape (len(edges), 2)
        The positions in `nodes` of each edge's tail and head.
    """

    def __init__(
        self,
        edges: Any,
        values: ArrayLike,
        nodes: Sequence[Site] | None = None,
        population_change: ArrayLike | None = None,
        labels: Sequence[str] | None = None,
    ) -> None:
        pairs = node_array("edges", edges, width=2)
        self._nodes = _distinct(pairs) if nodes is None else node_array("nodes", nodes)
        self.ends = checks.frozen(self._positions("edges", pairs))
        self._require_simple(pairs)
        self.values = _one_each("values", values, len(pairs), "edges")
        self.population_change = population_change
        if population_change is not None:
            self.population_change = _one_each(
                "population_change", population_change, len(self._nodes), "nodes"
            )
        self.labels = None if labels is None else as_labels(labels, len(self._nodes))

    @functools.cached_property
    def edges(self) -> tuple[tuple[Any, Any], ...]:
        """The edges, as (tail, head)."""
        return tuple(zip(*self._nodes[self.ends.T].tolist(), strict=True))

    @functools.cached_property
    def nodes(self) -> tuple[Any, ...]:
        """The nodes."""
        return tuple(self._nodes.tolist())

    @functools.cached_property
    def incidence(self) -> sparse.csr_array:
        """The sparse matrix B of nodes × edges, with −1 at each tail and +1 at each head."""
        n_edges = len(self.ends)
        signs, columns = np.tile([-1.0, 1.0], n_edges), np.repeat(np.arange(n_edges), 2)
        shape = len(self._nodes), n_edges
        return sparse.csr_array((signs, (self.ends.ravel(), columns)), shape=shape)

    @property
    def matrix(self) -> FloatArray:
        """The antisymmetric matrix whose entry (m, n) is the flow from node m to node n."""
        return antisymmetric(self.ends, self.values, len(self._nodes))

    @property
    def residual(self) -> float | None:
        """The balance residual ‖B f − Δp‖, or None where Δp is not known."""
        if self.population_change is None:
            return None
        return float(np.linalg.norm(self.incidence @ self.values - self.population_change))

    def __getitem__(self, edge: tuple[Site, Site]) -> float:
        return float(self.signs(edge) @ self.values)

    def signs(self, edge: tuple[Site, Site]) -> FloatArray:
        """Return 1 for the edge that is this pair, −1 if it points the other way, and else 0."""
        if not isinstance(edge, tuple | list | np.ndarray) or len(edge) != 2:
            raise ValueError(
                f"A flow takes a pair of nodes, as in flow[1, 2], but got {edge!r}. For the "
                "numbers in order, use flow.values."
            )
        if self._nodes.dtype.kind == "U":
            present = [node for node in edge if node not in OUTSIDE or node in self._places]
            if len(present) < 2:  # nothing is fed, or nothing is drained
                self.positions(f"edge {edge}", [present], len(present))
                return np.zeros(len(self.ends))
        ends = self.positions(f"edge {edge}", [edge], 2)
        along, against = (self.ends == ends).all(axis=1), (self.ends == ends[:, ::-1]).all(axis=1)
        return along * 1.0 - against

    def positions(self, name: str, groups: Any, width: int) -> IntArray:
        """Return the positions in `nodes` of tuples of ``width`` nodes or labels, one row each.

        ``name`` is what an error calls them.
        """
        rows = [checks.listed(f"Each item of {name}", row) for row in checks.listed(name, groups)]
        if any(len(row) != width for row in rows):
            raise ValueError(f"{name} must list tuples of {width} nodes.")
        places = [self._place(name, node) for row in rows for node in row]
        return np.array(places, dtype=np.intp).reshape(len(rows), width)

    @functools.cached_property
    def _places(self) -> dict[Any, int]:
        names = self.nodes, self.labels or ()
        return {name: place for each in names for place, name in enumerate(each)}

    def _place(self, name: str, node: Any) -> int:
        node = node.item() if isinstance(node, np.generic) else node
        if not isinstance(node, int | float | str) or node not in self._places:
            raise _no_node(name, node)
        return self._places[node]

    def _positions(self, name: str, nodes: NDArray[Any]) -> IntArray:
        if len(_distinct(self._nodes)) < len(self._nodes):
            raise ValueError("nodes must all differ, but one is repeated.")
        if not len(self._nodes) or {nodes.dtype.kind, self._nodes.dtype.kind} not in ({"i"}, {"U"}):
            known = {node: place for place, node in enumerate(self.nodes)}
            given = nodes.ravel().tolist()
            if strangers := [node for node in given if node not in known]:
                raise _no_node(name, strangers[0])
            return np.array([known[node] for node in given], dtype=np.intp).reshape(nodes.shape)
        order = np.argsort(self._nodes)
        places = order[np.searchsorted(self._nodes[order], nodes).clip(max=len(order) - 1)]
        if np.any(missing := self._nodes[places] != nodes):
            raise _no_node(name, nodes[missing][0].item())
        return places

    def _require_simple(self, pairs: NDArray[Any]) -> None:
        low, high = self.ends.min(axis=1), self.ends.max(axis=1)
        if np.any(low == high):
            loop = tuple(pairs[low == high][0].tolist())
            raise ValueError(f"edge {loop} joins a node to itself and carries no flow. Remove it.")
        _, first, counts = np.unique(
            low * len(self._nodes) + high, return_index=True, return_counts=True
        )
        if np.any(counts > 1):
            raise ValueError(
                f"edge {tuple(pairs[first[counts > 1][0]].tolist())} is repeated; (n, m) is the "
                "same edge as (m, n). List it once, with the net value."
            )

    def edge_table(self, title: str, columns: dict[str, FloatArray], notes: list[str]) -> Table:
        """Return a table of values on the edges: all of them, or those with the largest flow."""
        shown = np.sort(np.argsort(-np.abs(self.values), kind="stable")[:_ROWS_SHOWN])
        if len(shown) < len(self.values):
            notes = [f"The {len(shown)} largest of {len(self.values)} edges.", *notes]
        names = self.labels or self._nodes
        rows = [
            [*(str(names[end]) for end in self.ends[edge]), *(c[edge] for c in columns.values())]
            for edge in shown
        ]
        return Table(
            title, ["from", "to", *columns], rows, ["", "", *[".5g"] * len(columns)], notes
        )

    def table(self) -> Table:
        notes = [] if self.residual is None else [f"Balance residual {self.residual:.1e}"]
        return self.edge_table("Flow", {"value": self.values}, notes)


def antisymmetric(ends: IntArray, values: FloatArray, size: int) -> FloatArray:
    """Return the matrix of values on edges, or a stack of them for a stack of values."""
    matrix = np.zeros((*values.shape[:-1], size, size))
    matrix[..., ends[:, 0], ends[:, 1]] = values
    return matrix - matrix.swapaxes(-1, -2)


def node_array(name: str, nodes: Any, width: int | None = None) -> NDArray[Any]:
    """Return a list of nodes, or of tuples of ``width`` nodes, as integers or as strings."""
    items = nodes if isinstance(nodes, np.ndarray) else checks.listed(name, nodes)
    shape = (len(items),) if width is None else (len(items), width)
    try:
        array = np.array(items) if len(items) else np.zeros(shape, dtype=np.int64)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind == "f" and np.all(np.isfinite(array) & (array == np.round(array))):
        array = array.astype(np.int64)  # as a table of edges and values is read
    if array.shape == shape and array.dtype.kind in "iu":
        return array.astype(np.int64, copy=False)
    if array.shape == shape and array.dtype.kind in "UO":
        given = np.array(items, dtype=object).ravel()
        names = [node for node in given if not checks.is_integer(node)]
        if len(names) == len(given) and all(isinstance(node, str) for node in names):
            return array.astype(str)
        if all(node in OUTSIDE for node in names):
            plain = [str(node) if isinstance(node, str) else int(node) for node in given]
            return np.array(plain, dtype=object).reshape(shape)
    what = "nodes" if width is None else f"tuples of {width} nodes"
    raise ValueError(f"{name} must list {what} that are all integers or all strings.")


def _distinct(nodes: NDArray[Any]) -> NDArray[Any]:
    """Return each node once, sorted, with any names after the integers."""
    if nodes.dtype.kind != "O":
        return np.unique(nodes)
    return np.array(sorted(set(nodes.flat), key=lambda n: (isinstance(n, str), n)), dtype=object)


def _no_node(name: str, node: Any) -> ValueError:
    return ValueError(f"{name} names {node!r}, which is no node of the graph.")


def _one_each(name: str, values: ArrayLike, size: int, of: str) -> FloatArray:
    array = checks.real_array(name, values)
    if array.shape != (size,):
        raise ValueError(
            f"{name} must have one number for each of the {size} {of}, but has shape {array.shape}."
        )
    return checks.frozen(array)
