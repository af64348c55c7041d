"""The site back end: only the N×N block of the sites evolves, and no superoperator is built.

A Hermitian matrix ρ is packed as the real X = Re ρ + Im ρ. With H = R + iJ, it then obeys

    dX/dt = XᵀR − XJ − (XR + XᵀJ)ᵀ + D∘X,

which takes two real products for a real H. `site_tiled` and `site_blas` each follow this equation.
"""

from collections.abc import Sequence

import numpy as np

from ..._base.checks import ComplexArray, FloatArray, IntArray
from ...models.baths import BathModel
from ...models.edges import Edge
from ...models.model import TransportModel
from ..hierarchy import Hierarchy
from ..scratch import aligned_zeros
from ..stepping import State
from .structure import SiteRates


class Layout:
    """Where the entries of an N×N matrix, and of some edges, lie among ``area`` numbers."""

    def __init__(self, places: IntArray, area: int, edges: Sequence[Edge]) -> None:
        self.places, self.area = places, area
        m, n = np.array(edges, dtype=np.intp).reshape(-1, 2).T - 1
        self.edge_places = np.column_stack([places[m, n], places[n, m]])

    def flat(self, matrices: FloatArray, room: int = 1) -> FloatArray:
        """Return one matrix or a stack in this layout, with zeros up to ``room`` matrices."""
        stack = matrices.reshape(-1, *self.places.shape)
        laid = aligned_zeros((max(room, len(stack)), self.area))
        laid[: len(stack), self.places] = stack
        return laid.ravel()


class SiteBackend:
    """All of a site network's `Backend` but ``sweep`` and ``pair``."""

    name = "site"

    def __init__(
        self, model: TransportModel, rates: SiteRates, layout: Layout, hierarchy: Hierarchy | None
    ) -> None:
        self._layout, self._drains = layout, rates.drains
        H = model.H.full()[1:-1, 1:-1]
        # A common site energy drops out of the commutator, but not out of its rounding error.
        self._H = (H + H.conj().T) / 2 - np.eye(len(H)) * H.diagonal().real.mean()
        self._damping = rates.damping
        if isinstance(model, BathModel):
            delta = model.terminator
            self._damping = rates.damping - np.add.outer(delta, delta) + 2 * np.diag(delta)
        spread = np.ptp(np.linalg.eigvalsh(self._H))
        self.drift_rate = self.system_rate = float(spread + np.abs(self._damping).max())
        if hierarchy is not None:
            self.drift_rate += hierarchy.rate + hierarchy.decay.max()

        matrices = 1 if hierarchy is None else len(hierarchy.decay)
        rho0, target = model.rho0.full(), model.target.full()
        self._unit = float(np.abs(target).max()) or 1.0
        target = target / self._unit
        self._ends_at_start = rho0.diagonal()[[0, -1]].real
        self._worth_of_ends = target.diagonal()[[0, -1]].real
        self.initial_state = layout.flat((rho0.real + rho0.imag)[1:-1, 1:-1], matrices)
        self.final_costate = layout.flat((target.real + target.imag)[1:-1, 1:-1], matrices)

    def efficiency(self, costate: State) -> float:
        places = self._layout.places
        on_sites = np.sum(costate[places] * self.initial_state[places])
        return self._unit * float(on_sites + self._worth_of_ends @ self._ends_at_start)

    def densities(self, states: State) -> ComplexArray:
        packed = states[..., self._layout.places]
        mirrored = packed.swapaxes(-1, -2)
        blocks = (packed + mirrored) / 2 + 0.5j * (packed - mirrored)
        return np.pad(blocks, [(0, 0)] * (blocks.ndim - 2) + [(1, 1)] * 2)

    def untracked(self, integrals: FloatArray) -> FloatArray:
        gains = np.vstack([self._ends_at_start, integrals[:, 1:-1] @ self._drains.T])
        populations = np.zeros((len(gains), integrals.shape[1]))
        populations[:, [0, -1]] = gains.cumsum(axis=0)
        return populations

    def _source(self, step: float, adjoint: bool) -> FloatArray:
        """Return what the sink and the loss state feed into the costate in one step."""
        return adjoint * step * np.diag(self._worth_of_ends @ self._drains)
