"""The paper's checks that a trajectory and its decomposition are numerically sound."""

from typing import NamedTuple

import numpy as np

from .._base.checks import ComplexArray, FloatArray, IntArray
from ..dynamics.evaluator import Evaluator
from ..dynamics.trajectory import observe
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
    """Return the residuals of a pulse on one system, and of its decomposed current."""

    def defects(rho: ComplexArray, slots: IntArray) -> FloatArray:
        skew = np.linalg.norm(rho - rho.conj().swapaxes(1, 2), axis=(1, 2))
        return np.column_stack([np.abs(np.trace(rho, axis1=1, axis2=2) - 1), skew])

    # The site back end is Hermitian by construction, so only the general one can fail this.
    evaluator = Evaluator(model, pulse.edges, pulse.dt, "general")
    observed = observe(evaluator.backends[0], *evaluator.arguments(pulse.amplitudes), defects)
    trace, hermiticity = observed.values.max(axis=0)
    divergence = float(np.linalg.norm(parts.flow.incidence @ parts.cycle))
    return Residuals(trace, hermiticity, parts.flow.residual, divergence)
