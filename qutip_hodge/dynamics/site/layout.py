"""Laying out a network's matrices, controls and hierarchy as the kernel takes them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import ComplexArray, FloatArray, IntArray
from ..scratch import aligned_zeros
from .arguments import ADDITION, DAMPING, DRAINS, IMAGINARY, LINK, REAL, Links, Network, Pattern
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
        self._in_hamiltonian = sum(map(len, parts))
        channel, row, column, value = controls.damping
        parts.append(self._mirrored(channel, DAMPING, row, column, value.real, 1))
        for number, drains in controls.drains.items():
            places = DRAINS * self.area + np.arange(drains.size)
            parts.append(_additions(number, places, places, drains.ravel(), 0))
        self._additions = np.concatenate(parts, dtype=ADDITION)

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
            float(target.ends[0]),
            float(target.ends[1]),
            self.diagonal,
            self._additions,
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
        starts = np.searchsorted(ends[order], np.arange(len(hierarchy.decay) + 1))
        places = self.places[hierarchy.sites, 0], self.places[0, hierarchy.sites]
        links = _table(LINK, origins * self.area, *places, *factors.T)
        return Links(hierarchy.decay, starts, links[order])

    def _tiles_with(self, entries: NDArray[np.bool_]) -> NDArray[np.bool_]:
        found = np.zeros(self.blocks**2, dtype=bool)
        found[self.places[entries] // self._tile] = True
        return found

    def _mirrored(
        self,
        channel: Any,
        matrix: int,
        row: IntArray,
        column: IntArray,
        value: FloatArray,
        sign: int,
    ) -> NDArray[np.void]:
        """Return the additions of a triangle's entries, and of their mirror images times a sign."""
        places = matrix * self.area + np.array([self.places[row, column], self.places[column, row]])
        return _additions(channel, *places, value, sign * value * (row != column))


def _table(dtype: np.dtype[np.void], *fields: Any) -> NDArray[np.void]:
    table = np.zeros(len(fields[1]), dtype)
    for name, field in zip(dtype.names or (), fields, strict=True):
        table[name] = field
    return table


def _additions(*fields: Any) -> NDArray[np.void]:
    additions = _table(ADDITION, *fields)
    return additions[additions["value"] != 0]


def packed(matrix: ComplexArray) -> FloatArray:
    """Return a Hermitian matrix as one real matrix, in which Tr(AB) is the dot product."""
    return matrix.real + matrix.imag


def unpacked(matrices: FloatArray) -> ComplexArray:
    """Undo `packed`, on a stack."""
    mirrored = matrices.swapaxes(-1, -2)
    return (matrices + mirrored) / 2 + 0.5j * (matrices - mirrored)
