"""A user's controls, the lists that name them and the amplitudes on them, checked for a problem."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import qutip as qt
from numpy.typing import NDArray

from .._base import checks
from ..models.model import TransportModel
from ..models.operators import as_operator, entries, require_hermitian
from ..pulses.control import Control, ControlSet, Key
from ..pulses.pulse import Pulse
from .bounds import listing


def checked_controls(model: TransportModel, controls: Any) -> dict[str, Control]:
    """Return a dict of controls, or a list of (name, control), as controls that fit the model."""
    if controls is None:
        return {}
    items = list(controls.items()) if isinstance(controls, Mapping) else controls
    if not isinstance(items, list | tuple) or not all(map(_is_named, items)):
        raise ValueError(
            "controls must be a dict with an operator or a Control for each name, such as "
            f"{{'g12': coupler}}, but got {type(controls).__name__}. Pairs of sites go in edges."
        )
    named: dict[str, Control] = {}
    for name, control in items:
        if not isinstance(name, str) or not name:
            raise ValueError(f"A control's name must be text, but got {name!r}.")
        if name in named:
            raise ValueError(f"The control {name!r} is repeated. Give each its own name.")
        operator = control.operator if isinstance(control, Control) else control
        operator = as_operator(f"control {name!r}", operator, model.space)
        if not isinstance(control, Control) or control.kind == "real":
            require_hermitian(f"control {name!r}", operator)
        named[name] = control if isinstance(control, Control) else Control(operator)
    return named


def names_controls(value: Any) -> bool:
    """Tell a list of names and pairs from one that defines controls."""
    if not isinstance(value, list | tuple | set | frozenset):
        return False
    return not any(_is_named(item) and isinstance(item[1], Control | qt.Qobj) for item in value)


def checked_keys(model: TransportModel, controls: ControlSet, items: Any) -> tuple[Key, ...]:
    """Return pairs of the model's sites, and names among ``controls``, as keys in their order."""
    items = checks.listed("controls" if controls.named else "edges", items)
    names = [item for item in items if isinstance(item, str)]
    if names and not controls.named:
        model.checked_edges(items)  # a pair of labels that lacks its brackets
    if unknown := [name for name in names if name not in controls.named]:
        raise ValueError(
            f"There is no control {unknown[0]!r}. The problem's are {listing([*controls.named])}."
        )
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"The control {repeated!r} is repeated. List each control once.")
    edges = iter(model.checked_edges(item for item in items if not isinstance(item, str)))
    return tuple(str(item) if isinstance(item, str) else next(edges) for item in items)


def checked_amplitudes(
    name: str, u: Any, controls: ControlSet, T: float, slots: int, *, any_sign: bool = False
) -> NDArray[Any]:
    """Return an array or a pulse as amplitudes on ``controls``, complex if any of those is."""
    shape, kind = (len(controls), slots), complex if controls.is_complex.any() else float
    if u is None:
        return np.zeros(shape, kind)
    if isinstance(u, Pulse):
        if (u.T, u.slots) != (T, slots) or not all(key in controls.index for key in u.controls):
            raise ValueError(
                f"{name} is a pulse on another grid or on other controls than this problem's. "
                "Use score_pulse(model, pulse), which takes any pulse."
            )
        require_same_operators(name, u, controls)
        amplitudes = np.zeros(shape, kind)
        amplitudes[[controls.index[key] for key in u.controls]] = u.amplitudes
        return amplitudes
    real, imaginary = _parts(name, u)
    if real.shape != shape:
        raise ValueError(
            f"{name} must have shape {shape}, one row {'a control' if controls.named else 'an edge'}"
            f" and one column a slot, but has shape {real.shape}."
        )
    kinds = np.array(controls.kinds)
    if imaginary is not None:
        _refuse(controls, imaginary.any(axis=1) & (kinds != "complex"), f"{name} must be real for")
    if not any_sign and controls.is_rate.any():
        negative = (real < 0).any(axis=1) & (kinds == "rate")
        _refuse(controls, negative, f"A rate is never negative, but {name} is negative for")
    return real if kind is float else real + 1j * (0 if imaginary is None else imaginary)


def require_same_operators(name: str, pulse: Pulse, controls: ControlSet) -> None:
    """Refuse a pulse in which a name stands for another control than it does in ``controls``."""
    for key, theirs in pulse.operators.items():
        if (ours := controls.named.get(key, theirs)) is theirs:
            continue
        A, B = entries(ours.operator), entries(theirs.operator)
        if (
            ours.kind != theirs.kind
            or A.shape != B.shape
            or abs(A - B).max() > 1e-12 * abs(A).max()
        ):
            raise ValueError(
                f"{name} is a pulse whose control {key!r} has another operator or kind than this "
                "problem's. Give its amplitudes to drive the problem's control with them, or use "
                "score_pulse(model, pulse)."
            )


def moved_to_sites(
    controls: ControlSet, whole: TransportModel, part: TransportModel, sites: Sequence[int]
) -> tuple[ControlSet, dict[Key, Key]]:
    """Return the controls that act within some sites, renumbered, and the old key of each."""
    number = {site: place for place, site in enumerate(sites, 1)}
    edges = {
        (min(number[m], number[n]), max(number[m], number[n])): (m, n)
        for m, n in controls.edges
        if m in number and n in number
    }
    kept, named = [0, *sites, whole.size - 1], {}
    for name, control in controls.named.items():
        block = entries(control.operator).tocsr()[kept][:, kept]
        if block.count_nonzero():
            named[name] = Control(qt.Qobj(block, dims=part.H.dims), control.kind)
    return ControlSet(edges, named), {**edges, **{name: name for name in named}}


def _is_named(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2


def _parts(name: str, u: Any) -> tuple[checks.FloatArray, checks.FloatArray | None]:
    try:
        is_complex = np.iscomplexobj(u)
    except ValueError:  # ragged rows, which the check below words
        is_complex = False
    if not is_complex:
        return checks.real_array(name, u), None
    return checks.real_array(name, np.real(u)), checks.real_array(name, np.imag(u))


def _refuse(controls: ControlSet, faults: NDArray[np.bool_], message: str) -> None:
    if faults.any():
        keys = [controls.keys[row] for row in np.flatnonzero(faults)]
        raise ValueError(f"{message} {listing(keys)}.")
