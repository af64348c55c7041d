"""The entries of ρ that are followed, as a real vector, and maps of ρ as real matrices on it."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import FloatArray, IntArray
from .basis import RealBasis
from .listing import Listing, joined, located
from .maps import Maps
from .reach import Blocks, Guard


class Space:
    """What ``maps`` can make of ``rho0``; of that, unless ``whole``, what can affect ``target``."""

    def __init__(
        self, n: int, maps: Maps, rho0: Listing, target: Listing, whole: bool, guard: Guard
    ) -> None:
        self._n = n
        blocks = Blocks(n, maps)
        start, goals = (blocks.of(each.row + n * each.column) for each in (rho0, target))
        reached, moves = blocks.reached(start, guard)
        self.reaches_target = bool(located(reached, goals)[0].any())
        kept = reached if whole else blocks.leading_to(goals, reached, moves)
        self._keys = blocks.upper_keys(kept, guard)
        self._columns, self._rows = np.divmod(self._keys, n)
        self._basis = RealBasis(self._rows != self._columns)
        self.size = self._basis.size

    def matrices(self, maps: Maps) -> Listing:
        """Return the real matrix of each map."""
        images = maps.images(self._keys, self._n)
        column, row = np.divmod(images.row, self._n)
        found, items, sides = self._items(row, column)
        return self._basis.matrices(images.taken(found)._replace(row=items), sides)

    def vector(self, operator: Listing) -> FloatArray:
        """Return the coordinates of an operator's Hermitian part."""
        _, row, column, value = operator
        found, items, sides = self._items(row, column)
        value = value[found] * np.where(sides, math.sqrt(0.5), 1)
        vector = np.zeros(self.size)
        np.add.at(vector, self._basis.real[items], value.real)
        np.add.at(vector, self._basis.imaginary[items], sides * value.imag)
        return vector

    def readout(self) -> Listing:
        """Return entries (row, column) of both triangles, each as Σ value · vector[part]."""
        basis, pairs = self._basis, self._basis.has_partner
        real = Listing(basis.real, self._rows, self._columns, np.where(pairs, math.sqrt(0.5), 1))
        imaginary = real._replace(part=basis.imaginary).taken(pairs).times(1j)
        upper = joined([real.taken(pairs), imaginary])
        lower = Listing(upper.part, upper.column, upper.row, upper.value.conj())
        return joined([real.taken(~pairs), upper, lower])

    def _items(
        self, row: IntArray, column: IntArray
    ) -> tuple[NDArray[np.bool_], IntArray, IntArray]:
        """Return which entries are followed; and their items, and sides of the diagonal."""
        upper = np.minimum(row, column) + self._n * np.maximum(row, column)
        found, items = located(self._keys, upper)
        return found, items, np.sign(column - row)[found]
