"""The transport graph, and the current on each of its edges as a linear function of ρ."""

from collections.abc import Iterable, Sequence

import numpy as np
import qutip as qt
from scipy import sparse

from .._base.checks import ComplexArray, FloatArray
from ..models.edges import Edge
from ..models.operators import entries


class TransportGraph:
    """The pairs of basis states between which probability can flow.

    A pair that H couples, or that may be driven, points from its lower index to its higher. After
    those come the pairs that only collapse operators join, each pointing as its jumps do.
    """

    def __init__(
        self,
        size: int,
        hamiltonians: Iterable[qt.Qobj],
        c_ops: Iterable[qt.Qobj],
        driven: Iterable[Edge],
    ) -> None:
        coupled, jumps = _links(size, hamiltonians), _links(size, c_ops)
        for edge in driven:
            coupled[edge] = True
        coupled |= coupled.T
        jumps &= ~coupled & ~np.tril(jumps.T)
        self.size = size
        self.ends = np.vstack([np.argwhere(np.triu(coupled, 1)), np.argwhere(jumps.T)[:, ::-1]])
        self.tails, self.heads = self.ends.T
        # Edge number + 1 for each ordered pair, negative against the edge's direction.
        self._signed = np.zeros((size, size), dtype=np.intp)
        self._signed[self.tails, self.heads] = np.arange(1, len(self.ends) + 1)
        self._signed -= self._signed.T

    def couplings(self, H: ComplexArray) -> ComplexArray:
        """Return the entry of H that carries each edge's coherent current."""
        return H[self.heads, self.tails]

    def coherent(self, couplings: ComplexArray, rho: ComplexArray) -> FloatArray:
        """Return 2 Im[H_nm ρ_mn] for each edge (m, n), for one ρ or a stack."""
        return 2 * (couplings * rho[..., self.tails, self.heads]).imag

    def index(self, edges: Sequence[Edge]) -> list[int]:
        """Return the position of each edge, or −1 for (n, n), which carries no current."""
        return [abs(self._signed[edge]) - 1 for edge in edges]

    def jump_matrix(self, c_ops: Iterable[qt.Qobj]) -> sparse.csr_array:
        """Return the matrix that takes ρ, flattened by rows, to currents that are its real part.

        Each operator L carries T_nm = Re[(Lρ)_nm conj(L_nm)] from m to n.
        """
        total = sparse.csr_array((len(self.ends), self.size**2), dtype=complex)
        for operator in c_ops:
            L = entries(operator)
            moves = L.row != L.col
            if not moves.any():
                continue
            n, m, signed = L.row[moves], L.col[moves], self._signed[L.col[moves], L.row[moves]]
            rows = L.tocsr()[n].tocoo()  # row n of L for each entry (n, m)
            values = rows.data * (np.sign(signed) * L.data[moves].conj())[rows.row]
            places = np.abs(signed)[rows.row] - 1, rows.col * self.size + m[rows.row]
            total += sparse.csr_array((values, places), shape=total.shape)
        return total


def _links(size: int, operators: Iterable[qt.Qobj]) -> np.ndarray:
    """Return whether any operator leads from each state (row) to each other state (column)."""
    linked = np.zeros((size, size), dtype=bool)
    for operator in operators:
        matrix = entries(operator)
        linked[matrix.col, matrix.row] = True
    np.fill_diagonal(linked, False)
    return linked
