"""The paper's checks that a trajectory and its decomposition are numerically sound."""

from typing import NamedTuple

import numpy as np

from ..dynamics.states import density_matrices
from ..flows.decomposition import HodgeParts
from ..models.model import TransportModel
from ..pulses.pulse import Pulse


class Residuals(NamedTuple):
    """How far four identities are from holding."""

    trace: float
    hermiticity: float
    balance: float | None
    cycle_divergence: float


def residuals(model: TransportModel, pulse: Pulse, parts: HodgeParts) -> Residuals:
    """Return the residuals of a pulse on one system, and of its decomposed current.

    A state is held as the real numbers of a Hermitian matrix, so the second is zero by design.
    """
    trace = hermiticity = 0.0
    for rho in density_matrices(model, pulse):
        skew = np.linalg.norm(rho - rho.conj().swapaxes(1, 2), axis=(1, 2))
        trace = np.abs(np.trace(rho, axis1=1, axis2=2) - 1).max(initial=trace)
        hermiticity = skew.max(initial=hermiticity)
    divergence = float(np.linalg.norm(parts.flow.incidence @ parts.cycle))
    return Residuals(trace, hermiticity, parts.flow.residual, divergence)
