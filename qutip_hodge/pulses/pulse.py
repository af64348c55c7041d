"""A pulse, and its form as a QuTiP Hamiltonian."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import qutip as qt
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.checks import FloatArray
from .._base.frozen import Frozen
from .._base.records import storable
from .._base.tables import Table, Tabular
from ..models.coefficients import Piecewise
from ..models.edges import as_edges
from ..models.model import TransportModel
from ..models.operators import fixed_operator, require_space
from ..models.superoperators import two_sided
from ..models.terms import TimeDependent, liouvillian_of
from .control import Control, ControlSet, Key, as_controls, format_controls

_QUTIP_ZERO = 1e-12  # QobjEvo takes an operator with no larger entry for zero
_LOST_TURN = 1e-6
_ROWS_SHOWN = 40


@storable
class Pulse(Frozen, Tabular):
    """Amplitudes on some edges and named controls, each constant on each of K equal slots.

    Edge (m, n) adds u(t) (|m⟩⟨n| + |n⟩⟨m|) to H, and edge (n, n) adds u(t) |n⟩⟨n|. A pulse is
    zero before time 0 and after T.

    Parameters
    ----------
    edges : list of (int, int)
        The driven edges, by basis index. `ControlProblem.pulse` builds a pulse on labelled ones.
    amplitudes : array_like, shape (len(edges) + len(controls), K)
        The amplitudes, in the unit of H (rad/ps in built-in models).
    T : float
        The duration, in the model's unit of time (ps).
    controls : dict, optional
        A `Control` or a Hermitian operator for each name. Their rows follow those of the edges.

    Attributes
    ----------
    edges, amplitudes, T
        As given, with m ≤ n in each edge. ``amplitudes`` is read-only, and is real unless a
        control is complex.
    controls : tuple
        What each row drives: the edges as pairs, then the names.
    operators : dict
        The `Control` of each name.
    """

    _remedy = "Make a new one: Pulse(pulse.edges, amplitudes, T, pulse.operators)."

    def __init__(
        self,
        edges: Iterable[Sequence[int]],
        amplitudes: ArrayLike,
        T: float,
        controls: Mapping[str, Control | qt.Qobj] | None = None,
    ) -> None:
        self._fill(ControlSet(as_edges(edges, _basis_index), as_controls(controls)), amplitudes, T)

    def _fill(self, controls: ControlSet, amplitudes: ArrayLike, T: float) -> None:
        self._set, self.edges = controls, controls.edges
        self.amplitudes = checks.frozen(_checked_amplitudes(controls, amplitudes))
        self.T = checks.positive("T", T)

    @classmethod
    def on(cls, controls: ControlSet, amplitudes: ArrayLike, T: float) -> "Pulse":
        """Return the pulse on a set of controls."""
        pulse = cls.__new__(cls)
        pulse._fill(controls, amplitudes, T)
        return pulse

    def arguments(self) -> dict[str, Any]:
        """Return the arguments that would build this pulse again."""
        named = {"controls": self.operators} if self.operators else {}
        return {"edges": self.edges, "amplitudes": self.amplitudes, "T": self.T, **named}

    def require_fits(self, model: TransportModel) -> None:
        """Refuse a model that this pulse cannot drive."""
        checks.instance("model", model, TransportModel)
        model.checked_edges(self.edges)
        for name, control in self.operators.items():
            require_space(f"The pulse's control {name!r}", control.operator, model.space)

    @property
    def control_set(self) -> ControlSet:
        """What the rows drive."""
        return self._set

    @property
    def controls(self) -> tuple[Key, ...]:
        """What each row drives: the edges as pairs, then the names."""
        return self._set.keys

    @property
    def operators(self) -> dict[str, Control]:
        """The `Control` of each name."""
        return self._set.named

    @property
    def slots(self) -> int:
        """The number of slots, K."""
        return int(self.amplitudes.shape[1])

    @property
    def dt(self) -> float:
        """The length of a slot (ps)."""
        return self.T / self.slots

    @property
    def tlist(self) -> FloatArray:
        """The K+1 times that bound the slots (ps)."""
        return np.linspace(0, self.T, self.slots + 1)

    @property
    def fluence(self) -> float:
        """Δt Σ |u|² over all rows and slots (1/ps)."""
        return self.dt * float(np.square(np.abs(self.amplitudes)).sum())

    @property
    def roughness(self) -> float:
        """Σ |u[k+1] − u[k]|² / Δt over all rows: the discrete ∫ |du/dt|² dt (1/ps³)."""
        return float(np.square(np.abs(np.diff(self.amplitudes))).sum()) / self.dt

    @property
    def solver_options(self) -> dict[str, Any]:
        """Options with which mesolve, sesolve, mcsolve and HEOMSolver follow this pulse."""
        return {
            "max_step": self.dt / 2,  # or the solver steps over a pulse that starts late
            "atol": 1e-12,
            "rtol": 1e-12,  # each jump between slots costs some thousand times this
            "nsteps": 10**9,
        }

    def hamiltonian(self, model: TransportModel) -> qt.QobjEvo:
        """Return the model's H plus this pulse, for any QuTiP solver, with `c_ops` beside it.

        Parameters
        ----------
        model : TransportModel

        Returns
        -------
        QobjEvo
            In the unit of ``model.H``, and a superoperator if that is one.

        Warns
        -----
        UserWarning
            If the pulse drives a rate, which no Hamiltonian holds; if the model loses probability,
            which QuTiP's solvers would put back; or if the unit makes entries that matter so
            small that they drop them.
        """
        H = self._hamiltonian(model)
        rows = zip(self.controls, self._set.kinds, self.amplitudes, strict=True)
        if rates := [repr(key) for key, kind, row in rows if kind == "rate" and row.any()]:
            warnings.warn(
                f"The Hamiltonian leaves out the driven rate {', '.join(rates)}. Pass "
                "pulse.c_ops(model) with it, or use pulse.liouvillian(model), which holds all.",
                stacklevel=2,
            )
        return H

    def c_ops(self, model: TransportModel) -> list[qt.Qobj | qt.QobjEvo]:
        """Return the model's collapse operators, and then √u(t) A for each rate of this pulse.

        Parameters
        ----------
        model : TransportModel

        Returns
        -------
        list of Qobj and QobjEvo
        """
        self.require_fits(model)
        rows = dict(zip(self.controls, self.amplitudes.real, strict=True))
        return model.c_ops + [
            self._stepped([(control.operator, np.sqrt(rows[name]))])
            for name, control in self.operators.items()
            if control.kind == "rate"
        ]

    def liouvillian(self, model: TransportModel) -> qt.QobjEvo:
        """Return the whole master equation under this pulse, but for any baths with memory.

        Parameters
        ----------
        model : TransportModel

        Returns
        -------
        QobjEvo
            A superoperator in 1/ps, for ``qutip.mesolve`` with no ``c_ops``, or ``heom_solver``.
        """
        return liouvillian_of(self._hamiltonian(model), self.c_ops(model))

    def _hamiltonian(self, model: TransportModel) -> qt.QobjEvo:
        self.require_fits(model)
        self._warn_of_lost_entries(model)
        if model.loses_probability:
            warnings.warn(
                "This model loses probability, which mesolve and sesolve put back by default. "
                "Give them options=pulse.solver_options | {'normalize_output': False}. With "
                "QuTiP 5.2, whose mesolve misreads a non-Hermitian H, use pulse.liouvillian.",
                stacklevel=3,
            )
        channels = self._set.matrices(model.size), self._set.to_channels(self.amplitudes)
        terms = [
            (fixed_operator(two_sided(-1j * A) if model.H.issuper else A, model.space), x)
            for A, x, is_rate in zip(*channels, self._set.is_rate, strict=True)
            if not is_rate
        ]
        H = qt.QobjEvo(model.H, compress=False)
        return H + self._stepped(terms) if terms else H

    def _stepped(self, terms: list[tuple[qt.Qobj, FloatArray]]) -> qt.QobjEvo:
        """Return Σ operator × row, where a row holds a value for each slot."""
        # An array keeps its end values for ever, so zeros stand on both sides. T is still inside.
        knots = np.concatenate([[-self.dt], self.tlist[:-1], [np.nextafter(self.T, np.inf)]])
        steps = [(operator, Piecewise(knots, [np.pad(row, 1)])) for operator, row in terms]
        return TimeDependent(0 * terms[0][0], steps).for_qutip()

    def _warn_of_lost_entries(self, model: TransportModel) -> None:
        terms, strengths = self._set.terms(), np.abs(self.amplitudes).max(axis=1)[self._set.rows]
        driven = strengths[terms.channel] * np.abs(terms.value) ** (
            1 + self._set.is_rate[terms.channel]
        )
        sizes = np.append(np.abs(model.generator.H.data), driven)
        lost = sizes[sizes < _QUTIP_ZERO].max(initial=0)
        if lost * self.T > _LOST_TURN:
            warnings.warn(
                f"QuTiP's solvers may take entries as small as {lost:.1e} for zero, though they "
                f"matter over T = {self.T:g}. State the model in a longer unit of time.",
                stacklevel=4,
            )

    def table(self) -> Table:
        sizes = np.abs(self.amplitudes)
        fluences = self.dt * np.square(sizes).sum(axis=1)
        shown = np.sort(np.argsort(-fluences, kind="stable")[:_ROWS_SHOWN])
        noun = "control" if self.operators else "edge"
        note = f"The {len(shown)} strongest of {len(sizes)} {noun}s."
        return Table(
            title=f"Pulse of {self.slots} slots over T = {self.T:g}, fluence {self.fluence:.5g}",
            header=[noun, "peak", "fluence"],
            rows=[
                [format_controls([self.controls[row]]), sizes[row].max(), fluences[row]]
                for row in shown
            ],
            formats=["", ".4g", ".4g"],
            notes=[note] if len(shown) < len(sizes) else [],
        )


def _checked_amplitudes(controls: ControlSet, amplitudes: ArrayLike) -> NDArray[Any]:
    check = checks.complex_array if controls.named else checks.real_array
    u: NDArray[Any] = check("amplitudes", amplitudes)
    if u.ndim != 2 or u.shape[0] != len(controls) or u.shape[1] == 0:
        raise ValueError(
            f"amplitudes must have shape ({len(controls)}, slots), one row "
            f"{'a control' if controls.named else 'an edge'}, but has shape {u.shape}."
        )
    for key, kind, row in (
        zip(controls.keys, controls.kinds, u, strict=True) if controls.named else ()
    ):
        if kind != "complex" and row.imag.any():
            raise ValueError(f"amplitudes must be real for {key!r}, which is no complex control.")
        if kind == "rate" and row.real.min() < 0:
            raise ValueError(
                f"amplitudes has {row.real.min():g} for {key!r}, but a rate is never negative."
            )
    return u if controls.is_complex.any() else u.real


def _basis_index(name: str, site: Any) -> int:
    if isinstance(site, str):
        raise ValueError(
            f"{name} uses the label {site!r}, but a Pulse has no model to look it up in. Give site "
            "numbers, or use ControlProblem(model, T, slots, u_max, edges).pulse(amplitudes)."
        )
    return checks.count(f"A site of {name}", site, 0)


def truncated(pulse: Pulse, keys: Sequence[Key]) -> Pulse:
    """Return the rows of a pulse on those of ``keys`` that it has."""
    known = pulse.control_set
    kept = known.select(key for key in keys if key in known.index)
    return Pulse.on(kept, pulse.amplitudes[[known.index[key] for key in kept.keys]], pulse.T)


def resampled(pulse: Pulse, controls: ControlSet, T: float, slots: int) -> NDArray[Any]:
    """Return the pulse's mean in each slot of another grid: zero on new rows and after its end."""
    amplitudes = np.zeros((len(controls), slots), complex if controls.is_complex.any() else float)
    for key, row in zip(pulse.controls, pulse.amplitudes, strict=True):
        if (index := controls.index.get(key)) is None:
            continue
        if (pulse.T, pulse.slots) != (T, slots):
            area = np.append(0, np.cumsum(row)) * pulse.dt
            row = np.diff(np.interp(np.linspace(0, T, slots + 1), pulse.tlist, area)) * (slots / T)
        # Rounding must not make a rate negative.
        lowest = 0 if controls.kinds[index] == "rate" else -np.inf
        amplitudes[index] = row if controls.is_complex[index] else np.maximum(row.real, lowest)
    return amplitudes
