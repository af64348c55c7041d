"""Reading a user's environments, in the forms that ``with_baths`` and ``HEOMSolver`` take."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import qutip as qt

from .._base import checks
from .._base.checks import FloatArray
from .edges import site_index
from .expansions import NO_BATH, Expansion, expanded, given
from .model import TransportModel
from .operators import as_hermitian, as_operator

_EXPANDABLE = qt.DrudeLorentzEnvironment | qt.UnderDampedEnvironment


class Bath(NamedTuple):
    """An expansion, and the operator Q through which it acts."""

    expansion: Expansion
    coupling: qt.Qobj


def read_baths(
    model: TransportModel, environment: Any, matsubara_terms: int | None, depth: int
) -> list[Bath]:
    """Return one bath for each site, or for each coupling operator that was given."""
    items = _items(model, environment)
    sites = model.site_operators() if not all(map(_has_coupling, items)) else []
    is_one = not isinstance(environment, list | tuple | Mapping) or _is_pair(environment)
    expansions: dict[int, Expansion] = {}  # a large network has one environment many times
    baths = []
    for index, item in enumerate(items):
        name = "environment" if is_one else f"environment[{index}]"
        if _is_bath(item):
            baths += _from_bath(name, item, model, depth)
            continue
        source, Q, *limits = item if _is_pair(item) else (item, sites[index])
        if _is_bath(source):
            raise ValueError(f"{name} is a Bath, which has its own Q. Pass it without another.")
        _require_uncut(name, limits, depth)
        if id(source) not in expansions:
            expansions[id(source)] = _expansion(name, source, matsubara_terms)
        baths.append(Bath(expansions[id(source)], _coupling(name, Q, model)))
    return baths


def require_expandable(environment: Any) -> None:
    """Refuse ``matsubara_terms`` where no environment would use it."""
    if not _has_expandable(environment):
        raise ValueError(
            "matsubara_terms is given, but environment is already a sum of exponentials. "
            "Leave it out, or pass the Drude–Lorentz or underdamped environment itself."
        )


def terminators(terminator: Any, baths: Sequence[Bath]) -> FloatArray:
    """Return the δ of each bath, in 1/ps."""
    if isinstance(terminator, bool | np.bool_):
        known = [bath.expansion.delta if terminator else 0.0 for bath in baths]
        if None in known:
            raise ValueError(
                "terminator=True needs to know what the exponentials left out. Give the "
                "environment itself with matsubara_terms, or pass the δ of "
                "approximate(..., compute_delta=True)."
            )
        return np.array(known, float)
    deltas = checks.complex_array("terminator", terminator)
    # QuTiP's δ is a complex number whose imaginary part is rounding noise.
    is_real = np.all(abs(deltas.imag) <= 1e-6 * abs(deltas.real))
    strengths = checks.real_array("terminator", deltas.real if is_real else deltas)
    if strengths.shape not in ((), (len(baths),)):
        raise ValueError(
            f"terminator must be one δ or one for each of the {len(baths)} sites or baths, "
            f"but has shape {strengths.shape}."
        )
    is_absent = np.array([bath.expansion is NO_BATH for bath in baths])
    if strengths.ndim and strengths[is_absent].any():
        raise ValueError("terminator has a δ for a site whose environment is None. Make it zero.")
    return np.where(is_absent, 0.0, strengths)


def _items(model: TransportModel, environment: Any) -> list[Any]:
    labels, sites = model.site_names()
    if isinstance(environment, Mapping):
        chosen = {site_index("environment", k, labels, sites): v for k, v in environment.items()}
        if len(chosen) < len(environment):
            raise ValueError("environment names one site twice, by number and by label. Keep one.")
        environment = [chosen.get(site) for site in sites]
    if _has_coupling(environment):
        return [environment]
    items = (
        list(environment) if isinstance(environment, list | tuple) else [environment] * len(sites)
    )
    if len(items) == 2 and isinstance(items[1], dict | float | complex):
        raise ValueError(
            "environment is the pair that approximate(...) returned. Pass its first item; if the "
            "second is a δ, pass that as terminator."
        )
    count = sum(item is not None for item in items)
    if not count or not (len(items) == len(sites) or all(map(_has_coupling, items))):
        raise ValueError(
            f"environment must be one QuTiP environment, a list of {len(sites)} with one or None "
            f"for each site, or a list of (environment, Q) pairs, but has {len(items)} items, of "
            f"which {count} are not None."
        )
    return items


def _is_pair(item: Any) -> bool:
    is_listed = isinstance(item, list | tuple) and len(item) in (2, 3)
    return is_listed and isinstance(item[1], qt.Qobj | qt.QobjEvo | np.ndarray)


def _is_bath(item: Any) -> bool:
    from qutip.solver.heom import Bath, BosonicBath, FermionicBath

    has_operators = any(hasattr(term, "Q") for term in getattr(item, "exponents", ()))
    return has_operators or isinstance(item, Bath | BosonicBath | FermionicBath)


def _has_coupling(item: Any) -> bool:
    return _is_pair(item) or _is_bath(item)


def _has_expandable(item: Any) -> bool:
    if isinstance(item, list | tuple | Mapping):
        return any(map(_has_expandable, item.values() if isinstance(item, Mapping) else item))
    return isinstance(item, _EXPANDABLE)


def _expansion(name: str, environment: Any, matsubara_terms: int | None) -> Expansion:
    if environment is None:
        return NO_BATH
    if isinstance(environment, _EXPANDABLE):
        if matsubara_terms is None:
            raise ValueError(
                f"{name} is a {type(environment).__name__}, which is not yet a sum of "
                "exponentials. Give matsubara_terms=, or pass environment.approximate(...)."
            )
        try:
            return expanded(environment, matsubara_terms)
        except ZeroDivisionError:
            raise ValueError(
                f"{name} has a rate of zero or of a Matsubara frequency 2πkT. Change it a little."
            ) from None
    if not isinstance(environment, qt.ExponentialBosonicEnvironment):
        raise ValueError(
            f"{name} must be an exponential bosonic environment, but got "
            f"{type(environment).__name__}. Pass the environment that its approximate(...) gives."
        )
    return given(environment.exponents, environment.T, None)


def _from_bath(name: str, bath: Any, model: TransportModel, depth: int) -> list[Bath]:
    if any(term.fermionic for term in bath.exponents):
        raise ValueError(f"{name} is fermionic, but must be an exponential bosonic environment.")
    _require_uncut(name, [term.dim for term in bath.exponents], depth)
    groups: dict[int, list[Any]] = {}
    for term in bath.exponents:
        groups.setdefault(id(term.Q), []).append(term)
    delta = bath.terminator()[0] if hasattr(bath, "terminator") and len(groups) == 1 else None
    return [
        Bath(given(terms, getattr(bath, "T", None), delta), _coupling(name, terms[0].Q, model))
        for terms in groups.values()
    ]


def _coupling(name: str, Q: Any, model: TransportModel) -> qt.Qobj:
    name = f"The Q of {name}"
    return as_hermitian(name, as_operator(name, Q, model.space))


def _require_uncut(name: str, dims: Sequence[int | None], depth: int) -> None:
    if any(dim is not None and dim <= depth for dim in dims):
        raise ValueError(
            f"{name} cuts an exponent's levels by dim, but the hierarchy is cut by depth alone. "
            "Leave dim out."
        )
