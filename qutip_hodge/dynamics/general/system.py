"""The general back end: QuTiP's superoperators, for any Lindblad system and any hierarchy."""

import math
from collections.abc import Sequence

import numpy as np
import qutip as qt
from scipy import sparse
from scipy.sparse import csgraph

from ..._base.checks import ComplexArray, FloatArray, IntArray
from ...models.baths import BathModel
from ...models.edges import Edge
from ...models.model import TransportModel
from ...models.operators import entries
from ..hierarchy import log_scales
from ..scratch import scratch
from ..stepping import State, Sweep
from . import kernel

_POWER_ITERATIONS = 20
_NORM_MARGIN = 1.1  # power iteration comes at the norm from below


class GeneralBackend:
    """Any model, on the entries of its state that can ever be non-zero. See `Backend`."""

    name = "general"

    def __init__(self, model: TransportModel, edges: Sequence[Edge]) -> None:
        self._size = model.H.shape[0]
        area = self._size**2
        drift = _drift(model)
        edge_of, controls = _controls(edges, self._size, drift.shape[0] // area)
        rho0, target = np.zeros((2, drift.shape[0]), dtype=complex)
        rho0[:area], target[:area] = model.rho0.full().ravel("F"), model.target.full().ravel("F")

        # Coherences that stay zero, such as those with a ground state 12,000 cm⁻¹ below, would
        # otherwise set the length of a step.
        kept = _reachable(abs(drift) + abs(controls.copy()), np.flatnonzero(rho0))
        renumbered = np.full(drift.shape[0], -1)
        renumbered[kept] = np.arange(len(kept))
        drift = drift[kept][:, kept].tocoo()
        live = renumbered[controls.col] >= 0
        rows, columns = renumbered[controls.row[live]], renumbered[controls.col[live]]
        edge_of, values = edge_of[live], controls.data[live]
        self._generators = {
            False: _merged(drift, edge_of, rows, columns, values),
            True: _merged(drift.conj().T, edge_of, columns, rows, values.conj()),
        }

        self._in_rho = kept[kept < area]
        self._unit = float(np.abs(target).max()) or 1.0
        self.initial_state, self.final_costate = rho0[kept], target[kept] / self._unit
        drift = drift.tocsr()
        self.drift_rate = _norm(drift)
        self.system_rate = _norm(drift[: len(self._in_rho), : len(self._in_rho)])

    def sweep(
        self, state: State, amplitudes: FloatArray, sweep: Sweep, records: State, adjoint: bool
    ) -> None:
        generator = self._generators[adjoint]
        room = scratch("matrix", generator.drift.shape, complex)
        terms = scratch("terms", (2, len(state)), complex)
        kernel.sweep(generator, state, amplitudes, adjoint, *sweep, records, room, terms)

    def pair(self, states: State, costates: State, weights: FloatArray, out: FloatArray) -> None:
        out.fill(0)
        kernel.pair(self._generators[False], states, costates, weights * self._unit, out)

    def efficiency(self, costate: State) -> float:
        return self._unit * float(np.sum(costate.conj() * self.initial_state).real)

    def densities(self, states: State) -> ComplexArray:
        stacked = np.zeros((*states.shape[:-1], self._size**2), dtype=complex)
        stacked[..., self._in_rho] = states[..., : len(self._in_rho)]
        return stacked.reshape(*states.shape[:-1], self._size, self._size).swapaxes(-1, -2)

    def untracked(self, integrals: FloatArray) -> FloatArray:
        return np.zeros((len(integrals) + 1, self._size))


def _drift(model: TransportModel) -> sparse.csr_array:
    # QuTiP drops sparse entries below 1e-14, and HEOMSolver does so whatever the settings say.
    # In this unit of time only rates 1e-44 of the fastest are lost; a power of 4 rounds nothing.
    factor = 4.0 ** (50 - math.frexp(model.fastest_rate())[1] // 2)
    model = model._sped_up(factor)
    if not isinstance(model, BathModel):
        c_ops = [operator.to("csr") for operator in model.c_ops]
        return entries(qt.liouvillian(model.H.to("csr"), c_ops)).tocsr() / factor
    solver = model.heom_solver()
    drift = entries(solver.rhs(0))
    scales = np.repeat(log_scales(model, solver.ados.labels), model.H.shape[0] ** 2)
    drift.data *= np.exp(scales[drift.col] - scales[drift.row]) / factor
    return drift.tocsr()


def _controls(edges: Sequence[Edge], size: int, matrices: int) -> tuple[IntArray, sparse.coo_array]:
    """Return the entries of every edge's −i[H_mn, ·] on stacked columns, and the edge of each."""
    directed = [(index, *pair) for index, edge in enumerate(edges) for pair in {edge, edge[::-1]}]
    edge_of, m, n = np.array(directed, dtype=np.intp).reshape(-1, 3).T[..., None, None]
    other, first = np.arange(size), size**2 * np.arange(matrices)[:, None]
    rows = np.array([first + m + size * other, first + other + size * n])
    columns = np.array([first + n + size * other, first + other + size * m])
    values = np.repeat([-1j, 1j], rows[0].size)
    shape = (matrices * size**2,) * 2
    controls = sparse.coo_array((values, (rows.ravel(), columns.ravel())), shape=shape)
    return np.broadcast_to(edge_of, rows.shape).ravel(), controls


def _reachable(generator: sparse.csr_array, occupied: IntArray) -> IntArray:
    steps = csgraph.dijkstra(
        sparse.csr_matrix(generator.T), indices=occupied, unweighted=True, min_only=True
    )
    return np.flatnonzero(np.isfinite(steps))


def _merged(
    drift: sparse.coo_array, edge_of: IntArray, rows: IntArray, columns: IntArray, values: State
) -> kernel.Generator:
    """Return the drift with room for the controls, so that one product serves for both."""
    size = drift.shape[0]
    keys = np.concatenate([drift.row.astype(np.intp) * size + drift.col, rows * size + columns])
    keys, places = np.unique(keys, return_inverse=True)
    data = np.zeros(len(keys), dtype=complex)
    data[places[: drift.nnz]] = drift.data
    starts = np.searchsorted(keys, size * np.arange(size + 1))
    # Unsigned indices spare numba its test for negative ones.
    starts, all_columns = starts.astype(np.uintp), (keys % size).astype(np.uintp)
    return kernel.Generator(starts, all_columns, data, edge_of, rows, places[drift.nnz :], values)


def _norm(matrix: sparse.csr_array) -> float:
    scale = float(np.abs(matrix.data).max(initial=0))
    if scale == 0:
        return 0.0
    matrix = matrix / scale
    adjoint = matrix.conj().T
    vector = np.random.default_rng(0).normal(size=matrix.shape[0])
    for _ in range(_POWER_ITERATIONS):
        vector = adjoint @ (matrix @ (vector / np.linalg.norm(vector)))
    return _NORM_MARGIN * scale * float(np.sqrt(np.linalg.norm(vector)))
