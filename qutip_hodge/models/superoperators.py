"""Taking a superoperator apart into a Hamiltonian, jumps, decay and the rest.

A superoperator is Σ χ[ab, cd] |a⟩⟨b| ρ |d⟩⟨c|. The column of χ at |0⟩⟨0| gives K in Kρ + ρK†, and
what remains of χ is positive exactly when the superoperator has Lindblad's form.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._base.checks import IntArray
from .generator import Generator
from .operators import adjoint, peak

#: What rounding leaves of a sum that should vanish, relative to its largest term.
ROUNDING = 1e-14
# Past these, jumps would cost more than the superoperator that they came from.
_LARGEST_BLOCK = 1024
_MOST_JUMPS = 16


def indices(superoperator: sparse.coo_array) -> tuple[IntArray, IntArray, IntArray, IntArray]:
    """Return a, b, c, d for each entry, which takes ρ[b, d] to ρ[a, c]."""
    size = math.isqrt(superoperator.shape[0])
    c, a = np.divmod(superoperator.row.astype(np.intp), size)
    d, b = np.divmod(superoperator.col.astype(np.intp), size)
    return a, b, c, d


def mirrored(superoperator: sparse.csr_array) -> sparse.csr_array:
    """Return ρ → (S ρ†)†, which is S itself if S keeps ρ Hermitian."""
    S, size = superoperator.tocoo(), math.isqrt(superoperator.shape[0])
    a, b, c, d = indices(S)
    return sparse.csr_array((S.data.conj(), (c + size * a, d + size * b)), shape=S.shape)


def two_sided(K: sparse.csr_array) -> sparse.csr_array:
    """Return the superoperator of Kρ + ρK†."""
    identity = sparse.eye_array(K.shape[0])
    return sparse.csr_array(
        sparse.kron(identity, K, "csr") + sparse.kron(K.conj(), identity, "csr")
    )


def from_hamiltonian(H: sparse.csr_array) -> Generator:
    """Return the generator −i(Hρ − ρH†)."""
    conjugate = adjoint(H)
    decay = 1j * (H - conjugate)
    return Generator((H + conjugate) / 2, decay=decay) if decay.nnz else Generator(H)


def from_superoperator(superoperator: sparse.csr_array) -> Generator:
    """Return the generator that equals a superoperator which keeps ρ Hermitian."""
    size, noise = math.isqrt(superoperator.shape[0]), ROUNDING * peak(superoperator)
    S = _cleaned(superoperator, noise).tocoo()
    a, b, c, d = indices(S)

    def operator(kept: Any, rows: IntArray, columns: IntArray) -> sparse.csr_array:
        return sparse.csr_array((S.data[kept], (rows[kept], columns[kept])), shape=(size, size))

    decay = _cleaned(-operator(a == c, d, b), size * noise)  # Tr Sρ = −Tr Γρ
    K = operator((c == 0) & (d == 0), a, b)
    K = _cleaned(K - K[0, 0].real / 2 * sparse.eye_array(size), noise)
    H = _cleaned(0.5j * (K - adjoint(K)), noise)
    jumps = _jumps(_cleaned(S - two_sided(K), noise).tocoo(), size, noise)
    rest = None if jumps is not None else _cleaned(S - two_sided(-1j * H - decay / 2), noise)
    return Generator(H, jumps or (), decay if decay.nnz else None, rest)


def _jumps(feeding: sparse.coo_array, size: int, noise: float) -> tuple[Any, ...] | None:
    """Return a few L with Σ LρL† equal to a superoperator, or None if there are none."""
    a, b, c, d = indices(feeding)
    places, ends = np.unique([a * size + b, c * size + d], return_inverse=True)
    if not len(places):
        return ()
    chi = sparse.csr_array((feeding.data, tuple(ends.reshape(2, -1))), shape=(len(places),) * 2)
    _, groups = csgraph.connected_components(abs(chi), directed=False)
    order = np.argsort(groups, kind="stable")
    jumps = []
    for members in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        if len(members) > _LARGEST_BLOCK:
            return None
        block = chi[members][:, members].toarray()
        rates, vectors = np.linalg.eigh(block if block.imag.any() else block.real)
        kept = np.abs(rates) > noise * len(members)
        if np.any(rates[kept] < 0) or kept.sum() > _MOST_JUMPS:
            return None
        for vector in (vectors[:, kept] * np.sqrt(rates[kept])).T.astype(complex):
            jump = sparse.csr_array((vector, np.divmod(places[members], size)), shape=(size, size))
            jumps.append(_cleaned(jump, ROUNDING * peak(jump)))
    return tuple(jumps)


def _cleaned(matrix: Any, noise: float) -> sparse.csr_array:
    cleaned = sparse.csr_array(matrix, dtype=complex, copy=True)
    cleaned.sum_duplicates()
    parts = cleaned.data.view(float)
    parts[np.abs(parts) <= noise] = 0
    cleaned.eliminate_zeros()
    return cleaned
