"""How fast the controls can turn a state, which sets the length of a step."""

import numpy as np
from scipy import sparse

from .._base.checks import FloatArray
from ..pulses.control import ControlSet

# Past this turn in a slot, a closer bound on the control saves more than it costs.
_LOOSE_TURN = 0.5
_MANY_EDGES = 45
_MOST_DENSE_STATES = 200


class ControlRate:
    """Bounds the norm of Σ x_c L_c over the slots of amplitudes (slots, channels)."""

    def __init__(self, controls: ControlSet, size: int, dt: float) -> None:
        self._dt, self._n_edges = dt, len(controls.edges)
        touched, ends = np.unique(np.array(controls.edges, dtype=np.intp), return_inverse=True)
        self._ends, self._n_touched = ends.reshape(-1, 2).T, len(touched)
        #: A bound on the norm of each L_c.
        self.norms = np.full(controls.n_channels, 2.0)
        if controls.named:
            terms = controls.terms()
            for channel in range(self._n_edges, controls.n_channels):
                own = terms.channel == channel
                places = terms.row[own], terms.column[own]
                matrix = sparse.csr_array((terms.value[own], places), shape=(size, size))
                norm = _dissipator_norm if controls.is_rate[channel] else _spread
                self.norms[channel] = norm(matrix)

    def __call__(self, amplitudes: FloatArray) -> float:
        n_edges = self._n_edges
        bounds = self._of_edges(amplitudes[:, :n_edges])
        if n_edges < len(self.norms):
            bounds += np.abs(amplitudes[:, n_edges:]) @ self.norms[n_edges:]
        return float(bounds.max())

    def _of_edges(self, amplitudes: FloatArray) -> FloatArray:
        bounds = 2 * np.sqrt(np.einsum("km,km->k", amplitudes, amplitudes))
        if self._n_edges < _MANY_EDGES:
            return bounds
        # With many edges the Frobenius norm is far too high, and that of H⁴ is close.
        loose = np.flatnonzero(bounds * self._dt > _LOOSE_TURN)
        m, n = self._ends
        for slots in np.array_split(loose, 1 + len(loose) * self._n_touched**2 // 100_000):
            H = np.zeros((len(slots), self._n_touched, self._n_touched))
            H[:, m, n] = H[:, n, m] = amplitudes[slots] / bounds[slots, None]
            fourth = np.linalg.matrix_power(H, 4)
            bounds[slots] *= np.minimum(1, 2 * np.einsum("kij,kij->k", fourth, fourth) ** (1 / 8))
        return bounds


def _spread(matrix: sparse.csr_array) -> float:
    """Bound the distance between the lowest and highest eigenvalues of a Hermitian matrix."""
    if matrix.shape[0] <= _MOST_DENSE_STATES:
        return float(np.ptp(np.linalg.eigvalsh(matrix.toarray())))
    centres = matrix.diagonal().real
    radii = abs(matrix).sum(axis=1) - np.abs(centres)
    return float((centres + radii).max() - (centres - radii).min())


def _dissipator_norm(jump: sparse.csr_array) -> float:
    sizes, diagonal = abs(jump), jump.diagonal()
    if np.count_nonzero(diagonal) == sizes.count_nonzero() and not diagonal.imag.any():
        return float(np.ptp(diagonal.real) ** 2 / 2)
    return 2 * float(sizes.sum(axis=0).max() * sizes.sum(axis=1).max())
