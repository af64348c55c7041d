"""The equation that a user gave to a solver, acting on many of its stored states at once.

A state is a column, and holds only the basis states that can be reached.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import qutip as qt
from scipy import sparse
from scipy.sparse import csgraph

from .._base.checks import ComplexArray, FloatArray, IntArray
from ..models.generator import Generator, Sandwich, Varying
from ..models.operators import entries
from .auxiliary import Hierarchy
from .graph import TransportGraph
from .meter import Meter, Parted
from .transfers import Transfers

_FEW_STATES = 16  # so few that neither kets nor a subspace save anything
# Beyond these sizes of its superoperator, a term is applied as a product of matrices.
_ENTRIES_PER_ELEMENT, _MOST_ENTRIES = 20, 2_000_000


class Motion:
    """The derivative of columns of states, and their currents."""

    def __init__(
        self,
        generator: Generator,
        varying: Varying | None,
        states: Sequence[Any],
        hierarchy: Hierarchy | None,
        graph: TransportGraph,
        transfers: Transfers,
    ) -> None:
        self.varying, self._hierarchy = varying, hierarchy
        parts = [generator, *(varying.parts if varying else ())]
        self._support = np.arange(transfers.size)
        if hierarchy is None and transfers.size > _FEW_STATES:
            self._support = _reachable(parts, states)
        n = len(self._support)
        is_closed = all(not part.jumps and part.superoperator is None for part in parts)
        self.has_kets = n > _FEW_STATES and is_closed and hierarchy is None and states[0].isket
        self._layers = 1 if hierarchy is None else len(hierarchy.scales)
        #: The length of a column.
        self.length = n if self.has_kets else n * n * self._layers
        self._baths = None if hierarchy is None else hierarchy.baths()
        self._products: list[tuple[int, Any, Any]] = []
        found = [(number, self._matrix(number, part)) for number, part in enumerate(parts)]
        columns = [(np.full(M.nnz, number), M.row, M.col, M.data) for number, M in found]
        part, row, column, value = map(np.concatenate, zip(*columns, strict=True))
        self._map = Parted(part, row, column, value, found[0][1].shape)

        wanted = transfers.entries(self._support)
        self._meter = Meter(graph, transfers, wanted)
        self._rows, self._columns = np.searchsorted(self._support, [wanted.row, wanted.column])
        layers = np.append(0, [] if hierarchy is None else hierarchy.first).astype(np.intp)
        self._places = (self._columns * n + self._rows) * self._layers + layers[wanted.matrix]
        self._scales = None if hierarchy is None else hierarchy.scales[layers[wanted.matrix], None]

    def columns(self, states: Sequence[Any]) -> ComplexArray:
        """Return stored states as columns."""
        return np.column_stack([self._flat(state) for state in states])

    def coefficients(self, times: FloatArray) -> FloatArray:
        """Return each part's coefficient at each time."""
        ones = np.ones((1, len(times)))
        return ones if self.varying is None else np.vstack([ones, self.varying.coefficients(times)])

    def derivative(self, columns: ComplexArray, coefficients: FloatArray) -> ComplexArray:
        """Return the derivative of each column in time."""
        n, wide = len(self._support), columns.reshape(self.length // self._layers, -1)
        if self._layers > 1:
            coefficients = np.tile(coefficients, self._layers)
        change = self._map(wide, coefficients)
        for part, left, right in self._products:
            by_row = _times(right, wide.reshape(n, n, -1)).swapaxes(0, 1)
            change += (_times(left, by_row).swapaxes(0, 1) * coefficients[part]).reshape(n * n, -1)
        change = change.reshape(columns.shape)
        return change if self._baths is None else change + self._baths @ columns

    def currents(self, columns: ComplexArray, coefficients: FloatArray) -> FloatArray:
        """Return the current on each edge."""
        return self._meter.currents(self._values(columns), coefficients)

    def populations(self, columns: ComplexArray) -> FloatArray:
        """Return the population of each node that is inside."""
        return self._meter.populations(self._values(columns))

    def misses(self, found: ComplexArray, stored: ComplexArray) -> ComplexArray:
        """Return how far each stored ρ or ket is from the one found, whatever a ket's phase."""
        if self.has_kets:
            found = found * np.exp(1j * np.angle((found.conj() * stored).sum(axis=0)))
        found, stored = found[:: self._layers], stored[:: self._layers]
        return (stored - found) / np.abs(stored).max(initial=1)  # a state need not be normalised

    def _values(self, columns: ComplexArray) -> ComplexArray:
        if self.has_kets:
            return columns[self._rows] * columns[self._columns].conj()
        values = columns[self._places]
        return values if self._scales is None else values * self._scales

    def _flat(self, state: Any) -> ComplexArray:
        if self._hierarchy is not None:
            return self._hierarchy.matrices(state).ravel()
        kept = self._support
        if state.isket:
            ket = state.full()[kept, 0]
            return ket if self.has_kets else np.outer(ket.conj(), ket).ravel()
        if isinstance(state.data, qt.data.Dense):
            return state.data.as_ndarray()[kept, kept[:, None]].ravel()
        return entries(state).tocsr()[kept][:, kept].toarray().ravel("F")

    def _matrix(self, number: int, part: Generator) -> sparse.coo_array:
        """Return a part as one matrix, less the terms that are better kept in ``_products``."""
        kept, n, size = self._support, len(self._support), part.H.shape[0]
        pairs: list[Sandwich] = part.sandwiches()
        if n < size:
            pairs = [(_block(left, kept), _block(right, kept)) for left, right in pairs]
        if self.has_kets:
            return sparse.coo_array(pairs[0][0])
        total, eye = sparse.csr_array((n * n, n * n), dtype=complex), sparse.eye_array(n)
        if part.superoperator is not None:
            total = _block(part.superoperator, (kept[:, None] * size + kept).ravel())
        for left, right in pairs:
            factors = [eye if right is None else right.T, eye if left is None else left]
            if factors[0].nnz * factors[1].nnz <= min(_ENTRIES_PER_ELEMENT * n * n, _MOST_ENTRIES):
                total = total + sparse.kron(*factors, format="csr")
            else:
                turned = None if right is None else right.T
                self._products.append((number, _fastest(left), _fastest(turned)))
        return sparse.coo_array(total)


def _block(matrix: sparse.csr_array | None, kept: IntArray) -> Any:
    return None if matrix is None else matrix[kept][:, kept]


def _fastest(matrix: sparse.csr_array | None) -> Any:
    if matrix is None:
        return None
    return matrix.toarray() if 10 * matrix.nnz > matrix.shape[0] ** 2 else matrix.tocsr()


def _times(matrix: Any, stack: ComplexArray) -> ComplexArray:
    return (
        stack if matrix is None else (matrix @ stack.reshape(len(stack), -1)).reshape(stack.shape)
    )


def _reachable(parts: Sequence[Generator], states: Sequence[qt.Qobj]) -> IntArray:
    """Return the basis states that the stored states occupy, and those that these lead to."""
    size = states[0].shape[0]
    occupied = np.zeros(size, dtype=bool)
    for state in states:
        is_dense = isinstance(state.data, qt.data.Dense)
        occupied[state.data.as_ndarray().any(axis=1) if is_dense else entries(state).row] = True
        if occupied.all():
            return np.arange(size)
    links = [(np.full(occupied.sum(), size), np.flatnonzero(occupied))]
    for part in parts:
        links += [left.nonzero()[::-1] for left, _ in part.sandwiches() if left is not None]
        if part.superoperator is not None:
            links.append(tuple(side % size for side in part.superoperator.nonzero()[::-1]))
    source, to = np.hstack(links)
    leads = sparse.csr_array((np.ones(len(to)), (source, to)), (size + 1, size + 1))
    return np.sort(csgraph.breadth_first_order(leads, size, return_predecessors=False))[:-1]
