"""A pulse, and its form as a QuTiP Hamiltonian."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import qutip as qt
from numpy.typing import ArrayLike
from scipy import sparse

from .._base import checks
from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular
from ..models.edges import Edge, as_edges, format_edges
from ..models.model import TransportModel
from ..models.operators import entries
from .control import Control, ControlSet, Key

_QUTIP_ZERO = 1e-12  # QobjEvo takes an operator with no larger entry for zero
_LOST_TURN = 1e-6
_ROWS_SHOWN = 40


@storable
class Pulse(Tabular):
    """Amplitudes on some edges, each constant on each of K equal slots.

    Edge (m, n) adds u(t) (|m⟩⟨n| + |n⟩⟨m|) to H, and edge (n, n) adds u(t) |n⟩⟨n|.

    Parameters
    ----------
    edges : list of (int, int)
        The driven edges, by basis index. `ControlProblem.pulse` builds a pulse on labelled ones.
    amplitudes : array_like, shape (len(edges), K)
        The amplitudes, in the unit of H (rad/ps in built-in models).
    T : float
        The duration, in the model's unit of time (ps).

    Attributes
    ----------
    edges, amplitudes, T
        As given, with m ≤ n in each edge. ``amplitudes`` is read-only.
    """

    def __init__(
        self,
        edges: Iterable[Sequence[int]],
        amplitudes: ArrayLike,
        T: float,
        controls: Mapping[str, Control] | None = None,
    ) -> None:
        self.edges = as_edges(edges, _basis_index)
        self._set = ControlSet(self.edges, controls)
        self.amplitudes = checks.frozen(
            np.asarray(amplitudes, complex)
            if self._set.is_complex.any()
            else checks.real_array("amplitudes", amplitudes)
        )
        self.T = checks.positive("T", T)
        shape = self.amplitudes.shape
        if len(shape) != 2 or shape[0] != len(self._set) or shape[1] == 0:
            raise ValueError(
                f"amplitudes must have shape ({len(self.edges)}, slots), one row an edge, "
                f"but has shape {shape}."
            )

    @classmethod
    def on(cls, controls: ControlSet, amplitudes: ArrayLike, T: float) -> "Pulse":
        """Return the pulse on a set of controls."""
        return cls(controls.edges, amplitudes, T, controls.named)

    def arguments(self) -> dict[str, Any]:
        """Return the arguments that would build this pulse again."""
        return {
            "edges": self.edges,
            "amplitudes": self.amplitudes,
            "T": self.T,
            "controls": self.operators,
        }

    def require_fits(self, model: TransportModel) -> None:
        """Refuse a model that this pulse cannot drive."""
        model.checked_edges(self.edges)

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
        return dict(self._set.named)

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
        """Δt Σ u² over all edges and slots (1/ps)."""
        return self.dt * float(np.square(np.abs(self.amplitudes)).sum())

    @property
    def roughness(self) -> float:
        """Σ (u[k+1] − u[k])² / Δt over all edges: the discrete ∫ (du/dt)² dt (1/ps³)."""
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
        """Return the model's H plus this pulse, for any QuTiP solver.

        Parameters
        ----------
        model : TransportModel

        Returns
        -------
        QobjEvo
            A step function of time, in the unit of ``model.H``.

        Warns
        -----
        UserWarning
            If the unit makes entries that matter so small that QuTiP's solvers drop them.
        """
        checks.instance("model", model, TransportModel)
        self._warn_of_lost_entries(model)
        terms = [model.H]
        for index, (edge, row) in enumerate(
            zip(model.checked_edges(self.edges), self.amplitudes, strict=True)
        ):
            # QobjEvo merges coefficients that are close, so each gets a peak of its own near 1.
            scale = (np.abs(row).max() or 1 / self.T) / (1 + index / len(self.edges))
            steps = qt.coefficient(np.append(row, row[-1]) / scale, tlist=self.tlist, order=0)
            terms.append([scale * edge_operator(edge, model), steps])
        return qt.QobjEvo(terms)

    def _warn_of_lost_entries(self, model: TransportModel) -> None:
        sizes = np.append(np.abs(entries(model.H).data), np.abs(self.amplitudes).max(axis=1))
        lost = sizes[sizes < _QUTIP_ZERO].max(initial=0)
        if lost * self.T > _LOST_TURN:
            warnings.warn(
                f"QuTiP's solvers may take entries as small as {lost:.1e} for zero, though they "
                f"matter over T = {self.T:g}. State the model in a longer unit of time.",
                stacklevel=3,
            )

    def table(self) -> Table:
        fluences = self.dt * np.square(self.amplitudes).sum(axis=1)
        shown = np.sort(np.argsort(-fluences, kind="stable")[:_ROWS_SHOWN])
        note = f"The {len(shown)} strongest of {len(self.edges)} edges."
        return Table(
            title=f"Pulse of {self.slots} slots over T = {self.T:g}, fluence {self.fluence:.5g}",
            header=["edge", "peak", "fluence"],
            rows=[
                [format_edges([self.edges[row]]), np.abs(self.amplitudes[row]).max(), fluences[row]]
                for row in shown
            ],
            formats=["", ".4g", ".4g"],
            notes=[note] if len(shown) < len(self.edges) else [],
        )


def _basis_index(name: str, site: Any) -> int:
    if isinstance(site, str):
        raise ValueError(
            f"{name} uses the label {site!r}, but a Pulse has no model to look it up in. Give site "
            "numbers, or use ControlProblem(model, T, slots, u_max, edges).pulse(amplitudes)."
        )
    return checks.count(f"A site of {name}", site, 0)


def edge_operator(edge: Edge, model: TransportModel) -> qt.Qobj:
    """Return |m⟩⟨n| + |n⟩⟨m|, or |n⟩⟨n|, on the model's space."""
    rows, columns = zip(*{edge, edge[::-1]}, strict=True)
    matrix = sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), shape=model.H.shape)
    return qt.Qobj(matrix, dims=model.H.dims)


def truncated(pulse: Pulse, keys: Sequence[Key]) -> Pulse:
    """Return the rows of a pulse on those of ``keys`` that it has."""
    known = pulse.control_set
    kept = known.select(key for key in keys if key in known.index)
    return Pulse.on(kept, pulse.amplitudes[[known.index[key] for key in kept.keys]], pulse.T)


def resampled(pulse: Pulse, controls: ControlSet, T: float, slots: int) -> FloatArray:
    """Return the pulse's mean in each slot of another grid: zero on new edges and after its end."""
    rows = dict(zip(pulse.controls, pulse.amplitudes, strict=True))
    same_grid = (pulse.T, pulse.slots) == (T, slots)
    amplitudes = np.zeros((len(controls), slots), complex if controls.is_complex.any() else float)
    for index, edge in enumerate(controls.keys):
        if edge in rows and same_grid:
            amplitudes[index] = rows[edge]
        elif edge in rows:
            area = np.append(0, np.cumsum(rows[edge])) * pulse.dt
            grid = np.linspace(0, T, slots + 1)
            amplitudes[index] = np.diff(np.interp(grid, pulse.tlist, area)) * (slots / T)
    return amplitudes
