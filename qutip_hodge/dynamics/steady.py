"""The steady goal: the pulse repeats for ever, and the target is averaged over one period.

With Φ the map of one period, m the mean goal's costate at time 0, P the projector on the fixed
space of Φ and Z the inverse of 1 − Φ off it, the value is m·Pρ₀. Its change has two parts,

    (dm + Zᵀm·dΦ) Pρ₀   and   Pᵀm·dΦ Zρ₀,

one from the periodic state and one from the way there. Each is one ordinary gradient. The second
is zero if the periodic state is unique, and the first if it is an absorbing one.

The value is taken as Pᵀm·Pρ₀. A solve can miss a slow mode that holds a small share of its vector,
and the error is then the product of both shares.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np

from .._base.checks import FloatArray
from ..models.generator import Generator
from ..models.model import TransportModel
from .backend import Absorption, Backend, Drive, State
from .settling import FixedSpace, Settled, settle

# Φ is built where that takes fewer sweeps than two Krylov solves, or next to no time.
_FEW_ENTRIES, _MOST_ENTRIES, _CHEAP_SECONDS = 36, 128, 2e-4
# A decay in one period below this for each step taken cannot be told from rounding.
_NOISE_PER_STEP = 1e-14
_DOUBTFUL = 1e3  # times that floor
_VALUE_ACCURACY, _GRADIENT_ACCURACY = 1e-10, 1e-8
_GRADIENT_FLOOR = 100  # times that floor, for a gradient's costate
_WELL_DAMPED = 0.35  # of a mode left after a period; below it GMRES needs some twenty sweeps
_MOST_SLACK = 1e8
# Where all is absorbed: the residual that a gradient allows, and the share left in a slow mode.
_ABSORBED_RESIDUAL, _UNABSORBED = 3e-8, 3e-6
_PERIOD_TOLERANCE = 1e-5
_PROBES = np.arange(1, 513) * (5**0.5 - 1) / 2 % 1  # spread evenly, and on no round number


class Steady:
    """The `Goal` of a pulse of period T."""

    def __init__(self, T: float, slots: int, idle: Callable[[], Drive]) -> None:
        self._T, self._slots, self._idle = T, slots, idle
        self._survivals: dict[int, float] = {}

    def value(self, backend: Backend, drive: Drive) -> float:
        state, costate = self._both(backend, drive, exact=True)
        slowest = min(state.slowest, costate.slowest)
        if slowest < _DOUBTFUL * self._floor(backend, drive):
            _warn_of_slowness(slowest)
        return float(costate.limit @ state.limit)

    def gradient(self, backend: Backend, drive: Drive, rule: str) -> tuple[float, FloatArray]:
        if backend.absorption is not None:
            return self._absorbed(backend, backend.absorption, drive, rule)
        state, costate = self._both(backend, drive, exact=False)
        slopes = self._paired(backend, state, costate, drive, rule, None)
        return float(costate.limit @ state.limit), slopes

    def earnings(self, backend: Backend, drive: Drive, idle: Drive) -> FloatArray:
        state = self._settler(backend, drive)(backend.initial_state, False)
        costate = self._settler(backend, idle, exact=True)(self._mean_costate(backend, idle), True)
        return self._paired(backend, state, costate, drive, "exact", idle)

    def start(self, backend: Backend, drive: Drive) -> State:
        return self._settler(backend, drive)(backend.initial_state, False).limit

    def transient(self, backend: Backend, drive: Drive) -> State:
        """Return the sum over all periods of how far each one's first state is from periodic."""
        return self._settler(backend, drive)(backend.initial_state, False).transient

    def _both(self, backend: Backend, drive: Drive, exact: bool) -> tuple[Settled, Settled]:
        settler, mean = self._settler(backend, drive, exact), self._mean_costate(backend, drive)
        return settler(backend.initial_state, False), settler(mean, True)

    def _absorbed(
        self, backend: Backend, absorption: Absorption, drive: Drive, rule: str
    ) -> tuple[float, FloatArray]:
        """Return the value and the gradient where only the way to the ends counts.

        The slowest decay is known, so the solves may stop early. The value is the product of both
        limits, and its error the product of theirs.
        """
        decay = -math.expm1(-absorption.rate * self._T)
        residual = min(_ABSORBED_RESIDUAL, _UNABSORBED * decay)
        settler = self._settler(backend, drive)
        state = settler(backend.initial_state, False, residual)
        # A multiple of the trace has no gradient, and would swamp what has.
        rough, worth = float(backend.target @ state.limit), np.zeros_like(backend.target)
        ends = worth[absorption.ends] = backend.target[absorption.ends] - rough
        costate = settler(worth, True, residual * np.abs(ends).min() / (np.abs(ends).max() or 1))
        slopes = backend.gradient(state.transient, costate.limit, drive, rule)[1]
        return rough + float(costate.limit @ state.limit), slopes

    def _paired(
        self,
        backend: Backend,
        state: Settled,
        costate: Settled,
        drive: Drive,
        rule: str,
        costate_drive: Drive | None,
    ) -> FloatArray:
        periodic = state.limit, costate.transient, drive, rule, 1 / self._T, costate_drive
        passing = state.transient, costate.limit, drive, rule, 0.0, costate_drive
        return backend.gradient(*periodic)[1] + backend.gradient(*passing)[1]

    def _mean_costate(self, backend: Backend, drive: Drive) -> State:
        return backend.advance(np.zeros_like(backend.target), drive, True, 1 / self._T)

    def _floor(self, backend: Backend, drive: Drive) -> float:
        return _NOISE_PER_STEP * (50 + self._slots + (backend.drift_rate + drive.rate) * self._T)

    def _settler(
        self, backend: Backend, drive: Drive, exact: bool = False
    ) -> Callable[..., Settled]:
        """Return a function of a vector, whether it is a costate, and any residual that will do."""
        size, floor = len(backend.initial_state), self._floor(backend, drive)
        is_cheap = size <= _MOST_ENTRIES and backend.cost(drive.rate) < _CHEAP_SECONDS
        is_damped = size > _FEW_ENTRIES and not is_cheap and self._survival(backend) < _WELL_DAMPED
        if size <= _MOST_ENTRIES and not is_damped:
            space = FixedSpace(backend.transfer(drive), floor)
            return lambda vector, adjoint, residual=None: space.settle(vector, adjoint)

        def by_krylov(vector: State, adjoint: bool, residual: float | None = None) -> Settled:
            roughness = max(1.0, (residual or 0) / floor / 10)

            def apply(vector: State, slack: float) -> State:
                return backend.advance(vector, drive.loosened(roughness * slack), adjoint)

            slack = _MOST_SLACK / roughness if is_damped else 1.0
            if residual is not None:
                residual = max(residual, floor)
                return settle(apply, vector, residual, 10 * residual, slack)
            if adjoint and not exact:
                return settle(apply, vector, _GRADIENT_FLOOR * floor, _GRADIENT_ACCURACY, slack)
            return settle(apply, vector, floor, _VALUE_ACCURACY, slack)

        return by_krylov

    def _survival(self, backend: Backend) -> float:
        """Return how much of a typical mode is left after one period with no control."""
        if id(backend) not in self._survivals:
            noise = np.random.default_rng(0).normal(size=len(backend.initial_state))
            left = backend.advance(noise, self._idle())
            self._survivals[id(backend)] = float(np.median(np.abs(left)) / np.median(np.abs(noise)))
        return self._survivals[id(backend)]


def require_periodic(model: TransportModel, T: float) -> None:
    """Refuse a drift that does not repeat with the pulse."""
    for member in {id(each): each for each in model.members() if not each.is_constant}.values():
        varying = member.varying(3 * T)
        if varying is None:
            continue
        sizes = np.array([_largest_entry(part) for part in varying.parts])[:, None]
        first, *later = (sizes * varying.coefficients(T * (n + _PROBES)) for n in range(3))
        gap = np.abs(np.array(later) - first).max()
        if gap > _PERIOD_TOLERANCE * np.abs([first, *later]).max():
            raise ValueError(
                f"goal='steady' needs a drift whose period is T = {T:.9g}, but the model's H or "
                f"c_ops differ by {gap:.3g} from one period to the next. Make T a whole number of "
                "the drift's periods, and give the drift for all times, not for one period."
            )


def _largest_entry(part: Generator) -> float:
    matrices = [part.sandwiches()[0][0], part.superoperator]
    return max(float(np.abs(each.data).max(initial=0)) for each in matrices if each is not None)


def _warn_of_slowness(slowest: float) -> None:
    warnings.warn(
        f"The system takes some 1e{round(-np.log10(slowest))} periods to settle, which rounding "
        "barely resolves, so its steady value may be inexact. Lengthen T, or raise the damping.",
        stacklevel=2,
    )
