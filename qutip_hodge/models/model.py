"""The model: what the system is, and what counts as success."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
import qutip as qt

from .._base import checks
from .._base.records import storable
from .._base.tables import Table, Tabular
from .edges import Edge, EdgesLike, as_edges, site_index
from .generator import Baths, Generator, Varying
from .operators import as_density_matrix, as_operator, entries, require_hermitian


@storable
class TransportModel(Tabular):
    """Any Lindblad system, with the efficiency η = Tr(target ρ(T)) to be maximised.

    Any consistent units serve, with ħ = 1: H in rad/ps goes with rates in 1/ps and times in ps.

    Parameters
    ----------
    H : Qobj
        The constant Hermitian Hamiltonian, as an angular frequency.
    c_ops : list of Qobj
        The constant collapse operators, each with the square root of its rate.
    rho0 : Qobj
        The initial ket or density matrix.
    target : Qobj
        A Hermitian operator, or a ket that stands for its projector.
    labels : sequence of str, optional
        A name for each basis state, which then works wherever its index does.

    Attributes
    ----------
    H, c_ops, rho0, target
        As given, ready for ``qutip.mesolve``; ``rho0`` is always a density matrix.
    labels : tuple of str
        The name of each basis state.
    sites : range
        The basis indices that an edge may join. In a site network, where H couples nothing to
        the first state (loss) or the last (sink), nothing leaves them, a jump feeds the last and
        some of the excitation starts between them, these two are left out.
    """

    def __init__(
        self,
        H: qt.Qobj,
        c_ops: Iterable[qt.Qobj] | None,
        rho0: qt.Qobj,
        target: qt.Qobj,
        *,
        labels: Sequence[str] | None = None,
    ) -> None:
        self.H = as_operator("H", H)
        require_hermitian("H", self.H)
        dims = self.H.dims
        if c_ops is None or isinstance(c_ops, qt.Qobj):
            c_ops = [] if c_ops is None else [c_ops]
        self.c_ops = [
            as_operator(f"c_ops[{index}]", operator, dims)
            for index, operator in enumerate(checks.listed("c_ops", c_ops))
        ]
        self.rho0 = as_density_matrix("rho0", rho0, dims)
        self.target = as_operator("target", target, dims, project=True)
        require_hermitian("target", self.target)
        size = self.H.shape[0]
        self.labels = as_labels(labels, size) if labels is not None else numbered(range(size))
        self.sites = range(1, size - 1) if self._has_loss_and_sink() else range(size)

    baths: Baths | None = None
    nodes: Any = None
    node_counts: Any = None
    is_constant = True

    @property
    def size(self) -> int:
        """The number of basis states."""
        return int(self.H.shape[0])

    @property
    def generator(self) -> Generator:
        """The constant part of the master equation."""
        return Generator(entries(self.H).tocsr(), tuple(entries(L).tocsr() for L in self.c_ops))

    def varying(self, T: float) -> Varying | None:
        """Return the part that depends on time between 0 and T (ps), if any does."""
        return None

    @property
    def target_unit(self) -> float:
        """The size of the target, against which a change of its value is large or small."""
        return float(np.abs(entries(self.target).data).max(initial=0)) or 1.0

    def _has_loss_and_sink(self) -> bool:
        size = self.H.shape[0]
        ends = [0, size - 1]
        if len(self.H.dims[0]) > 1 or size < 3:
            return False
        for operator in (self.H, *self.c_ops):
            matrix = entries(operator)
            if np.any(np.isin(matrix.col, ends) & (matrix.row != matrix.col)):
                return False
        if [self.labels[end].strip("()") for end in ends] == ["loss", "sink"]:
            return True
        if not self.rho0.diag()[1:-1].any():
            return False  # the first state is a ground state, to be driven like any other
        # Three levels with a decaying middle are a Λ system, whose outer levels one drives.
        jumps = map(entries, self.c_ops)
        return size > 3 and any(np.any((L.row == size - 1) & (L.col != L.row)) for L in jumps)

    def checked_edges(self, edges: EdgesLike) -> tuple[Edge, ...]:
        """Return a user's edges as checked pairs of basis indices."""
        return as_edges(edges, lambda name, site: site_index(name, site, self.labels, self.sites))

    def _projector(self, site: int) -> qt.Qobj:
        projector = qt.projection(self.H.shape[0], site, site, dtype="csr")
        projector.dims = self.H.dims
        return projector

    def _with(self, **operators: Any) -> Self:
        """Return a copy in which operators that we built ourselves replace some of these."""
        changed = copy.copy(self)
        vars(changed).update(operators)
        return changed

    def _sped_up(self, factor: float) -> "TransportModel":
        """Return the same system in a unit of time that is ``factor`` times as long."""
        c_ops = [factor**0.5 * operator for operator in self.c_ops]
        return self._with(H=factor * self.H, c_ops=c_ops)

    def fastest_rate(self) -> float:
        """Return the largest frequency or rate among the entries of the operators."""
        peaks = [np.abs(entries(op).data).max(initial=0) for op in (self.H, *self.c_ops)]
        return float(max([peaks[0], *np.square(peaks[1:])]))

    def state_bytes(self) -> int:
        """Return the size of one state."""
        return 16 * int(self.H.shape[0]) ** 2

    def members(self) -> Sequence["TransportModel"]:
        """Return the single systems whose mean efficiency is this model's."""
        return (self,)

    def summary(self) -> list[list[object]]:
        return [
            ["dims", str(self.H.dims[0])],
            ["sites", f"{self.sites[0]} to {self.sites[-1]}"],
            ["collapse operators", str(len(self.c_ops))],
        ]

    def table(self) -> Table:
        return Table("Transport model", ["property", "value"], self.summary())


def numbered(indices: range) -> tuple[str, ...]:
    """Return the labels of states that have only their numbers."""
    return tuple(map(str, indices))


def as_labels(labels: Sequence[str], size: int) -> tuple[str, ...]:
    """Return ``size`` distinct names."""
    names = checks.listed("labels", labels)
    if len(names) != size or not all(isinstance(name, str) for name in names):
        raise ValueError(f"labels must be {size} strings, but got {labels!r}.")
    if len(set(names)) < size:
        repeated = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"labels must all differ, but {repeated!r} is repeated.")
    return tuple(map(str, names))
