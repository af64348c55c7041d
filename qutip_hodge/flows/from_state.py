"""The currents in one state."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import qutip as qt
from scipy import sparse

from .._base import checks
from .._base.checks import ComplexArray, FloatArray, IntArray
from ..models.drift import Drift
from ..models.edges import EdgesLike, as_edges, site_index
from ..models.generator import Generator
from ..models.model import numbered
from ..models.nodes import as_nodes
from ..models.operators import Space, as_qobj, entries
from .auxiliary import Hierarchy
from .flow import Flow
from .graph import Places, TransportGraph
from .meter import Meter
from .transfers import Transfers

_STATE_TOLERANCE = 1e-4  # a solver's output is a state, though not to rounding


def state_current(
    rho: Any,
    H: Any,
    c_ops: Any = (),
    *,
    edges: EdgesLike = (),
    nodes: Mapping[str, qt.Qobj] | None = None,
) -> Flow:
    """Return the currents in one state, such as ``qutip.steadystate`` returns.

    Parameters
    ----------
    rho : Qobj
        A ket or a density matrix. For a hierarchy, the ``HierarchyADOsState``, which is the second
        item of ``HEOMSolver.steady_state()``: ρ alone does not tell what the baths carry.
    H : Qobj
        The Hamiltonian, Liouvillian or Redfield tensor, in the basis of ``rho``.
    c_ops : list of Qobj, optional
        The collapse operators or superoperators.
    edges, nodes : optional
        As in `currents`.

    Returns
    -------
    Flow
        Currents, in the unit of H. ``population_change`` is dp/dt from the master equation, which
        is zero at each site of a steady state, and ``residual`` is how far the currents miss it.
    """
    hierarchy = Hierarchy(rho) if isinstance(rho, qt.solver.heom.HierarchyADOsState) else None
    state = as_qobj("rho", rho if hierarchy is None else rho.rho)
    if not (state.isket or (state.isoper and state.shape[0] == state.shape[1])):
        raise ValueError(f"rho must be a ket or a density matrix, but is a {state.type!r}.")
    has_space = hierarchy is not None or isinstance(rho, qt.Qobj)
    drift = Drift(H, c_ops, space=space_of_state(state) if has_space else None)
    if drift.size != state.shape[0]:
        raise ValueError(f"rho has {state.shape[0]} basis states, but H has {drift.size}.")
    if not drift.is_constant:
        raise ValueError(
            "H and c_ops must be constant. Pass their values at the state's time, such as H(t), "
            "or use currents for a whole result."
        )
    generator = drift.generator
    matrix = _Ket(state) if state.isket else _Density(state)
    _require_normalised(matrix.diagonal(None, None).real.sum(), generator.decay is not None)

    transfers = Transfers.of(generator)
    transfers.add_couplings([] if hierarchy is None else hierarchy.couplings)
    graph = graph_of(drift, transfers, edges, nodes)
    wanted = transfers.entries(np.arange(drift.size))
    values, change = matrix[wanted.row, wanted.column], _change(generator, matrix)
    if hierarchy is not None:
        sigmas = (hierarchy.matrices(rho) * hierarchy.scales).T[hierarchy.first]
        for number, (Q, sigma) in enumerate(zip(hierarchy.couplings, sigmas, strict=True), 1):
            own = wanted.matrix == number
            values[own] = sigma[wanted.row[own], wanted.column[own]]
            change += (Q @ sigma - sigma @ Q).diagonal().imag
    found = Meter(graph, transfers, wanted).currents(values[:, None], np.ones((1, 1)))
    return graph.flow(found[:, 0], graph.counting(np.arange(drift.size)) @ change)


def space_of_state(state: qt.Qobj) -> Space:
    """Return the space of the operators that act on a ket or a density matrix."""
    side = state._dims[0]  # `dims` would lose an excitation-restricted space
    return qt.dimensions.Dimensions([side, side])


def is_hermitian(state: sparse.csr_array) -> bool:
    """Tell whether a matrix is as nearly Hermitian as a solver's density matrices are."""
    return bool(abs(state - state.conj().T).max() <= _STATE_TOLERANCE * abs(state).max())


def graph_of(
    drift: Drift, transfers: Transfers, edges: EdgesLike, nodes: Mapping[str, qt.Qobj] | None
) -> TransportGraph:
    """Return the graph of a user's own equation, edges and nodes."""
    places, basis = Places(drift.size), range(drift.size)
    if nodes is not None:
        named, counts = as_nodes(nodes, drift.space)
        places = Places(drift.size, None, tuple(named), counts)
    pairs, links = places.split(checks.listed("edges", edges))
    labels = numbered(basis)
    driven = as_edges(pairs, lambda name, site: site_index(name, site, labels, basis))
    return TransportGraph(places, [transfers.terms()], driven, links)


class _Ket:
    """|ψ⟩⟨ψ|, which is never built."""

    def __init__(self, state: qt.Qobj) -> None:
        self._ket = state.full()[:, 0]

    def __getitem__(self, places: tuple[IntArray, IntArray]) -> ComplexArray:
        return self._ket[places[0]] * self._ket[places[1]].conj()

    def diagonal(self, left: Any, right: Any) -> ComplexArray:
        ket, bra = self._ket, self._ket.conj()
        return (ket if left is None else left @ ket) * (bra if right is None else bra @ right)


class _Density:
    """A density matrix, with only the entries that are not zero."""

    def __init__(self, state: qt.Qobj) -> None:
        self._rho = entries(state).tocsr()
        if not is_hermitian(self._rho):
            raise ValueError("rho is no density matrix: it is not Hermitian.")

    def __getitem__(self, places: tuple[IntArray, IntArray]) -> ComplexArray:
        return np.asarray(self._rho[places], dtype=complex).ravel()

    def diagonal(self, left: Any, right: Any) -> ComplexArray:
        product: sparse.csr_array = self._rho if left is None else left @ self._rho
        return product.diagonal() if right is None else product.multiply(right.T).sum(axis=1)


def _require_normalised(trace: float, decays: bool) -> None:
    if not (0 if decays else 1 - _STATE_TOLERANCE) <= trace <= 1 + _STATE_TOLERANCE:
        raise ValueError(
            f"rho is no density matrix: its trace (a ket's squared norm) is {trace:.6g}, not 1. "
            "Normalise it."
        )


def _change(generator: Generator, matrix: _Ket | _Density) -> FloatArray:
    """Return the diagonal of dρ/dt, found without the rule for currents."""
    change = np.sum([matrix.diagonal(*pair) for pair in generator.sandwiches()], axis=0).real
    if generator.superoperator is not None:
        size = len(change)
        rows = generator.superoperator[np.arange(size) * (size + 1)].tocoo()
        if rows.nnz:
            column, row = np.divmod(rows.col, size)
            change += np.bincount(rows.row, (rows.data * matrix[row, column]).real, size)
    return change
