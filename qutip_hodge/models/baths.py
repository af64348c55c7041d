"""Baths with memory on the sites, by the hierarchical equations of motion (HEOM)."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import qutip as qt

from .._base import checks
from .._base.checks import ComplexArray
from .._base.memory import require_memory
from .._base.records import storable
from .ensemble import Ensemble
from .generator import Baths
from .model import TransportModel
from .operators import as_operator, entries

# One auxiliary matrix is held some sixty times: the terms of a series, and checkpoints.
_COPIES = 60
_LABEL_BYTES = 200  # per exponent and auxiliary matrix, while the hierarchy is listed


@storable
class BathModel(TransportModel):
    """A model with a bath on each site. Made by `with_baths`.

    Attributes
    ----------
    system : TransportModel
        The model without the baths, whose operators this one shares.
    exponents : tuple of ndarray
        For each site, rows (a, b, ν) of its correlation function Σ (a + ib) exp(−νt), with a
        and b in 1/ps² and ν in 1/ps.
    depth : int
        Where the hierarchy is cut.
    terminator : ndarray
        The terminator's δ on each site, in 1/ps.
    """

    def __init__(
        self, system: TransportModel, exponents: Sequence[ComplexArray], depth: int, terminator: Any
    ) -> None:
        vars(self).update(vars(system))
        self.system = system
        self.exponents = tuple(map(checks.frozen, exponents))
        self.depth = checks.count("depth", depth, 0)
        self.terminator = checks.frozen(terminator)
        couplings = tuple(entries(self._projector(site)).tocsr() for site in self.sites)
        self.baths = Baths(couplings, self.exponents, self.terminator, self.depth)
        n_exponents = sum(map(len, self.exponents))
        self._matrices = math.comb(self.depth + n_exponents, n_exponents)
        require_memory(
            _COPIES * self.state_bytes() + self._matrices * _LABEL_BYTES * n_exponents,
            f"A hierarchy of depth {depth} over {n_exponents} exponents",
            "Lower depth, or use fewer exponents or fewer sites with a bath.",
        )

    def heom_solver(self, H: Any = None, options: dict[str, Any] | None = None) -> Any:
        """Return QuTiP's solver for this model, with its collapse operators and terminator.

        Parameters
        ----------
        H : Qobj or QobjEvo, optional
            The Hamiltonian in place of the model's own, such as ``pulse.hamiltonian(model)``.
        options : dict, optional
            The solver's options, such as ``pulse.solver_options``.

        Returns
        -------
        qutip.solver.heom.HEOMSolver
        """
        from qutip.solver.heom import HEOMSolver

        H = qt.QobjEvo(self.H if H is None else H)
        as_operator("H", H(0), self.H.dims)
        liouvillian = qt.liouvillian(H.to("csr"), [operator.to("csr") for operator in self.c_ops])
        for site, delta in zip(self.sites, self.terminator, strict=True):
            liouvillian += qt.system_terminator(self._projector(site), delta)
        options = {"progress_bar": False, **(options or {})}
        return HEOMSolver(liouvillian, self._baths(), self.depth, options=options)

    def _baths(self) -> list[Any]:
        from qutip.solver.heom import Bath, BathExponent

        return [
            Bath([BathExponent("RI", None, self._projector(site), a, v, b) for a, b, v in rows])
            for site, rows in zip(self.sites, self.exponents, strict=True)
        ]

    def _with(self, **operators: Any) -> "BathModel":
        system = self.system._with(**operators)
        return BathModel(system, self.exponents, self.depth, self.terminator)

    def _sped_up(self, factor: float) -> "BathModel":
        exponents = [rows * [factor**2, factor**2, factor] for rows in self.exponents]
        system = self.system._sped_up(factor)
        return BathModel(system, exponents, self.depth, factor * self.terminator)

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
    """Couple each site n of a model to a bath of its own, through |n⟩⟨n|.

    The model's collapse operators stay, so build it with ``dephasing=0`` if the baths are to
    replace its dephasing.

    Parameters
    ----------
    model : TransportModel
        Any model without baths, a disordered one too.
    environment : qutip.BosonicEnvironment, or a list with one or None for each site
        An ``ExponentialBosonicEnvironment``, as ``approximate`` returns; or a Drude–Lorentz or
        underdamped one, with ``matsubara_terms``. Its temperature and energies are in rad/ps.
    depth : int
        Where the hierarchy is cut. It converges slowly, so results report one level deeper too.
    terminator : bool, float or list of float
        The δ of ``qutip.system_terminator`` in 1/ps, for all sites or for each, as
        ``approximate(..., compute_delta=True)`` returns it. With ``matsubara_terms``, True
        computes it.
    matsubara_terms : int, optional
        How many Matsubara terms to keep of an environment that is not yet exponential.

    Returns
    -------
    TransportModel
        A model that stands wherever one does. Its ``heom_solver`` gives QuTiP's own solver.
    """
    checks.instance("model", model, TransportModel)
    depth = checks.count("depth", depth)
    if has_baths(model):
        raise ValueError("model already has baths. Start from the model without them.")
    n_sites = len(model.sites)
    environments = environment if isinstance(environment, list | tuple) else [environment] * n_sites
    if len(environments) == 2 and isinstance(environments[1], dict | float | complex):
        raise ValueError(
            "environment is the pair that approximate(...) returned. Pass its first item; if the "
            "second is a δ, pass that as terminator."
        )
    if len(environments) != n_sites or all(each is None for each in environments):
        given = sum(each is not None for each in environments)
        raise ValueError(
            f"environment must be one QuTiP environment, or a list of {n_sites} with one or None "
            f"for each site, but has {len(environments)} items, of which {given} are not None."
        )
    exponents, deltas = zip(*(_expand(each, matsubara_terms) for each in environments), strict=True)
    strengths = _terminator(terminator, deltas) * [len(rows) > 0 for rows in exponents]

    def bathed(member: TransportModel) -> TransportModel:
        return BathModel(member, exponents, depth, strengths)

    model = copy.deepcopy(model)  # so that later changes to the user's do not reach this one
    return model._mapped(bathed) if isinstance(model, Ensemble) else bathed(model)


def has_baths(model: TransportModel) -> bool:
    """Tell whether any system of the model needs the hierarchy."""
    return any(isinstance(member, BathModel) for member in model.members())


def deepened(model: TransportModel) -> TransportModel:
    """Return the model with each hierarchy one level deeper."""
    if isinstance(model, Ensemble):
        return model._mapped(deepened)
    if isinstance(model, BathModel):
        return BathModel(model.system, model.exponents, model.depth + 1, model.terminator)
    return model


def _expand(environment: Any, matsubara_terms: int | None) -> tuple[ComplexArray, complex | None]:
    """Return an environment's exponents, and its terminator if that is known."""
    if environment is None:
        return np.empty((0, 3), complex), 0.0
    delta = None
    if isinstance(environment, qt.DrudeLorentzEnvironment | qt.UnderDampedEnvironment):
        if matsubara_terms is None:
            raise ValueError(
                f"environment is a {type(environment).__name__}, which is not yet a sum of "
                "exponentials. Give matsubara_terms=, or pass environment.approximate(...)."
            )
        terms = checks.count("matsubara_terms", matsubara_terms, 0)
        environment, delta = environment.approximate("matsubara", Nk=terms, compute_delta=True)
    if not isinstance(environment, qt.ExponentialBosonicEnvironment):
        raise ValueError(
            "environment must be an exponential bosonic environment, but got "
            f"{type(environment).__name__}. Pass the environment that its approximate(...) gives."
        )
    rows = np.array([_row(term) for term in environment.exponents], complex).reshape(-1, 3)
    if not np.isfinite(rows).all() or np.any(rows[:, 2].real < 0):
        raise ValueError("environment has a term that grows in time or is not finite. Refit it.")
    return rows[rows[:, :2].any(axis=1)], delta


def _row(term: Any) -> tuple[complex, complex, complex]:
    if term.type.name == "I":
        return 0, term.ck, term.vk
    return term.ck, term.ck2 or 0, term.vk


def _terminator(terminator: Any, known: Sequence[complex | None]) -> checks.FloatArray:
    is_switch = isinstance(terminator, bool | np.bool_)
    if is_switch and terminator:
        if any(delta is None for delta in known):
            raise ValueError(
                "terminator=True needs matsubara_terms, since an exponential environment does not "
                "know what it left out. Pass the δ of approximate(..., compute_delta=True)."
            )
        terminator = known
    elif is_switch:
        terminator = 0.0
    deltas = np.asarray(terminator)
    # QuTiP's δ is a complex number whose imaginary part is rounding noise.
    if deltas.dtype.kind == "c" and np.all(abs(deltas.imag) <= 1e-6 * abs(deltas.real)):
        deltas = deltas.real
    deltas = checks.real_array("terminator", deltas)
    if deltas.shape not in ((), (len(known),)):
        raise ValueError(
            f"terminator must be one δ or one for each of the {len(known)} sites, "
            f"but has shape {deltas.shape}."
        )
    return np.broadcast_to(deltas, len(known))
