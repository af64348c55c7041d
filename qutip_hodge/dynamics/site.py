"""The site back end: only the N×N block of the sites evolves, and no superoperator is built."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import ComplexArray, FloatArray
from ..models.baths import BathModel
from ..models.edges import Edge
from ..models.model import TransportModel
from . import site_kernel
from .backend import MAX_TERMS, State, Sweep
from .hierarchy import Hierarchy
from .scratch import aligned_zeros, scratch
from .structure import SiteRates
from .tiles import LANES, TILE

_SMALLEST_SIDE = 4  # smaller tiles would gain little, and each side is one more compilation


class Tiling:
    """Where the entries of an N×N matrix, and of some edges, lie in the kernel's tiles."""

    def __init__(self, n_sites: int, edges: Sequence[Edge]) -> None:
        self.blocks = -(-n_sites // LANES)
        self.side = (0,) * max(-(-n_sites // self.blocks), _SMALLEST_SIDE)
        self.area = self.blocks**2 * TILE
        block, offset = np.divmod(np.arange(n_sites), len(self.side))
        self.places = np.add.outer(
            block * self.blocks * TILE + offset * LANES, block * TILE + offset
        )
        m, n = np.array(edges, dtype=np.intp).reshape(-1, 2).T - 1
        self.edge_places = np.column_stack([self.places[m, n], self.places[n, m]])
        self.edge_tiles = np.unique(self.edge_places // TILE)

    def tiled(self, matrices: FloatArray, room: int = 1) -> FloatArray:
        """Return one matrix or a stack as flat tiles, with zeros up to ``room`` matrices."""
        stack = matrices.reshape(-1, *self.places.shape)
        tiles = aligned_zeros((max(room, len(stack)), self.area))
        tiles[: len(stack), self.places] = stack
        return tiles.ravel()


class SiteBackend:
    """A site network, with or without a hierarchy of real exponents. See `Backend`."""

    name = "site"

    def __init__(
        self, model: TransportModel, rates: SiteRates, tiling: Tiling, hierarchy: Hierarchy | None
    ) -> None:
        self._tiling, self._hierarchy, self._drains = tiling, hierarchy, rates.drains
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
        self.initial_state = tiling.tiled((rho0.real + rho0.imag)[1:-1, 1:-1], matrices)
        self.final_costate = tiling.tiled((target.real + target.imag)[1:-1, 1:-1], matrices)
        self._scaled: dict[bool, tuple[Any, ...]] = {}

    def sweep(
        self, state: State, amplitudes: FloatArray, sweep: Sweep, records: State, adjoint: bool
    ) -> None:
        scaled = self._scaled.get(adjoint)
        if scaled is None or scaled[0] != sweep.step:
            step, J = sweep.step, self._H.imag
            imaginary = self._tiling.tiled((-step if adjoint else step) * J) if J.any() else None
            scaled = step, self._generator(step, adjoint), imaginary, self._links(step, adjoint)
            self._scaled[adjoint] = scaled
        site_kernel.sweep(
            self._tiling.side,
            *scaled[1:],
            state,
            amplitudes,
            adjoint,
            sweep.repeats,
            sweep.recorded,
            sweep.weights.ravel(),
            records.ravel(),
            scratch("matrix", (self._tiling.area,)),
            scratch("terms", (MAX_TERMS * len(state),)),
        )

    def pair(self, states: State, costates: State, weights: FloatArray, out: FloatArray) -> None:
        tiling = self._tiling
        site_kernel.pair(
            tiling.side,
            tiling.blocks,
            tiling.edge_tiles,
            tiling.edge_places,
            states.ravel(),
            costates.ravel(),
            weights * self._unit,
            scratch("matrix", (tiling.area,)),
            out,
        )

    def efficiency(self, costate: State) -> float:
        places = self._tiling.places
        on_sites = np.sum(costate[places] * self.initial_state[places])
        return self._unit * float(on_sites + self._worth_of_ends @ self._ends_at_start)

    def densities(self, states: State) -> ComplexArray:
        packed = states[..., self._tiling.places]
        mirrored = packed.swapaxes(-1, -2)
        blocks = (packed + mirrored) / 2 + 0.5j * (packed - mirrored)
        return np.pad(blocks, [(0, 0)] * (blocks.ndim - 2) + [(1, 1)] * 2)

    def untracked(self, integrals: FloatArray) -> FloatArray:
        gains = np.vstack([self._ends_at_start, integrals[:, 1:-1] @ self._drains.T])
        populations = np.zeros((len(gains), integrals.shape[1]))
        populations[:, [0, -1]] = gains.cumsum(axis=0)
        return populations

    def _generator(self, step: float, adjoint: bool) -> site_kernel.Generator:
        tiling = self._tiling
        gain = -step if adjoint else step
        occupied = np.zeros(tiling.blocks**2, dtype=bool)
        occupied[tiling.edge_tiles] = occupied[tiling.places[self._H != 0] // TILE] = True
        columns, partners = np.nonzero(occupied.reshape(tiling.blocks, tiling.blocks))
        return site_kernel.Generator(
            blocks=tiling.blocks,
            real=tiling.tiled(gain * self._H.real),
            damping=tiling.tiled(step * self._damping),
            source=tiling.tiled(adjoint * step * np.diag(self._worth_of_ends @ self._drains)),
            starts=np.searchsorted(columns, np.arange(tiling.blocks + 1)),
            partners=partners.copy(),
            places=tiling.edge_places,
            gain=gain,
        )

    def _links(self, step: float, adjoint: bool) -> site_kernel.Links | None:
        links = self._hierarchy
        if links is None:
            return None
        ends, origins = (links.origins, links.ends) if adjoint else (links.ends, links.origins)
        order = np.argsort(ends, kind="stable")
        q = np.eye(len(self._H))
        return site_kernel.Links(
            decay=step * links.decay,
            starts=np.searchsorted(ends[order], np.arange(len(links.decay) + 1)),
            origins=origins[order],
            sites=links.sites[order],
            commutators=(-step if adjoint else step) * links.a[order],
            anticommutators=step * links.b[order],
            differences=self._tiling.tiled(q[:, None, :] - q[:, :, None]),
            sums=self._tiling.tiled(q[:, None, :] + q[:, :, None]),
        )
