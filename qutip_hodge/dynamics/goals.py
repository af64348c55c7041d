"""The goals: what a pulse is worth on one back end, its gradient, and where that was earned."""

from typing import Protocol

from .._base.checks import FloatArray
from .backend import Backend, Drive, State


class Goal(Protocol):
    """Gradients have the shape (slots, channels)."""

    def value(self, backend: Backend, drive: Drive) -> float:
        """Return the goal's value."""

    def gradient(self, backend: Backend, drive: Drive, rule: str) -> tuple[float, FloatArray]:
        """Return the value and its gradient."""

    def earnings(self, backend: Backend, drive: Drive, idle: Drive) -> FloatArray:
        """Return what one unit of each amplitude adds to the value of ``idle``, no control."""

    def start(self, backend: Backend, drive: Drive) -> State:
        """Return the state at time 0 of the run that is judged."""


class OneRun:
    """``final`` × the target at T, plus ``source`` × its integral over time, from rho0."""

    def __init__(self, final: float, source: float) -> None:
        self._final, self._source = final, source

    def value(self, backend: Backend, drive: Drive) -> float:
        costate = backend.advance(self._final * backend.target, drive, True, self._source)
        return float(costate @ backend.initial_state)

    def gradient(self, backend: Backend, drive: Drive, rule: str) -> tuple[float, FloatArray]:
        state, costate = backend.initial_state, self._final * backend.target
        costate, slopes = backend.gradient(state, costate, drive, rule, self._source)
        return float(costate @ state), slopes

    def earnings(self, backend: Backend, drive: Drive, idle: Drive) -> FloatArray:
        state, costate = backend.initial_state, self._final * backend.target
        return backend.gradient(state, costate, drive, "exact", self._source, idle)[1]

    def start(self, backend: Backend, drive: Drive) -> State:
        return backend.initial_state
