"""The model: what the system is, and what counts as success."""

import copy
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import qutip as qt
from scipy import sparse

from .._base import checks
from .._base.checks import FloatArray
from .._base.frozen import Frozen
from .._base.records import storable
from .._base.tables import Table, Tabular
from .drift import Drift
from .edges import Edge, EdgesLike, as_edges, site_index
from .ends import cut, has_loss_and_sink
from .generator import Baths, Generator, Varying
from .nodes import as_nodes
from .operators import (
    Space,
    as_csr,
    as_density_matrix,
    as_hermitian,
    as_operator,
    eigenvalue_range,
    fixed_operator,
)

_ARGUMENTS = ("H", "c_ops", "rho0", "target", "labels", "nodes", "args", "tlist")


class Stricter(NamedTuple):
    """A model that checks an approximation. With a ``reference``, only their difference counts."""

    model: "TransportModel"
    reference: "TransportModel | None" = None


@storable
class TransportModel(Frozen, Tabular):
    """Any system that ``qutip.mesolve`` takes, with Tr(target ρ) to be maximised.

    Any consistent units serve, with ħ = 1: H in rad/ps goes with rates in 1/ps and times in ps.
    A model does not change: `replace` returns a new one.

    Parameters
    ----------
    H : Qobj, QobjEvo, or anything that QobjEvo takes
        The Hamiltonian, as an angular frequency: Hermitian, or H₀ − iΓ/2 with a decay Γ ≥ 0. Or a
        Liouvillian, such as ``bloch_redfield_tensor(..., fock_basis=True)``.
    c_ops : list
        The collapse operators, each with the square root of its rate, and any superoperators to
        add. Each may depend on time, as H may.
    rho0 : Qobj
        The initial ket or density matrix.
    target : Qobj
        A Hermitian operator, or a ket that stands for its projector.
    labels : sequence of str, optional
        A name for each basis state, which then works wherever its index does.
    nodes : dict, optional
        The diagonal number operator of each of the system's own sites, by name. Currents then run
        between these, and disorder and baths act on them.
    args : dict, optional
        The arguments of time-dependent terms.
    tlist : array_like, optional
        The times of coefficients that are arrays, in ps.

    Attributes
    ----------
    H, c_ops, rho0, target, nodes
        As given, ready for ``qutip.mesolve``; ``rho0`` is always a density matrix.
    labels : tuple of str
        The name of each basis state.
    sites : range
        The basis indices that an edge may join. In a site network, where H couples nothing to
        the first state (loss) or the last (sink), nothing leaves them, a jump feeds the last and
        some of the excitation starts between them, these two are left out.
    """

    _remedy = "Use model.replace(...), which returns a new model."

    def __init__(
        self,
        H: Any,
        c_ops: Iterable[Any] | None,
        rho0: qt.Qobj,
        target: qt.Qobj,
        *,
        labels: Sequence[str] | None = None,
        nodes: Mapping[str, qt.Qobj] | None = None,
        args: dict[str, Any] | None = None,
        tlist: Any = None,
    ) -> None:
        self._drift = Drift(H, c_ops, args=args, tlist=tlist)
        if args and self._drift.is_constant:
            raise ValueError("args is given, but nothing depends on time. Leave it out.")
        if tlist is not None and not self._drift.needs_tlist:
            raise ValueError("tlist is given, but no term is [operator, array]. Leave it out.")
        space = self.space
        self.rho0 = as_density_matrix("rho0", rho0, space)
        self.target = as_hermitian("target", as_operator("target", target, space, project=True))
        self.labels = numbered(range(self.size)) if labels is None else as_labels(labels, self.size)
        self.nodes: dict[str, qt.Qobj] | None
        self.node_counts: FloatArray | None
        self.nodes, self.node_counts = (None, None) if nodes is None else as_nodes(nodes, space)
        self.sites = self._sites_under(self._drift)

    def replace(self, **changes: Any) -> "TransportModel":
        """Return this model with some of its arguments changed, and its disorder and baths kept.

        Parameters
        ----------
        **changes
            Any arguments of `TransportModel`, such as ``c_ops=model.c_ops + [operator]``.

        Returns
        -------
        TransportModel
        """
        for name in changes:
            checks.choice("A keyword of replace", name, _ARGUMENTS)
        return self.map_systems(lambda system: system._replaced(changes))

    def _replaced(self, changes: dict[str, Any]) -> "TransportModel":
        return TransportModel(**self.arguments() | changes)

    def arguments(self) -> dict[str, Any]:
        """Return the arguments that would build this model again."""
        stored = {"H": self._drift.H, "c_ops": self._drift.c_ops}
        stored |= {"rho0": self.rho0, "target": self.target, "labels": self.labels}
        return stored if self.nodes is None else stored | {"nodes": self.nodes}

    @property
    def H(self) -> Any:
        """The Hamiltonian or Liouvillian: a Qobj, or a QobjEvo if it depends on time."""
        return self._drift.qutip_H

    @property
    def c_ops(self) -> list[Any]:
        """The collapse operators and superoperators."""
        return self._drift.qutip_c_ops

    @property
    def size(self) -> int:
        """The number of basis states."""
        return self._drift.size

    @property
    def space(self) -> Space:
        """The space of the system's operators."""
        return self._drift.space

    @property
    def generator(self) -> Generator:
        """The constant part of the master equation."""
        return self._drift.generator

    def varying(self, T: float) -> Varying | None:
        """Return the part that depends on time between 0 and T (ps), if any does."""
        return self._drift.varying(T)

    @property
    def is_constant(self) -> bool:
        """Whether nothing but a pulse depends on time."""
        return self._drift.is_constant

    @property
    def loses_probability(self) -> bool:
        """Whether the trace falls, as under a non-Hermitian H."""
        return self._drift.loses_probability

    @property
    def baths(self) -> Baths | None:
        """The baths with memory of a single system."""
        return None

    @property
    def has_baths(self) -> bool:
        """Whether any of its systems was given baths."""
        return False

    @property
    def is_site_network(self) -> bool:
        """Whether the first and last states are a loss state and a sink."""
        return self.sites[0] == 1

    @functools.cached_property
    def target_range(self) -> tuple[float, float]:
        """The lowest and the highest eigenvalue of the target."""
        return eigenvalue_range(as_csr(self.target))

    @functools.cached_property
    def target_unit(self) -> float:
        """The size of the target, against which a change of its value is large or small."""
        return max(map(abs, self.target_range)) or 1.0

    @property
    def nominal(self) -> "TransportModel":
        """The model without disorder."""
        return self

    def members(self) -> Sequence["TransportModel"]:
        """Return the single systems whose mean efficiency is this model's."""
        return (self,)

    def fresh(self, samples: int, seed: int) -> "TransportModel | None":
        """Return an ensemble of samples that no optimiser has seen, if any can be drawn."""
        return None

    def training(self) -> "TransportModel":
        """Return the model that an optimiser should climb on."""
        return self

    def stricter(self) -> dict[str, Stricter]:
        """Return a check of each approximation: the hierarchy's "deeper", a bath's "expansion"."""
        return {}

    def stand_in(
        self,
        sites: Sequence[int] | None = None,
        samples: int | None = None,
        depth: int | None = None,
    ) -> "TransportModel":
        """Return a cheaper model: these sites alone, renumbered, and at most so many or so deep."""
        if sites is None:
            return self
        kept = self.states_kept(sites)
        rho0 = as_csr(cut(self.rho0, kept))
        if not (trace := rho0.diagonal().real.sum()):
            raise ValueError("sites must include one on which the excitation starts.")
        drift = self._drift.mapped(functools.partial(cut, kept=kept))
        smaller = self._changed(
            _drift=drift,
            rho0=fixed_operator(rho0 / trace),
            target=cut(self.target, kept),
            labels=tuple(self.labels[state] for state in kept),
            sites=range(1, len(kept) - 1),
        )
        if self.nodes is not None:
            nodes = as_nodes({name: cut(n, kept) for name, n in self.nodes.items()}, drift.space)
            vars(smaller).update(zip(("nodes", "node_counts"), nodes, strict=True))
        return smaller

    def states_kept(self, sites: Sequence[int]) -> list[int]:
        """Return the basis of a stand-in on some sites."""
        if not self.is_site_network or len(set(sites) & set(self.sites)) != len(sites):
            raise ValueError(f"sites must be distinct sites of a site network, but are {sites}.")
        return [0, *map(int, sites), self.size - 1]

    def map_systems(
        self, change: Callable[["TransportModel"], "TransportModel"]
    ) -> "TransportModel":
        """Return the model with each plain system changed, and its baths and samples kept."""
        return change(self)

    def map_members(
        self, change: Callable[["TransportModel"], "TransportModel"]
    ) -> "TransportModel":
        """Return the model with each single system, baths and all, changed."""
        return change(self)

    @property
    def has_superoperators(self) -> bool:
        """Whether the drift has a part that is not known to be of Lindblad's form."""
        return any(each.superoperator is not None for each in self.nominal._drift.patterns())

    def with_hamiltonian(self, H: Any) -> "TransportModel":
        """Return the model with another H. It shares all the rest, as samples do."""

        def change(system: TransportModel) -> TransportModel:
            drift = system._drift.with_hamiltonian(H)
            return system._changed(_drift=drift, sites=system._sites_under(drift))

        return self.map_systems(change)

    def shifted(self, shift: sparse.csr_array) -> "TransportModel":
        """Return the model with a Hermitian matrix on its sites added to H, in rad/ps."""
        return self.map_systems(lambda system: system._changed(_drift=system._drift.shifted(shift)))

    def site_names(self) -> tuple[Sequence[str], range]:
        """Return the labels and the indices of what disorder and baths act on: nodes, or sites."""
        if self.nodes is None:
            return self.labels, self.sites
        return tuple(self.nodes), range(len(self.nodes))

    def site_operators(self) -> list[qt.Qobj]:
        """Return the number operator of each node, or else the projector on each site."""
        if self.nodes is not None:
            return list(self.nodes.values())
        shape = self.space.shape
        matrices = (sparse.csr_array(([1.0], ([n], [n])), shape=shape) for n in self.sites)
        return [fixed_operator(matrix, self.space) for matrix in matrices]

    def checked_edges(self, edges: EdgesLike) -> tuple[Edge, ...]:
        """Return a user's edges as checked pairs of basis indices."""
        return as_edges(edges, self._edge_end)

    def _edge_end(self, name: str, site: Any) -> int:
        if isinstance(site, str) and site in (self.nodes or ()) and site not in self.labels:
            raise ValueError(
                f"{name} names the node {site!r}, but an edge joins two basis states. "
                "Give the operator that couples the nodes in controls=."
            )
        return site_index(name, site, self.labels, self.sites)

    def fastest_rate(self) -> float:
        """Return the largest frequency or rate among the entries of the constant operators."""
        return self.generator.largest_entry()

    def state_bytes(self) -> int:
        """Return the size of one state."""
        return 16 * self.size**2

    def _sites_under(self, drift: Drift) -> range:
        has_ends = has_loss_and_sink(drift, self.labels, self.rho0)
        return range(1, drift.size - 1) if has_ends else range(drift.size)

    def _changed(self, **attributes: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(attributes)
        for derived in "target_range", "target_unit":
            vars(changed).pop(derived, None)
        return changed

    def _adopt(self, model: "TransportModel") -> None:
        """Show another model's operators as this one's."""
        shared = "_drift", "rho0", "target", "labels", "sites", "nodes", "node_counts"
        vars(self).update({name: vars(model)[name] for name in shared})

    def summary(self) -> list[list[object]]:
        kinds = {
            "a Liouvillian": self._drift.H.issuper,
            "depends on time": not self.is_constant,
            "loses probability": self.loses_probability,
        }
        drift = ", ".join(kind for kind, holds in kinds.items() if holds)
        rows = {
            "dims": str(self.space.as_list()[0]),
            "sites": f"{self.sites[0]} to {self.sites[-1]}",
            "nodes": str(len(self.nodes)) if self.nodes else "",
            "collapse operators": str(len(self.c_ops)),
            "drift": drift,
        }
        return [[name, text] for name, text in rows.items() if text]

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
