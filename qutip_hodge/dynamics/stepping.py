"""What a back end must do: move a state or a costate through steps, and pair the two."""

import functools
import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._base.checks import ComplexArray, FloatArray

#: The most that a step may turn or damp a state, as ‖generator‖ × step. Cancellation in the Taylor
#: series grows as the exponential of this.
LONGEST_STEP = 4.0
#: A step's series ends at the first term whose norm is below this. States have norms near 1.
SERIES_TOLERANCE = 1e-12
#: Room for the terms of a series. The longest step needs about 30.
MAX_TERMS = 48

INVERSE_FACTORIALS = np.array([1 / math.factorial(order) for order in range(MAX_TERMS)])

State = NDArray[Any]


class Sweep(NamedTuple):
    """How to cross each row of amplitudes, and what to record on the way.

    A row holds for ``repeats`` steps of length ``step``. During the one numbered ``recorded``,
    record r gets Σ_j weights[r, j] (step × generator)^j state.
    """

    step: float
    repeats: int
    recorded: int
    weights: FloatArray


class Backend(Protocol):
    """The dynamics of one system under amplitudes on fixed edges.

    States and costates are flat arrays in a layout of the back end's own. The costate is the
    target carried back in time, so its overlap with the state is the efficiency.
    """

    name: str
    #: A bound on the norm of the generator without control.
    drift_rate: float
    #: The part of ``drift_rate`` that is not the baths'.
    system_rate: float
    #: The state at time zero and the costate at the end. Callers copy them.
    initial_state: State
    final_costate: State

    def sweep(
        self, state: State, amplitudes: FloatArray, sweep: Sweep, records: State, adjoint: bool
    ) -> None:
        """Move ``state`` in place through the rows of ``amplitudes``; last first if ``adjoint``.

        ``records`` has shape (rows, len(sweep.weights), state size), in the order of the rows.
        """

    def pair(self, states: State, costates: State, weights: FloatArray, out: FloatArray) -> None:
        """Set ``out[row, edge]`` to Σ_r weights[r] ⟨costate, −i[edge's operator, state]⟩."""

    def efficiency(self, costate: State) -> float:
        """Return the efficiency, given the costate at time zero."""

    def densities(self, states: State) -> ComplexArray:
        """Return the density matrices of some states, with zero for any untracked population."""

    def untracked(self, integrals: FloatArray) -> FloatArray:
        """Return the untracked populations at each slot's edge, from each slot's ∫ diag ρ dt."""


def series_weights(fractions: FloatArray) -> FloatArray:
    """Return the weights that record the state at these fractions of a step."""
    return np.power.outer(fractions, np.arange(MAX_TERMS)) * INVERSE_FACTORIALS


@functools.cache
def gauss_rule(points: int) -> tuple[FloatArray, FloatArray]:
    """Return the series weights of the Gauss–Legendre points of a step, and their own weights."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return series_weights((nodes + 1) / 2), weights / 2
