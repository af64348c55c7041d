"""A model's dynamics under fixed controls and slots: one back end for each of its samples."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._base.checks import FloatArray
from .._jobs.threads import threaded_map
from ..models.model import TransportModel
from ..pulses.control import ControlSet
from .backend import Backend, Drive, State
from .control_rate import ControlRate
from .goals import Goal, OneRun
from .steady import Steady, require_periodic

BACKENDS = ("auto", "site", "general")
GOALS = ("final", "mean", "steady")
GRADIENTS = ("auto", "midpoint", "exact", "endpoint")

# Samples are summed in batches of a fixed size, so the sum is the same on any number of threads.
_BATCH = 4
_MOST_TURNS = 4e8
_STEADY_COST = 8  # in gradients of one run


class Evaluator:
    """Evaluates real amplitudes of shape (channels, slots), which the caller has checked.

    With ``whole``, the back ends also follow what cannot affect the target, as currents need.
    """

    def __init__(
        self,
        model: TransportModel,
        controls: ControlSet,
        T: float,
        slots: int,
        goal: str = "final",
        backend: str = "auto",
        whole: bool = False,
    ) -> None:
        self.T, self.slots = T, slots
        self._control_rate = rate = ControlRate(controls, model.size, T / slots)
        self._steady = Steady(T, slots, lambda: Drive(np.zeros((slots, controls.n_channels)), rate))
        goals: dict[str, Goal] = {"final": OneRun(1, 0), "mean": OneRun(0, 1 / T)}
        self._goal = goals.get(goal, self._steady)
        if goal == "steady":
            require_periodic(model, T)
        #: A bound on the norm of each channel's superoperator: 2 for an edge.
        self.channel_norms = self._control_rate.norms
        self.backends = _backends(model.members(), controls, T, slots, backend, whole)
        self.name = " and ".join(sorted({each.name for each in self.backends}))
        self.system_rate = float(np.mean([each.system_rate for each in self.backends]))
        self._drift_rate = max(each.drift_rate for each in self.backends)

    @functools.cached_property
    def reaches_target(self) -> bool:
        """False if no pulse can make the value differ from zero, for want of a path."""
        return any(each.reaches_target for each in self.backends)

    def efficiencies(self, x: FloatArray) -> FloatArray:
        """Return the goal's value for each sample."""
        drive = self.drive(x)
        batches = self._over_batches(lambda batch: [self._goal.value(b, drive) for b in batch])
        return np.concatenate(list(batches))

    def efficiency_and_gradient(self, x: FloatArray, rule: str) -> tuple[float, FloatArray]:
        """Return the means over the samples."""
        drive = self.drive(x)
        return self._mean(lambda backend: self._goal.gradient(backend, drive, rule))

    def gain(self, x: FloatArray) -> FloatArray:
        """Return what each amplitude earned. The sum is the value less that of no control."""
        drive, idle = self.drive(x), self.drive(np.zeros(x.shape))
        return x * self._mean(lambda backend: (0.0, self._goal.earnings(backend, drive, idle)))[1]

    def start_states(self, x: FloatArray) -> list[State]:
        """Return each sample's state at time 0: rho0, or under "steady" the periodic state."""
        drive = self.drive(x)
        return [self._goal.start(backend, drive) for backend in self.backends]

    def transients(self, x: FloatArray) -> list[State]:
        """Return for each sample the state whose one period is the whole way to a periodic one."""
        drive = self.drive(x)
        return [self._steady.transient(backend, drive) for backend in self.backends]

    def prepare(self) -> None:
        """Refuse a drift too fast to follow, and compile the kernels."""
        backend, idle = self.backends[0], self.drive(self._zeros())
        backend.gradient(backend.initial_state, backend.target, idle, "midpoint")

    def cost(self, x: FloatArray | None = None) -> float:
        """Return about the CPU seconds of one gradient, by a formula and not by a clock."""
        rate = 0.0 if x is None else self.drive(x).rate
        sweeps = _STEADY_COST if self._goal is self._steady else 1
        return sweeps * sum(backend.cost(rate) for backend in self.backends)

    def memory(self) -> float:
        """Return about the bytes that one gradient of one sample needs while it runs."""
        return max(backend.memory() for backend in self.backends)

    def drive(self, x: FloatArray) -> Drive:
        """Return amplitudes as the back ends take them."""
        drive = Drive(np.require(x.T, float, ["C", "W"]), self._control_rate)
        turns = (self._drift_rate + drive.rate) * self.T
        if not turns < _MOST_TURNS:
            raise ValueError(
                f"Following these dynamics would take {turns / 4:.1e} steps. Check that H, the "
                "rates, the amplitudes and T are in consistent units, such as rad/ps and ps."
            )
        return drive

    def _zeros(self) -> FloatArray:
        return np.zeros((len(self.channel_norms), self.slots))

    def _mean(
        self, function: Callable[[Backend], tuple[float, FloatArray]]
    ) -> tuple[float, FloatArray]:
        if len(self.backends) == 1:
            value, slopes = function(self.backends[0])
            return value, slopes.T
        value, slopes = _summed(self._over_batches(lambda batch: _summed(map(function, batch))))
        return value / len(self.backends), slopes.T / len(self.backends)

    def _over_batches(self, function: Callable[[Sequence[Backend]], Any]) -> Any:
        size = _BATCH if len(self.backends) > 8 * _BATCH else 1
        starts = range(0, len(self.backends), size)
        return threaded_map(function, [self.backends[start : start + size] for start in starts])


def _summed(pairs: Iterator[tuple[float, FloatArray]]) -> tuple[float, FloatArray]:
    value, slopes = next(pairs)
    for more_value, more_slopes in pairs:
        value += more_value
        slopes += more_slopes
    return value, slopes


def _backends(
    members: Sequence[TransportModel],
    controls: ControlSet,
    T: float,
    slots: int,
    kind: str,
    whole: bool,
) -> list[Backend]:
    # These import numba, which takes as long as importing QuTiP.
    from . import general, site

    found = (
        [None] * len(members) if kind == "general" else site.backends(members, controls, T, slots)
    )
    others = [member for member, backend in zip(members, found, strict=True) if backend is None]
    if others and kind == "site":
        raise ValueError(
            "backend='site' needs a constant site network whose collapse operators are dephasing "
            "or jumps to the loss state or the sink, whose controls stay on the sites, and whose "
            "baths have real exponents. Use backend='auto'."
        )
    rest = iter(general.backends(others, controls, T, slots, whole) if others else ())
    return [backend or next(rest) for backend in found]
