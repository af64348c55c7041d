"""Baths with memory, by the hierarchical equations of motion (HEOM)."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import qutip as qt

from .._base import checks
from .._base.checks import ComplexArray
from .._base.memory import require_memory
from .._base.records import storable
from .ends import cut
from .environments import read_baths, require_expandable, terminators
from .expansions import markovian_rate
from .generator import Baths
from .model import Stricter, TransportModel
from .operators import as_csr, as_hermitian, as_operator, peak, require_space
from .terms import as_term, handed_out, liouvillian_of

# One auxiliary matrix is held some sixty times: the terms of a series, and checkpoints.
_COPIES = 60
_LABEL_BYTES = 200  # per exponent and auxiliary matrix, while the hierarchy is listed
# The check of an expansion may cost this many evaluations; any number, if its state is this small.
_CHECK_COST = 20
_CHECK_BYTES = 50_000
# An exponent this much faster than all else acts as its terminator does.
_INSTANT = 100


@storable
class BathModel(TransportModel):
    """A model with baths. Made by `with_baths`.

    Attributes
    ----------
    system : TransportModel
        The model without the baths, whose operators this one shares.
    exponents : tuple of ndarray
        For each bath, rows (a, b, ν) of its correlation function Σ (a + ib) exp(−νt), with a
        and b in 1/ps² and ν in 1/ps.
    depth : int
        Where the hierarchy is cut.
    terminator : ndarray
        The terminator's δ of each bath, in 1/ps.
    couplings : tuple of Qobj
        The operator Q of each bath.
    refined : tuple or None
        The exponents and terminator with one more term, where an environment is known.
    """

    _remedy = "Use model.replace(...) for its operators, or call with_baths on model.system."

    def __init__(
        self,
        system: TransportModel,
        exponents: Sequence[ComplexArray],
        depth: int,
        terminator: Any,
        couplings: Sequence[qt.Qobj] | None = None,
        refined: tuple[Sequence[ComplexArray], Any] | None = None,
    ) -> None:
        self._adopt(system)
        self.system = system
        self.depth = checks.count("depth", depth, 0)
        self.exponents, self.terminator = _checked(exponents, terminator)
        self.refined = None if refined is None else _checked(*refined)
        n_exponents = sum(map(len, self.exponents))
        self._matrices = _matrices(self.exponents, self.depth)
        require_memory(
            _COPIES * self.state_bytes() + self._matrices * _LABEL_BYTES * n_exponents,
            f"A hierarchy of depth {depth} over {n_exponents} exponents",
            "Lower depth, or use fewer exponents or fewer sites with a bath.",
        )
        self.couplings = tuple(
            as_hermitian("A bath's Q", as_operator("A bath's Q", Q, self.space))
            for Q in (system.site_operators() if couplings is None else couplings)
        )
        acting = [
            (as_csr(Q), rows, delta)
            for Q, rows, delta in zip(self.couplings, self.exponents, self.terminator, strict=True)
            if (len(rows) or delta) and as_csr(Q).nnz
        ]
        Qs, rows, deltas = zip(*acting, strict=True) if acting else ((), (), ())
        self._acting = Baths(Qs, rows, np.array(deltas), self.depth) if acting else None

    def arguments(self) -> dict[str, Any]:
        names = "system", "exponents", "depth", "terminator", "couplings", "refined"
        return {name: getattr(self, name) for name in names}

    @property
    def baths(self) -> Baths | None:
        return self._acting

    @property
    def has_baths(self) -> bool:
        return True

    def heom_solver(
        self, H: Any = None, options: dict[str, Any] | None = None, *, c_ops: Any = None
    ) -> Any:
        """Return QuTiP's solver for this model, with its collapse operators and terminator.

        Parameters
        ----------
        H : Qobj or QobjEvo, optional
            In place of the model's own, such as ``pulse.hamiltonian(model)``. Or the whole
            Liouvillian without the baths, such as ``pulse.liouvillian(model)``.
        options : dict, optional
            The solver's options, such as ``pulse.solver_options``.
        c_ops : list, optional
            In place of the model's own, such as ``pulse.c_ops(model)``.

        Returns
        -------
        qutip.solver.heom.HEOMSolver
        """
        from qutip.solver.heom import HEOMSolver

        if H is not None and not isinstance(H, qt.QobjEvo):
            H = handed_out(as_term("H", H, self.space, None, None))
        if c_ops is None and H is not None and H.issuper:
            if self.H.issuper and self.c_ops:
                raise ValueError(
                    "H is a Liouvillian, which may or may not hold the model's c_ops. Give "
                    "c_ops=pulse.c_ops(model) with pulse.hamiltonian, or c_ops=[] if it is whole."
                )
            c_ops = []
        H = self.H if H is None else H
        require_space("H", H, self.space)
        ends = zip(self.couplings, self.terminator, strict=True)
        terms = [qt.system_terminator(Q, delta) for Q, delta in ends if delta]
        terms += self.c_ops if c_ops is None else checks.listed("c_ops", c_ops)
        options = {"progress_bar": False, **(options or {})}
        return HEOMSolver(
            liouvillian_of(H, terms), self._qutip_baths(), self.depth, options=options
        )

    def _qutip_baths(self) -> list[Any]:
        from qutip.solver.heom import Bath, BathExponent

        terms = []
        for Q, rows in zip(self.couplings, self.exponents, strict=True):
            for a, b, rate in rows:
                # QuTiP drops entries below 1e-14. A factor moves freely between Q² and a, b.
                size = math.sqrt(math.hypot(abs(a), abs(b))) * peak(as_csr(Q))
                unit = size / peak(as_csr(Q)) if size and not 1e-4 < size < 1e4 else 1.0
                terms.append(BathExponent("RI", None, unit * Q, a / unit**2, rate, b / unit**2))
        # It cannot do without an exponent.
        return [Bath(terms or [BathExponent("R", None, self.couplings[0], 0, 0)])]

    def map_systems(self, change: Callable[[TransportModel], TransportModel]) -> TransportModel:
        return self.around(change(self.system))

    def around(self, system: TransportModel) -> "BathModel":
        """Return these very baths on another system of the same space."""
        require_space("A bath's Q", self.couplings[0], system.space)
        changed = self._changed(system=system)
        changed._adopt(system)
        return changed

    def stand_in(
        self,
        sites: Sequence[int] | None = None,
        samples: int | None = None,
        depth: int | None = None,
    ) -> TransportModel:
        depth = self.depth if depth is None else min(depth, self.depth)
        if sites is None:
            return self if depth == self.depth else self._remade(depth=depth)
        couplings = [cut(Q, self.states_kept(sites)) for Q in self.couplings]
        kept = [bath for bath, Q in enumerate(couplings) if as_csr(Q).nnz] or [0]
        exponents, couplings = ([each[k] for k in kept] for each in (self.exponents, couplings))
        system = self.system.stand_in(sites)
        return BathModel(system, exponents, depth, self.terminator[kept], couplings)

    def stricter(self) -> dict[str, Stricter]:
        found = {"deeper": Stricter(self._remade(depth=self.depth + 1))}
        return found if self.refined is None else found | {"expansion": self._finer(*self.refined)}

    def _finer(self, exponents: Sequence[ComplexArray], terminator: Any) -> Stricter:
        """Return the check by one more term and the terminator, as deep as can be afforded."""
        rate = self.fastest_rate()
        if _fastest(exponents) > _INSTANT * rate:
            pairs = zip(exponents, self.exponents, strict=True)
            added = [markovian_rate(finer) - markovian_rate(own) for finer, own in pairs]
            return Stricter(self._remade(terminator=terminator + added))

        def cost(exponents: Sequence[ComplexArray], depth: int) -> float:
            return _matrices(exponents, depth) * (2 * rate + depth * _fastest(exponents))

        def is_affordable(depth: int) -> bool:
            matrices = _matrices(exponents, depth)
            return matrices * self.system.state_bytes() <= _CHECK_BYTES or (
                matrices <= _matrices(self.exponents, self.depth + 1)
                and cost(exponents, depth) <= _CHECK_COST * cost(self.exponents, self.depth)
            )

        depth = next(filter(is_affordable, range(self.depth, 0, -1)), min(self.depth, 1))
        finer = self._remade(exponents=exponents, terminator=terminator, depth=depth, refined=None)
        return Stricter(finer, None if depth == self.depth else self._remade(depth=depth))

    def _remade(self, **changes: Any) -> "BathModel":
        return BathModel(**self.arguments() | changes)

    def fastest_rate(self) -> float:
        rates = np.abs(np.concatenate(self.exponents)) ** [0.5, 0.5, 1]
        return max(super().fastest_rate(), float(rates.max(initial=0)))

    def state_bytes(self) -> int:
        return self._matrices * super().state_bytes()

    def summary(self) -> list[list[object]]:
        return [
            *super().summary(),
            ["bath exponents", str(sum(map(len, self.exponents)))],
            ["hierarchy depth", str(self.depth)],
            ["terminator", "yes" if self.terminator.any() else "no"],
        ]


def with_baths(
    model: TransportModel,
    environment: Any,
    depth: int = 4,
    *,
    terminator: bool | float | Sequence[float] = False,
    matsubara_terms: int | None = None,
) -> TransportModel:
    """Couple a model to baths with memory: one on each site, or each through its own operator.

    The model's collapse operators stay, so build it with ``dephasing=0`` if the baths are to
    replace its dephasing.

    Parameters
    ----------
    model : TransportModel
        Any model without baths, a disordered one too.
    environment : environment, (environment, Q), Bath, or a list of them
        An ``ExponentialBosonicEnvironment``, as ``approximate`` returns; or a Drude–Lorentz or
        underdamped one, with ``matsubara_terms``. Its temperature and energies are in rad/ps.
        A pair or a ``Bath`` acts through its Hermitian Q, as in ``HEOMSolver``. With no Q, each
        site n has a copy that acts through |n⟩⟨n|, or each node through its number operator; a
        list or dict gives each site its own, or None.
    depth : int
        Where the hierarchy is cut. It converges slowly, so results report one level deeper too.
    terminator : bool, float or list of float
        The δ of ``qutip.system_terminator`` in 1/ps, for all baths or for each, as
        ``approximate(..., compute_delta=True)`` returns it. True computes it for a Matsubara or
        Padé expansion.
    matsubara_terms : int, optional
        How many Matsubara terms to keep of an environment that is not yet exponential.

    Returns
    -------
    TransportModel
        A model that stands wherever one does. Its ``heom_solver`` gives QuTiP's own solver.
    """
    checks.instance("model", model, TransportModel)
    depth = checks.count("depth", depth)
    if model.has_baths:
        raise ValueError("model already has baths. Start from the model without them.")
    if matsubara_terms is not None:
        matsubara_terms = checks.count("matsubara_terms", matsubara_terms, 0)
    baths = read_baths(model, environment, matsubara_terms, depth)
    if not baths:
        raise ValueError("environment has no exponents. Use the model without baths.")
    if matsubara_terms is not None:
        require_expandable(environment)
    expansions, couplings = zip(*baths, strict=True)
    deltas = terminators(terminator, baths)
    refined = None
    if any(each.finer for each in expansions):
        finer = [
            each.finer or each._replace(delta=delta)
            for each, delta in zip(expansions, deltas, strict=True)
        ]
        refined = [each.rows for each in finer], [each.delta for each in finer]
    exponents = [each.rows for each in expansions]
    first = BathModel(model.nominal, exponents, depth, deltas, couplings, refined)
    return model.map_members(first.around)


def _checked(exponents: Sequence[Any], terminator: Any) -> tuple[tuple[ComplexArray, ...], Any]:
    rows = tuple(checks.frozen(checks.complex_array("exponents", each)) for each in exponents)
    deltas = checks.frozen(checks.real_array("terminator", terminator))
    if not rows or deltas.shape != (len(rows),) or any(r.shape[1:] != (3,) for r in rows):
        raise ValueError("Each bath needs rows (a, b, ν) of exponents, and one δ.")
    return rows, deltas


def _matrices(exponents: Sequence[ComplexArray], depth: int) -> int:
    return math.comb(depth + sum(map(len, exponents)), depth)


def _fastest(exponents: Sequence[ComplexArray]) -> float:
    return float(np.abs(np.concatenate(exponents)[:, 2]).max(initial=0))
