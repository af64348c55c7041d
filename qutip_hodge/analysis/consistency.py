"""The paper's checks that a trajectory and its decomposition are numerically sound."""

from typing import NamedTuple

import numpy as np

from ..dynamics.evaluator import Evaluator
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
    controls = pulse.control_set
    evaluator = Evaluator(model, controls, pulse.T, pulse.slots, backend="general", whole=True)
    backend, drive = evaluator.backends[0], evaluator.drive(controls.to_channels(pulse.amplitudes))
    matrix, row, column = backend.entries
    trace = hermiticity = 0.0
    for piece in backend.follow(backend.initial_state, drive):
        rho = np.zeros((np.count_nonzero(piece.is_boundary), model.size, model.size), complex)
        rho[:, row[matrix == 0], column[matrix == 0]] = piece.values[piece.is_boundary][
            :, matrix == 0
        ]
        skew = np.linalg.norm(rho - rho.conj().swapaxes(1, 2), axis=(1, 2))
        trace = np.abs(np.trace(rho, axis1=1, axis2=2) - 1).max(initial=trace)
        hermiticity = skew.max(initial=hermiticity)
    divergence = float(np.linalg.norm(parts.flow.incidence @ parts.cycle))
    return Residuals(trace, hermiticity, parts.flow.residual, divergence)
