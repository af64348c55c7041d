"""Recognising the paper's structure in a model's operators, however they were built."""

from dataclasses import dataclass

import numpy as np
import qutip as qt

from ..._base.checks import FloatArray
from ...models.baths import BathModel
from ...models.model import TransportModel
from ...models.operators import entries


@dataclass(frozen=True)
class SiteRates:
    """The dissipator of a site network, as it acts on the N×N block of the sites."""

    #: D in dρ/dt = −i[H, ρ] + D∘ρ.
    damping: FloatArray
    #: Row 0 holds each site's rate into the loss state, row 1 into the sink.
    drains: FloatArray


def site_rates(c_ops: list[qt.Qobj], size: int) -> SiteRates | None:
    """Return the rates if every operator is dephasing or a jump from one site to an end."""
    damping = np.zeros((size, size))
    drains = np.zeros((2, size))
    for operator in c_ops:
        matrix = entries(operator)
        if np.all(matrix.row == matrix.col):
            diagonal = matrix.diagonal()
            overlap = np.outer(diagonal, diagonal.conj())
            if np.abs(overlap.imag).max() > 1e-14 * np.abs(overlap).max():
                return None  # unequal phases would also shift energies
            damping -= np.abs(np.subtract.outer(diagonal, diagonal)) ** 2 / 2
        elif matrix.nnz == 1 and matrix.row[0] in (0, size - 1):
            drains[int(matrix.row[0] > 0), matrix.col[0]] += abs(matrix.data[0]) ** 2
        else:
            return None
    outflow = drains.sum(axis=0)
    damping -= np.add.outer(outflow, outflow) / 2
    return SiteRates(damping[1:-1, 1:-1], drains[:, 1:-1])


def fits_site_kernel(model: TransportModel) -> bool:
    """Tell whether a model has a loss state and a sink, and a target that keeps them apart."""
    if model.sites[0] == 0:
        return False
    target = entries(model.target)
    on_an_end = np.isin(target.row, (0, model.H.shape[0] - 1))
    return not np.any(on_an_end & (target.row != target.col))


def has_real_baths(model: TransportModel) -> bool:
    """Tell whether every auxiliary matrix is Hermitian, as the site kernel's packing needs."""
    return not (isinstance(model, BathModel) and any(rows.imag.any() for rows in model.exponents))
