"""The site back end on the compiled kernel, which holds small tiles in vector registers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import ComplexArray, FloatArray
from ...models.edges import Edge
from ...models.model import TransportModel
from ..hierarchy import Hierarchy
from ..scratch import scratch
from ..stepping import MAX_TERMS, State, Sweep
from . import kernel
from .network import Layout, SiteBackend
from .structure import SiteRates
from .tiles import LANES, TILE

_SMALLEST_SIDE = 4  # smaller tiles would gain little, and each side is one more compilation


class Tiling(Layout):
    """The layout of a matrix as blocks × blocks tiles."""

    def __init__(self, n_sites: int, edges: Sequence[Edge]) -> None:
        self.blocks = -(-n_sites // LANES)
        self.side = (0,) * max(-(-n_sites // self.blocks), _SMALLEST_SIDE)
        block, offset = np.divmod(np.arange(n_sites), len(self.side))
        places = np.add.outer(block * self.blocks * TILE + offset * LANES, block * TILE + offset)
        super().__init__(places, self.blocks**2 * TILE, edges)
        self.edge_tiles = np.unique(self.edge_places // TILE)

    def occupied(self, H: ComplexArray) -> NDArray[np.bool_]:
        """Tell for each tile whether the sites' H or an edge has an entry there."""
        found = np.zeros(self.blocks**2, dtype=bool)
        found[self.edge_tiles] = found[self.places[H != 0] // TILE] = True
        return found.reshape(self.blocks, self.blocks)


class TiledBackend(SiteBackend):
    """A site network, with or without a hierarchy of real exponents. See `Backend`."""

    def __init__(
        self, model: TransportModel, rates: SiteRates, tiling: Tiling, hierarchy: Hierarchy | None
    ) -> None:
        super().__init__(model, rates, tiling, hierarchy)
        self._tiling, self._hierarchy = tiling, hierarchy
        self._scaled: dict[bool, tuple[Any, ...]] = {}

    def sweep(
        self, state: State, amplitudes: FloatArray, sweep: Sweep, records: State, adjoint: bool
    ) -> None:
        scaled = self._scaled.get(adjoint)
        if scaled is None or scaled[0] != sweep.step:
            step, J = sweep.step, self._H.imag
            imaginary = self._tiling.flat((-step if adjoint else step) * J) if J.any() else None
            scaled = step, self._generator(step, adjoint), imaginary, self._links(step, adjoint)
            self._scaled[adjoint] = scaled
        kernel.sweep(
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
        kernel.pair(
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

    def _generator(self, step: float, adjoint: bool) -> kernel.Generator:
        tiling = self._tiling
        gain = -step if adjoint else step
        columns, partners = np.nonzero(tiling.occupied(self._H))
        return kernel.Generator(
            blocks=tiling.blocks,
            real=tiling.flat(gain * self._H.real),
            damping=tiling.flat(step * self._damping),
            source=tiling.flat(self._source(step, adjoint)),
            starts=np.searchsorted(columns, np.arange(tiling.blocks + 1)),
            partners=partners.copy(),
            places=tiling.edge_places,
            gain=gain,
        )

    def _links(self, step: float, adjoint: bool) -> kernel.Links | None:
        links = self._hierarchy
        if links is None:
            return None
        ends, origins = (links.origins, links.ends) if adjoint else (links.ends, links.origins)
        order = np.argsort(ends, kind="stable")
        q = np.eye(len(self._H))
        return kernel.Links(
            decay=step * links.decay,
            starts=np.searchsorted(ends[order], np.arange(len(links.decay) + 1)),
            origins=origins[order],
            sites=links.sites[order],
            commutators=(-step if adjoint else step) * links.a[order],
            anticommutators=step * links.b[order],
            differences=self._tiling.flat(q[:, None, :] - q[:, :, None]),
            sums=self._tiling.flat(q[:, None, :] + q[:, :, None]),
        )
