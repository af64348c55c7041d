"""The density matrix through a pulse, in the form that the currents need."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.checks import ComplexArray, FloatArray, IntArray
from .adjoint import steps_per_slot
from .stepping import INVERSE_FACTORIALS, MAX_TERMS, Backend, Sweep, gauss_rule, series_weights

# Three Gauss points leave a relative error of 5e-7 × turn⁶ on the fastest oscillation.
_LONGEST_QUADRATURE_STEP = 1.5
_PIECE_BYTES = 4_000_000

#: Maps a stack of density matrices, and the slot of each, to rows that are linear in them.
Observer = Callable[[ComplexArray, IntArray], FloatArray]


class Observed(NamedTuple):
    """The populations and an observer's values at each slot's edge, and its time integral."""

    populations: FloatArray
    values: FloatArray
    integral: FloatArray


def observe(
    backend: Backend, amplitudes: FloatArray, dt: float, control_rate: float, observer: Observer
) -> Observed:
    """Follow the state forward, integrating with three Gauss–Legendre points a step."""
    n_slots = len(amplitudes)
    steps = steps_per_slot((backend.drift_rate + control_rate) * dt, _LONGEST_QUADRATURE_STEP)
    step = dt / steps
    nodes, weights = gauss_rule(3)
    exact_mean = INVERSE_FACTORIALS / np.arange(1, MAX_TERMS + 1)
    recorded = np.vstack([series_weights(np.zeros(1)), step * weights @ nodes, step * exact_mean])

    state = backend.initial_state.copy()
    rho0 = backend.densities(state)
    piece = max(1, _PIECE_BYTES // max(state.nbytes, rho0.nbytes))
    populations, values, integrals = [], [], []
    exposures = np.zeros((n_slots, len(rho0)))
    for first in range(0, n_slots * steps, piece):
        slots, within = np.divmod(np.arange(first, min(first + piece, n_slots * steps)), steps)
        records = np.empty((len(slots), len(recorded), len(state)), state.dtype)
        backend.sweep(state, amplitudes[slots], Sweep(step, 1, 0, recorded), records, False)
        starts, quadratures, exact = backend.densities(records).swapaxes(0, 1)
        populations.append(_diagonals(starts[within == 0]))
        values.append(observer(starts[within == 0], slots[within == 0]))
        integrals.append(observer(quadratures, slots).sum(axis=0))
        np.add.at(exposures, slots, _diagonals(exact))
    final = backend.densities(state[None])
    return Observed(
        np.vstack([*populations, _diagonals(final)]) + backend.untracked(exposures),
        np.vstack([*values, observer(final, np.array([n_slots - 1]))]),
        np.sum(integrals, axis=0),
    )


def _diagonals(densities: ComplexArray) -> FloatArray:
    return densities.diagonal(axis1=1, axis2=2).real.copy()
