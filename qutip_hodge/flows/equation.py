"""The master equation that a user gave to a solver, in any of QuTiP's forms."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import qutip as qt
from scipy import sparse

from .._base import checks
from .._base.checks import ComplexArray, FloatArray
from ..models.edges import EdgesLike, as_edges, site_index
from ..models.model import numbered
from ..models.operators import as_operator, entries, require_hermitian
from .old_graph import TransportGraph

# With more entries a row than this, the superoperator of L would be far larger than ρ.
_SPARSE_ROW = 2


class Frame(NamedTuple):
    """H and the stack of dense or varying collapse operators, at one time."""

    H: ComplexArray
    c_ops: ComplexArray
    #: −iH − Σ L†L / 2 over all collapse operators.
    drift: ComplexArray


class MasterEquation:
    """A user's operators, checked, and the graph that they span.

    Arrays of coefficients lie on ``tlist``. Functions that return operators are tried at ``probes``
    to find their entries.
    """

    def __init__(
        self,
        H: Any,
        c_ops: Any,
        args: dict[str, Any] | None,
        dims: Any,
        tlist: FloatArray,
        probes: FloatArray,
        edges: EdgesLike,
    ) -> None:
        if args is not None:
            checks.instance("args", args, dict)
        self._H = _evolving("H", H, args, dims, tlist)
        if c_ops is None or isinstance(c_ops, qt.Qobj | qt.QobjEvo):
            c_ops = [] if c_ops is None else [c_ops]
        c_ops = [
            _evolving(f"c_ops[{index}]", operator, args, dims, tlist)
            for index, operator in enumerate(checks.listed("c_ops", c_ops))
        ]
        for t in probes[:: 1 + len(probes) // 8]:
            require_hermitian("H", self._H(t))
        size = math.prod(dims[0])
        basis = range(size)
        self.graph = TransportGraph(
            size,
            _forms(self._H, probes),
            (form for operator in c_ops for form in _forms(operator, probes)),
            as_edges(edges, lambda name, site: site_index(name, site, numbered(basis), basis)),
        )
        self._varying = [operator for operator in c_ops if not operator.isconstant]
        steady = [operator(0) for operator in c_ops if operator.isconstant]
        thin = [L for L in steady if entries(L).nnz <= _SPARSE_ROW * size]
        self._dense = [L.full() for L in steady if entries(L).nnz > _SPARSE_ROW * size]
        self._jumps = self.graph.jump_matrix(thin)
        # Built with SciPy, since QuTiP's sparse products drop rates below 1e-14.
        self._feeding = sparse.csr_array((size**2, size**2), dtype=complex)
        self._decay = sum((L.conj().T @ L for L in self._dense), np.zeros((size, size), complex))
        for L in map(entries, thin):
            self._feeding += sparse.kron(L, L.conj(), format="csr")
            self._decay += (L.conj().T @ L).toarray()

    def at(self, t: float) -> Frame:
        """Return the operators at one time."""
        H, varying = self._H(t).full(), [operator(t).full() for operator in self._varying]
        decay = sum((L.conj().T @ L for L in varying), self._decay)
        return Frame(H, np.reshape([*self._dense, *varying], (-1, *H.shape)), -1j * H - decay / 2)

    def derivative(self, frame: Frame, rho: ComplexArray) -> ComplexArray:
        """Return dρ/dt."""
        change = frame.drift @ rho + rho @ frame.drift.conj().T
        for L in frame.c_ops:
            change += L @ rho @ L.conj().T
        return change + (self._feeding @ rho.ravel()).reshape(rho.shape)

    def currents(self, frame: Frame, rho: ComplexArray) -> FloatArray:
        """Return the current on each edge of the graph."""
        graph = self.graph
        total = graph.coherent(graph.couplings(frame.H), rho) + (self._jumps @ rho.ravel()).real
        for L in frame.c_ops:
            moved = (L @ rho * L.conj()).real
            total += moved[graph.heads, graph.tails] - moved[graph.tails, graph.heads]
        return total


def _evolving(
    name: str, operator: Any, args: dict[str, Any] | None, dims: Any, tlist: FloatArray
) -> qt.QobjEvo:
    try:
        # Compressing would merge or drop terms by absolute tolerances.
        evolving = qt.QobjEvo(operator, args, tlist=tlist, compress=False)
        first = evolving(tlist[0])
    except Exception as error:  # QuTiP raises a bare Exception for a name missing in a string
        raise ValueError(
            f"{name} must be a Qobj, a QobjEvo or one of QuTiP's time-dependent forms, as the "
            f"solver took it, but gave {type(error).__name__}: {error}. If the solver had args, "
            "pass the same args=."
        ) from error
    as_operator(name, first, dims)
    return evolving


def _forms(operator: qt.QobjEvo, times: FloatArray) -> Iterable[qt.Qobj]:
    """Return operators that have every entry ``operator`` may have, even at zero amplitude."""
    terms = [term[0] if isinstance(term, list) else term for term in operator.to_list()]
    if all(isinstance(term, qt.Qobj) for term in terms):
        return terms
    fixed = [term for term in terms if isinstance(term, qt.Qobj)]
    return [*fixed, qt.Qobj(sum(np.abs(operator(t).full()) for t in times))]
