"""One system's back end, which takes each pulse by the quicker of two methods."""

from collections.abc import Iterator

from scipy import sparse

from ..._base.checks import FloatArray
from ..backend import Absorption, Drive, Entries, Piece, State
from .family import Family
from .series import Series
from .squaring import MOST_ENTRIES, Squaring
from .timeline import LONGEST_TURN

# The work of each task, in sweeps of the series and in exponentials of every slot.
_ADVANCE, _GRADIENT = (1.0, 1.0), (2.5, 2.8)
_SWEEPS_PER_STATE = 0.45


class GeneralBackend:
    """Any system. See `Backend`."""

    name = "general"

    def __init__(self, family: Family, H: sparse.csr_array) -> None:
        self._family, drift = family, family.drift(H)
        self._rate, own_rate = family.rates(drift)
        self.drift_rate = self._rate + family.timeline.rate
        self.system_rate = own_rate + family.timeline.rate
        self.initial_state, self.target = family.initial_state, family.target
        self.reaches_target = family.reaches_target
        self.absorption: Absorption | None = None
        self._series, self._squaring = Series(family, drift), Squaring(family, drift)
        self._may_square = family.timeline.is_constant and family.size <= MOST_ENTRIES

    @property
    def entries(self) -> Entries:
        return self._family.readout[0]

    def advance(
        self, state: State, drive: Drive, adjoint: bool = False, source: float = 0.0
    ) -> State:
        rate = self._rate + drive.rate
        method = self._method(rate, _ADVANCE)
        return method.advance(state, drive.amplitudes, rate, bool(adjoint), source * adjoint)

    def transfer(self, drive: Drive) -> FloatArray:
        rate, work = self._rate + drive.rate, (1 + _SWEEPS_PER_STATE * self._family.size, 1.0)
        return self._method(rate, work).transfer(drive.amplitudes, rate)

    def gradient(
        self,
        state: State,
        costate: State,
        drive: Drive,
        rule: str,
        source: float = 0.0,
        costate_drive: Drive | None = None,
    ) -> tuple[State, FloatArray]:
        other = costate_drive or drive
        rate, amplitudes = (
            self._rate + max(drive.rate, other.rate),
            (drive.amplitudes, other.amplitudes),
        )
        return self._method(rate, _GRADIENT).gradient(
            state, costate, amplitudes, rate, rule, source
        )

    def follow(self, state: State, drive: Drive) -> Iterator[Piece]:
        rate, readout = self._rate + drive.rate, self._family.readout[1]
        for piece in self._method(rate, _ADVANCE).follow(state, drive.amplitudes, rate):
            yield piece._replace(values=(readout @ piece.values.T).T)

    def cost(self, control_rate: float) -> float:
        rate = self._rate + control_rate
        method = self._method(rate, _GRADIENT)
        return method.seconds(rate, _GRADIENT[method is self._squaring])

    def memory(self) -> float:
        return self._method(self._rate, _GRADIENT).memory(self._rate)

    def _method(self, rate: float, work: tuple[float, float]) -> Series | Squaring:
        if not self._may_square or rate * self._family.timeline.dt <= LONGEST_TURN:
            return self._series
        is_quicker = self._squaring.seconds(rate, work[1]) < self._series.seconds(rate, work[0])
        return self._squaring if is_quicker else self._series
