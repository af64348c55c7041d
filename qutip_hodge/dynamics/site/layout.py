"""Laying out a network's matrices, controls and hierarchy as the kernel takes them."""

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import ComplexArray, FloatArray
from ..scratch import aligned_zeros
from .arguments import DAMPING, DRAINS, IMAGINARY, REAL, Links, Network, Pattern
from .hierarchy import Hierarchy
from .structure import Operator, Rates, SiteControls
from .tiles import LANES

_SMALLEST_SIDE = 4  # smaller tiles would gain little, and each side is one more compilation


class Layout:
    """An N×N matrix as blocks × blocks tiles, and the places in it that the controls change."""

    def __init__(self, n_sites: int, controls: SiteControls) -> None:
        self.n_sites, self.controls = n_sites, controls
        self.blocks = -(-n_sites // LANES)
        self.side = (0,) * max(-(-n_sites // self.blocks), _SMALLEST_SIDE)
        self._tile = len(self.side) * LANES
        self.area = self.blocks**2 * self._tile
        block, offset = np.divmod(np.arange(n_sites), len(self.side))
        self.places = np.add.outer(
            block * self.blocks * self._tile + offset * LANES, block * self._tile + offset
        )
        self.diagonal = self.places.diagonal().copy()

        channel, row, column, value = controls.hamiltonian
        coupled = np.zeros((n_sites, n_sites), dtype=bool)
        coupled[row, column] = coupled[column, row] = True
        self._is_driven = self._tiles_with(coupled)
        self.drives_imaginary = bool(value.imag[row != column].any())
        parts = [
            self._mirrored(channel, REAL, row, column, value.real, 1),
            self._mirrored(channel, IMAGINARY, row, column, value.imag * (row != column), -1),
        ]
        self._in_hamiltonian = sum(len(places) for places, _ in parts)
        for number, (damping, drains) in controls.rates.items():
            row, column = np.nonzero(np.triu(damping))
            channel = np.full(len(row), number)
            parts.append(self._mirrored(channel, DAMPING, row, column, damping[row, column], 1))
            for at in np.flatnonzero(drains):
                places = np.array([[number, *[DRAINS * self.area + at] * 2]])
                parts.append((places, np.array([[drains.flat[at], 0.0]])))
        self._control_places = np.vstack([places for places, _ in parts]).astype(np.uint32)
        self._control_values = np.vstack([values for _, values in parts])

    def network(self, H: ComplexArray, rates: Rates, target: Operator) -> Network:
        """Return a system with these controls."""
        generator = aligned_zeros((DRAINS + 1, self.area))
        generator[:DRAINS, self.places] = H.real, H.imag, rates.damping
        generator[DRAINS, : 2 * self.n_sites] = rates.drains.ravel()
        laid = aligned_zeros((self.area,))
        laid[self.places] = packed(target.sites)
        return Network(
            generator.ravel(),
            laid,
            *target.ends.tolist(),
            self.diagonal,
            self._control_places,
            self._control_values,
            self._in_hamiltonian,
            self.drives_imaginary,
        )

    def pattern(self, H: ComplexArray) -> Pattern | None:
        """Return the tiles that H and the controls fill, or None if there is only one."""
        if self.blocks == 1:
            return None
        filled = (self._is_driven | self._tiles_with(H != 0)).reshape(self.blocks, self.blocks)
        rows, partners = np.nonzero(np.vstack([filled, np.ones(self.blocks, dtype=bool)]))
        starts = np.searchsorted(rows, np.arange(self.blocks + 2))
        return Pattern(starts, partners.copy(), self.blocks, self._is_driven)

    def links(self, hierarchy: Hierarchy, adjoint: bool) -> Links | None:
        """Return the links of a hierarchy, or None if it is ρ alone."""
        if len(hierarchy.decay) == 1:
            return None
        ends, origins, factors = hierarchy.ends, hierarchy.origins, hierarchy.factors
        if adjoint:
            ends, origins, factors = origins, ends, factors * [-1, 1]
        order = np.argsort(ends, kind="stable")
        return Links(
            decay=hierarchy.decay,
            starts=np.searchsorted(ends[order], np.arange(len(hierarchy.decay) + 1)),
            origins=np.column_stack([origins, *np.divmod(hierarchy.sites, len(self.side))])[order],
            factors=factors[order],
        )

    def _tiles_with(self, entries: NDArray[np.bool_]) -> NDArray[np.bool_]:
        found = np.zeros(self.blocks**2, dtype=bool)
        found[self.places[entries] // self._tile] = True
        return found

    def _mirrored(
        self,
        channel: NDArray[np.intp],
        matrix: int,
        row: NDArray[np.intp],
        column: NDArray[np.intp],
        value: FloatArray,
        sign: int,
    ) -> tuple[NDArray[np.intp], FloatArray]:
        """Return `Network.places` and `.values` for entries of a triangle, and their mirror images."""
        both = matrix * self.area + np.array([self.places[row, column], self.places[column, row]])
        values = np.column_stack([value, sign * value * (row != column)])
        return np.column_stack([channel, *both])[value != 0], values[value != 0]


def packed(matrix: ComplexArray) -> FloatArray:
    """Return a Hermitian matrix as one real matrix, in which Tr(AB) is the dot product."""
    return matrix.real + matrix.imag


def unpacked(matrices: FloatArray) -> ComplexArray:
    """Undo `packed`, on a stack."""
    mirrored = matrices.swapaxes(-1, -2)
    return (matrices + mirrored) / 2 + 0.5j * (matrices - mirrored)
