"""Reading the currents and populations of a graph from some entries of a state."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._base.checks import ComplexArray, FloatArray, IntArray
from ..dynamics.backend import Entries
from .graph import TransportGraph
from .transfers import Transfers

_FEW_ENTRIES = 2000  # with no more, a dense product is quicker than a call of SciPy's


class Parted:
    """A sum of sparse matrices, each with a coefficient that differs from column to column.

    Its cost is that of its entries, however many parts there are.
    """

    def __init__(
        self, part: IntArray, row: IntArray, column: IntArray, value: Any, shape: tuple[int, int]
    ) -> None:
        height = max(shape[0], 1)
        used, place = np.unique(part.astype(np.int64) * height + row, return_inverse=True)
        self._part, rows = np.divmod(used, height)
        self._sum = None
        if self._part.any():
            self._apart = _matrix(value, place, column, (len(used), shape[1]))
            self._sum = _matrix(
                np.ones(len(used)), rows, np.arange(len(used)), (shape[0], len(used))
            )
        else:
            self._apart = _matrix(value, row, column, shape)

    def __call__(self, columns: ComplexArray, coefficients: FloatArray) -> ComplexArray:
        """Apply it to columns, with coefficients of shape (parts, columns), the first row 1."""
        if self._sum is None:
            return self._apart @ columns
        return self._sum @ ((self._apart @ columns) * coefficients[self._part])


def _matrix(value: Any, row: IntArray, column: IntArray, shape: tuple[int, int]) -> Any:
    if shape[0] * shape[1] > _FEW_ENTRIES:
        return sparse.csr_array((value, (row, column)), shape, complex)
    dense = np.zeros(shape, complex)
    np.add.at(dense, (row, column), value)
    return dense


class Meter:
    """Reads a state that is given as the values of ``entries``; all its others are zero."""

    def __init__(self, graph: TransportGraph, transfers: Transfers, entries: Entries) -> None:
        self._size = transfers.size
        of_rho = np.flatnonzero(entries.matrix == 0)
        self._diagonal = of_rho[entries.row[of_rho] == entries.column[of_rho]]
        self._counting = graph.counting(entries.row[self._diagonal])
        keys = [self._keys(*entries)]
        self._products = []
        if transfers.factors:
            states, places = np.unique(
                [entries.row[of_rho], entries.column[of_rho]], return_inverse=True
            )
            self._rho = of_rho, *places.reshape(2, -1), len(states)
        for number, factor in enumerate(transfers.factors):
            self._products.append(factor[states].toarray())
            keys.append(self._keys(-1 - number, states[:, None], np.arange(self._size)).ravel())
        known = np.concatenate(keys)

        terms = transfers.terms()
        wanted = self._keys(terms["matrix"], terms["row"], terms["column"])
        order = np.argsort(known)
        place = order[np.searchsorted(known[order], wanted).clip(max=len(known) - 1)]
        is_known = known[place] == wanted
        terms, place = terms[is_known], place[is_known]
        term, edge, share = graph.spread(terms)
        shape = len(graph.ends), len(known)
        values = share * terms["value"][term]
        self._map = Parted(terms["part"][term], edge, place[term], values, shape)

    def populations(self, values: ComplexArray) -> FloatArray:
        """Return the population of each node that is inside, for values with a column a state."""
        return self._counting @ values[self._diagonal].real

    def currents(self, values: ComplexArray, coefficients: FloatArray) -> FloatArray:
        """Return the current on each edge, given each part's coefficient for each state."""
        if self._products:
            of_rho, row, column, size = self._rho
            rho = np.zeros((values.shape[1], size, size), complex)
            rho[:, row, column] = values[of_rho].T
            products = ((rho @ factor).reshape(len(rho), -1).T for factor in self._products)
            values = np.vstack([values, *products])
        return self._map(values, coefficients).real

    def _keys(self, matrix: Any, row: NDArray[Any], column: NDArray[Any]) -> IntArray:
        return (np.asarray(matrix, dtype=np.int64) * self._size + row) * self._size + column
