"""Which entries of ρ can be non-zero and can affect the target, from sparsity alone.

The operators that act on ρ from one side split the basis states into groups, such as those with
so many excitations. The entries between two groups form a block, which they fill as a whole. Only
jumps lead from one block to another, so the search is over a few blocks, not over n² entries.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._base.checks import IntArray
from .listing import NOTHING, Listing, located, matches
from .maps import Maps

#: Is told about how many entries ρ and the maps on it will have, and may refuse them.
Guard = Callable[[float, float], None]


class Blocks:
    """The blocks of ρ under some maps. That of groups (a, b) has the key a + count · b."""

    def __init__(self, size: int, maps: Maps) -> None:
        self._size, self._maps = size, maps
        links = np.ones(len(maps.sided.row), bool), (maps.sided.row, maps.sided.column)
        graph = sparse.csr_matrix(links, shape=(size, size))
        self._count, groups = csgraph.connected_components(graph, directed=False)
        self._groups = groups.astype(np.intp)
        self._widths = np.bincount(self._groups).astype(float)

    def of(self, keys: IntArray) -> IntArray:
        """Return the block of each entry."""
        return self._groups[keys % self._size] + self._count * self._groups[keys // self._size]

    def reached(self, start: IntArray, guard: Guard) -> tuple[IntArray, Listing]:
        """Return the blocks that ρ can spread to from some, and the moves among them."""
        coarse = self._coarse()
        fan = np.bincount(coarse.jumps.column, minlength=self._count)
        seen: set[int] = set()
        origins, ends = [NOTHING.row], [NOTHING.row]
        found = start
        while new := set(self._with_mirrors(found).tolist()) - seen:
            seen |= new
            frontier = np.fromiter(new, np.intp, len(new))
            guard(len(seen), sum(map(len, ends)) + fan[frontier % self._count].sum())
            moves = coarse.images(frontier, self._count)
            found = moves.row
            origins.append(frontier[moves.column])
            ends.append(found)
        moves = NOTHING._replace(row=np.concatenate(ends), column=np.concatenate(origins))
        return np.sort(np.fromiter(seen, np.intp, len(seen))), moves

    def leading_to(self, goals: IntArray, blocks: IntArray, moves: Listing) -> IntArray:
        """Return those of the blocks from which moves lead to one of the goals."""
        leads = np.zeros(len(blocks), bool)
        origins, ends = blocks.searchsorted(moves.column), blocks.searchsorted(moves.row)
        found = blocks[located(blocks, goals)[1]]
        while len(new := blocks.searchsorted(self._with_mirrors(found))):
            leads[new] = True
            found = blocks[origins[leads[ends] & ~leads[origins]]]
        return blocks[leads]

    def upper_keys(self, blocks: IntArray, guard: Guard) -> IntArray:
        """Return the sorted keys of the blocks' entries on and above the diagonal."""
        second, first = np.divmod(blocks, self._count)
        guard(self._widths[first] @ self._widths[second], self._images(first, second))
        block, row = matches(self._groups, first)
        entry, column = matches(self._groups, second[block])
        row = row[entry]
        return np.sort((row + self._size * column)[row <= column])

    def _images(self, first: IntArray, second: IntArray) -> float:
        """Bound the number of entries that the maps have on these blocks."""
        sided, jumps, _, _, superoperator = self._maps
        per_group = np.bincount(self._groups[sided.column], minlength=self._count)
        names, counts = np.unique(
            jumps.part * self._count + self._groups[jumps.column], return_counts=True
        )
        squares = np.bincount(names % self._count, counts.astype(float) ** 2, self._count)
        both_sides = np.sqrt(squares[first] * squares[second]).sum() + len(superoperator.row)
        return float(2 * per_group[first] @ self._widths[second] + both_sides)

    def _coarse(self) -> Maps:
        """Return the maps' moves between blocks, as maps on a matrix with one entry a block."""
        _, jumps, owners, _, superoperator = self._maps
        ends = self._groups[jumps.row], self._groups[jumps.column]
        jumps = Listing(jumps.part, *ends, np.ones(len(jumps.part))).merged()
        part, row, column, _ = superoperator
        moves = Listing(0 * part, self.of(row), self.of(column), np.ones(len(part))).merged()
        return Maps(NOTHING, jumps, owners, np.ones(len(owners)), moves)

    def _with_mirrors(self, blocks: IntArray) -> IntArray:
        second, first = np.divmod(blocks, self._count)
        return np.unique(np.concatenate([blocks, second + self._count * first]))
