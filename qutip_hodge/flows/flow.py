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

_ROWS_SHOWN = 40


@storable
class Flow(Tabular):
    """Values on the edges of any graph, positive from an edge's tail to its head.

    For an integrated current the values are probabilities and the nodes are basis indices.
    ``flow[m, n]`` is the value from m to n, by node or by label, whichever way the edge points.

    Parameters
    ----------
    edges : list of (tail, head)
        Nodes are all integers or all strings. Each pair of nodes may be joined once.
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
        self._nodes = np.unique(pairs) if nodes is None else node_array("nodes", nodes)
        self._ends = self._positions("edges", pairs)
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
        return tuple(zip(*self._nodes[self._ends.T].tolist(), strict=True))

    @functools.cached_property
    def nodes(self) -> tuple[Any, ...]:
        """The nodes."""
        return tuple(self._nodes.tolist())

    @functools.cached_property
    def incidence(self) -> sparse.csr_array:
        """The sparse matrix B of nodes × edges, with −1 at each tail and +1 at each head."""
        n_edges = len(self._ends)
        signs, columns = np.tile([-1.0, 1.0], n_edges), np.repeat(np.arange(n_edges), 2)
        shape = len(self._nodes), n_edges
        return sparse.csr_array((signs, (self._ends.ravel(), columns)), shape=shape)

    @property
    def matrix(self) -> FloatArray:
        """The antisymmetric matrix whose entry (m, n) is the flow from node m to node n."""
        return antisymmetric(self._ends, self.values, len(self._nodes))

    @property
    def residual(self) -> float | None:
        """The balance residual ‖B f − Δp‖, or None where Δp is not known."""
        if self.population_change is None:
            return None
        return float(np.linalg.norm(self.incidence @ self.values - self.population_change))

    def __getitem__(self, edge: tuple[Site, Site]) -> float:
        if not isinstance(edge, tuple | list | np.ndarray) or len(edge) != 2:
            raise ValueError(
                f"A flow takes a pair of nodes, as in flow[1, 2], but got {edge!r}. For the "
                "numbers in order, use flow.values."
            )
        ends = self._positions(f"edge {edge}", node_array("edge", [self._unlabelled(edge)], 2))
        along, against = (self._ends == ends).all(axis=1), (self._ends == ends[:, ::-1]).all(axis=1)
        return float(self.values[along].sum() - self.values[against].sum())

    def _unlabelled(self, nodes: Any) -> list[Any]:
        labels = self.labels or ()
        return [
            self.nodes[labels.index(node)] if node in labels else node
            for node in checks.listed("An edge or a triangle", nodes)
        ]

    def _positions(self, name: str, nodes: NDArray[Any]) -> IntArray:
        known, order = np.unique(self._nodes, return_index=True)
        if len(known) < len(self._nodes):
            raise ValueError("nodes must all differ, but one is repeated.")
        if nodes.size == 0:
            return np.zeros(nodes.shape, dtype=np.intp)
        strangers = nodes.ravel()
        if len(known) and known.dtype.kind == nodes.dtype.kind:
            places = np.searchsorted(known, nodes).clip(max=len(known) - 1)
            strangers = nodes[known[places] != nodes]
        if strangers.size:
            raise ValueError(
                f"{name} names {strangers[0].item()!r}, which is no node of the graph."
            )
        return order[places]

    def _require_simple(self, pairs: NDArray[Any]) -> None:
        low, high = self._ends.min(axis=1), self._ends.max(axis=1)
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

    def _edge_table(self, title: str, columns: dict[str, FloatArray], notes: list[str]) -> Table:
        """Return a table of values on the edges: all of them, or those with the largest flow."""
        shown = np.sort(np.argsort(-np.abs(self.values), kind="stable")[:_ROWS_SHOWN])
        if len(shown) < len(self.values):
            notes = [f"The {len(shown)} largest of {len(self.values)} edges.", *notes]
        names = self.labels or self._nodes
        rows = [
            [*(str(names[end]) for end in self._ends[edge]), *(c[edge] for c in columns.values())]
            for edge in shown
        ]
        return Table(
            title, ["from", "to", *columns], rows, ["", "", *[".5g"] * len(columns)], notes
        )

    def table(self) -> Table:
        notes = [] if self.residual is None else [f"Balance residual {self.residual:.1e}"]
        return self._edge_table("Flow", {"value": self.values}, notes)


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
    mixed = array.dtype.kind == "U" and not all(
        isinstance(node, str) for node in np.array(items, dtype=object).flat
    )
    if array.shape != shape or array.dtype.kind not in "iuU" or mixed:
        what = "nodes" if width is None else f"tuples of {width} nodes"
        raise ValueError(f"{name} must list {what} that are all integers or all strings.")
    return array if array.dtype.kind == "U" else array.astype(np.int64, copy=False)


def _one_each(name: str, values: ArrayLike, size: int, of: str) -> FloatArray:
    array = checks.real_array(name, values)
    if array.shape != (size,):
        raise ValueError(
            f"{name} must have one number for each of the {size} {of}, but has shape {array.shape}."
        )
    return checks.frozen(array)
