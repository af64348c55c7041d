"""Recognising a site network in a model's operators and controls, however they were built.

Each function returns None for what the site kernel cannot follow. Sites are counted from 0 here.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._base.checks import ComplexArray, FloatArray, IntArray
from ...pulses.control import ControlSet, Terms

#: The rows, columns and values of an operator's non-zero entries.
_Entries = tuple[IntArray, IntArray, ComplexArray]


class Rates(NamedTuple):
    """A dissipator, as it acts on the N×N block of the sites."""

    #: D in dρ/dt = −i[H, ρ] + D∘ρ.
    damping: FloatArray
    #: Row 0 holds each site's rate into the loss state, row 1 into the sink.
    drains: FloatArray


class SiteControls(NamedTuple):
    """What each channel adds, for an amplitude of 1."""

    #: The entries of H, on and above the diagonal.
    hamiltonian: Terms
    #: The same for the damping D.
    damping: Terms
    #: The `Rates.drains` of each channel that has any.
    drains: dict[int, FloatArray]
    #: For each channel, bounds on the spread of its H's energies and on its damping.
    strengths: FloatArray

    @property
    def has_rates(self) -> bool:
        """Whether any channel damps."""
        return len(self.damping.value) > 0


class Operator(NamedTuple):
    """A state or a target: its block of the sites, and its entries on the two ends."""

    sites: ComplexArray
    ends: FloatArray


def split(matrix: ComplexArray) -> Operator:
    """Return the parts of a Hermitian matrix that the site kernel follows."""
    return Operator(matrix[1:-1, 1:-1], matrix.diagonal()[[0, -1]].real)


def keeps_ends_apart(matrix: ComplexArray) -> bool:
    """Tell whether a matrix has no entry between the loss state or the sink and another state."""
    return not (matrix[0, 1:].any() or matrix[-1, :-1].any())


def drift_rates(
    jumps: Iterable[sparse.csr_array], decay: sparse.csr_array | None, size: int
) -> Rates | None:
    """Return the rates of dephasing, of jumps from one site to an end, and of sites' decay."""
    found = _jump_rates(map(_entries, jumps), size)
    if found is None or decay is None:
        return found
    rows, columns, _ = _entries(decay)
    if np.any(rows != columns) or np.isin(rows, (0, size - 1)).any():
        return None
    outflow = decay.diagonal()[1:-1].real
    return Rates(found.damping - np.add.outer(outflow, outflow) / 2, found.drains)


def site_controls(controls: ControlSet, size: int) -> SiteControls | None:
    """Return controls that are Hermitian on the sites, or are rates as in `drift_rates`."""
    terms = controls.terms()
    terms = Terms(*(each[terms.value != 0] for each in terms))
    strengths, drains = np.zeros((controls.n_channels, 2)), {}
    dampings: list[tuple[np.ndarray, ...]] = [(np.empty(0, np.intp),) * 3 + (np.empty(0),)]
    for channel in np.flatnonzero(controls.is_rate).tolist():
        own = terms.channel == channel
        found = _jump_rates([(terms.row[own], terms.column[own], terms.value[own])], size)
        if found is None:
            return None
        places = np.nonzero(np.triu(found.damping))
        dampings.append((np.full(len(places[0]), channel), *places, found.damping[places]))
        strengths[channel, 1] = -found.damping.min()
        if found.drains.any():
            drains[channel] = found.drains
    upper = ~controls.is_rate[terms.channel] & (terms.row <= terms.column)
    channel, row, column, value = (each[upper] for each in terms)
    on_sites = (row > 0) & (column < size - 1)
    if np.any(~on_sites & (row != column)):  # the energy of an end changes nothing
        return None
    kept = Terms(*(each[on_sites] for each in (channel, row - 1, column - 1, value)))
    squares = np.abs(kept.value) ** 2 * np.where(kept.row == kept.column, 2, 4)
    strengths[:, 0] = np.sqrt(np.bincount(kept.channel, squares, controls.n_channels))
    damping = Terms(*map(np.concatenate, zip(*dampings, strict=True)))
    return SiteControls(kept, damping, drains, strengths)


def reaches(
    H: ComplexArray, rates: Rates, controls: SiteControls, state: Operator, target: Operator
) -> bool:
    """Tell whether couplings and drains, driven or not, lead from a state to any of a target."""
    if np.any((state.ends != 0) & (target.ends != 0)):
        return True
    coupled = H != 0
    coupled[controls.hamiltonian.row, controls.hamiltonian.column] = True
    count, parts = connected_components(sparse.csr_array(coupled), directed=False)
    filled = np.zeros((count, count), dtype=bool)
    filled[tuple(parts[each] for each in np.nonzero(state.sites))] = True
    drains = rates.drains + sum(controls.drains.values())
    wanted = (target.sites != 0) | np.diag(drains[target.ends != 0].any(axis=0))
    return bool(filled[np.ix_(parts, parts)][wanted].any())


def _entries(matrix: sparse.csr_array) -> _Entries:
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    kept = matrix.data != 0
    return rows[kept], matrix.indices[kept], matrix.data[kept]


def _jump_rates(jumps: Iterable[_Entries], size: int) -> Rates | None:
    damping, drains, dephasing = np.zeros((size, size)), np.zeros((2, size)), np.zeros(size)
    for rows, columns, values in jumps:
        if len(values) == 1 and rows[0] == columns[0]:
            dephasing[rows[0]] += abs(values[0]) ** 2
        elif len(values) == 1 and rows[0] in (0, size - 1) and 0 < columns[0] < size - 1:
            drains[int(rows[0] > 0), columns[0]] += abs(values[0]) ** 2
        elif np.array_equal(rows, columns):
            diagonal = np.zeros(size, complex)
            diagonal[rows] = values
            overlap = np.outer(diagonal, diagonal.conj())
            if np.abs(overlap.imag).max() > 1e-14 * np.abs(overlap).max():
                return None  # unequal phases would also shift energies
            damping -= np.abs(np.subtract.outer(diagonal, diagonal)) ** 2 / 2
        else:
            return None
    outflow = drains.sum(axis=0)
    damping -= (np.add.outer(dephasing, dephasing) / 2) * ~np.eye(size, dtype=bool)
    damping -= np.add.outer(outflow, outflow) / 2
    return Rates(damping[1:-1, 1:-1], drains[:, 1:-1])
