"""What a back end must do: carry a state or a costate through a pulse, and pair the two.

States and costates are flat real vectors in a layout of the back end's own, in which Tr(λρ) is
their dot product and no entry has a unit of time. Every map here is linear and takes any vector
of that layout, of any size: a steady state is solved for with vectors that are no density matrix.
"""

import copy
import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._base.checks import ComplexArray, FloatArray, IntArray

State = FloatArray


class Drive:
    """Amplitudes of shape (slots, channels), C-contiguous, shared by the samples of a model."""

    #: How many times its usual error `Backend.advance` may make, if that saves it time.
    slack = 1.0

    def __init__(self, amplitudes: FloatArray, bound: Callable[[FloatArray], float]) -> None:
        self.amplitudes, self._bound = amplitudes, bound

    @functools.cached_property
    def rate(self) -> float:
        """A bound on the norm of what the controls add to the generator in any slot."""
        return self._bound(self.amplitudes)

    def loosened(self, slack: float) -> "Drive":
        """Return the same amplitudes with another `slack`."""
        loose = copy.copy(self)
        loose.slack = slack
        return loose


class Entries(NamedTuple):
    """The entries that `Backend.follow` reports, of both triangles. All others are zero.

    Matrix 0 is ρ. Matrix j + 1 is the σ with which bath j adds −i[Q_j, σ] to dρ/dt; it may be left
    out where Q_j is diagonal. So may coherences with a state that H never couples.
    """

    matrix: IntArray
    row: IntArray
    column: IntArray


class Piece(NamedTuple):
    """Some points of a trajectory, in the order of their slots.

    Over the points of one slot, Σ weights · f(times) · values is ∫ f(t) ρ(t) dt, for f = 1 and for
    each coefficient of the drift. Under a constant drift one point, the slot's mean, is enough.
    """

    slots: IntArray
    times: FloatArray
    weights: FloatArray
    #: Marks the state at the start of each slot, and at T (in the last slot). These weigh nothing.
    is_boundary: NDArray[np.bool_]
    #: Of shape (points, entries).
    values: ComplexArray


class Absorption(NamedTuple):
    """What is known of a system whose every state ends in a few entries that never change."""

    #: Everything else decays at least this fast, whatever the pulse.
    rate: float
    #: The places of those entries in a state. Their sum is then the trace, which is kept.
    ends: slice


class Backend(Protocol):
    """The dynamics of one system under fixed controls, over equal slots from 0 to T.

    No method changes its arguments, and several threads may call them at once.
    """

    name: str
    #: A bound on the norm of the generator without control; its mean, if that depends on time.
    drift_rate: float
    #: The part of ``drift_rate`` that is not the baths'.
    system_rate: float
    initial_state: State
    #: The costate whose product with a state is Tr(target ρ).
    target: State

    @property
    def absorption(self) -> Absorption | None:
        """None where the system has no such ends, or they are not known."""

    @property
    def reaches_target(self) -> bool:
        """False if no pulse can make Tr(target ρ) differ from zero, for want of a path."""

    @property
    def entries(self) -> Entries:
        """The entries that `follow` reports."""

    def advance(
        self, state: State, drive: Drive, adjoint: bool = False, source: float = 0.0
    ) -> State:
        """Return Φ state, at T; or, if ``adjoint``, a costate at T carried back to time 0.

        A costate obeys −dλ/dt = L†λ + source · target, so with no source it becomes Φᵀ costate.
        """

    def transfer(self, drive: Drive) -> FloatArray:
        """Return the matrix Φ. It is asked only of small systems."""

    def gradient(
        self,
        state: State,
        costate: State,
        drive: Drive,
        rule: str,
        source: float = 0.0,
        costate_drive: Drive | None = None,
    ) -> tuple[State, FloatArray]:
        """Return the costate at time 0, and ∫ ⟨λ, L_c ρ⟩ dt of shape (slots, channels).

        ρ starts at ``state`` and λ ends at ``costate``, as in `advance`; λ moves under
        ``costate_drive`` if there is one. ``rule`` is "exact", "midpoint" or "endpoint".
        """

    def follow(self, state: State, drive: Drive) -> Iterator[Piece]:
        """Yield the trajectory from ``state``, a few megabytes at a time."""

    def cost(self, control_rate: float) -> float:
        """Return about the seconds of one exact gradient, by a formula and not by a clock."""

    def memory(self) -> float:
        """Return about the bytes that one gradient needs while it runs."""
