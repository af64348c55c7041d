"""Many sparse matrices as one list of entries, which NumPy handles in a few calls."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._base.checks import FloatArray, IntArray


class Listing(NamedTuple):
    """Entries of numbered matrices. Those in one place add up."""

    part: IntArray
    row: IntArray
    column: IntArray
    value: NDArray[Any]

    def taken(self, which: NDArray[Any]) -> "Listing":
        """Return the entries that a mask or some indices pick."""
        return Listing(*(field[which] for field in self))

    def times(self, factor: Any) -> "Listing":
        """Return the entries multiplied by one factor, or each by its own."""
        return self._replace(value=self.value * factor)

    def merged(self) -> "Listing":
        """Return one entry a place, without zeros, sorted by part, then column, then row."""
        if not len(self.part):
            return self
        ordered = self.taken(np.lexsort((self.row, self.column, self.part)))
        is_first = np.ones(len(self.part), bool)
        is_first[1:] = np.logical_or.reduce([field[1:] != field[:-1] for field in ordered[:3]])
        firsts = np.flatnonzero(is_first)
        sums = np.add.reduceat(ordered.value, firsts)
        return ordered.taken(firsts[sums != 0])._replace(value=sums[sums != 0])


NOTHING = Listing(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))


def joined(listings: Iterable[Listing]) -> Listing:
    """Return all the entries of some listings."""
    return Listing(*map(np.concatenate, zip(NOTHING, *listings, strict=True)))


def listed(matrices: Sequence[sparse.csr_array | None]) -> Listing:
    """Return the stored entries of matrices, with the position of each as its part."""
    return joined(
        Listing(
            np.full(len(matrix.data), part),
            np.repeat(np.arange(matrix.shape[0]), matrix.indptr[1:] - matrix.indptr[:-1]),
            matrix.indices,
            matrix.data,
        )
        for part, matrix in enumerate(matrices)
        if matrix is not None
    )


def matches(keys: IntArray, queries: IntArray) -> tuple[IntArray, IntArray]:
    """Return the indices of every query and key that are equal."""
    order = keys.argsort(kind="stable")
    ordered = keys[order]
    firsts = ordered.searchsorted(queries)
    counts = ordered.searchsorted(queries, "right") - firsts
    query = np.repeat(np.arange(len(queries)), counts)
    return query, order[np.arange(len(query)) + (firsts + counts - counts.cumsum())[query]]


def located(ordered: IntArray, queries: IntArray) -> tuple[NDArray[np.bool_], IntArray]:
    """Return which queries are among sorted keys, and where those are."""
    places = ordered.searchsorted(queries)
    found = np.append(ordered, -1)[places] == queries
    return found, places[found]


def sums_at(places: IntArray, values: FloatArray, size: int) -> FloatArray:
    """Return ``size`` numbers, each the sum of the values that have its place."""
    return np.asarray(np.bincount(places, values, size), float)  # with no values they are integers


def kron(outer: Listing, inner: Listing, size: int) -> Listing:
    """Return the Kronecker products of parts of equal number. ``size`` is that of the inner."""
    first, second = matches(inner.part, outer.part)
    return Listing(
        inner.part[second],
        outer.row[first] * size + inner.row[second],
        outer.column[first] * size + inner.column[second],
        outer.value[first] * inner.value[second],
    )


def repeated(inner: Listing, size: int, copies: int) -> Listing:
    """Return matrices of this size, repeated along the diagonal, in the order of the entries."""
    if copies == 1:
        return inner
    shifts = size * np.arange(copies)
    rows, columns = (np.add.outer(field, shifts).ravel() for field in (inner.row, inner.column))
    return Listing(inner.part.repeat(copies), rows, columns, inner.value.repeat(copies))
