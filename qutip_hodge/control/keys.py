"""The lists that name a problem's controls, and the amplitudes on them, checked against it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import qutip as qt
from numpy.typing import NDArray

from .._base import checks
from ..models.ends import cut
from ..models.model import TransportModel
from ..models.operators import entries
from ..pulses.control import Control, ControlSet, Key
from ..pulses.pulse import Pulse
from .bounds import listing


def names_controls(value: Any) -> bool:
    """Tell a list of names and pairs from one that defines controls."""
    if not isinstance(value, list | tuple | set | frozenset):
        return False
    pairs = (item for item in value if isinstance(item, list | tuple))
    return not any(isinstance(part, Control | qt.Qobj) for pair in pairs for part in pair)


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
            f"{name} must have shape {shape}, one row a control and one column a slot, "
            f"but has shape {real.shape}."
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
    controls: ControlSet, model: TransportModel, sites: Sequence[int]
) -> tuple[ControlSet, dict[Key, Key]]:
    """Return the controls that act within some sites, renumbered, and the old key of each."""
    number = {site: place for place, site in enumerate(sites, 1)}
    edges = {
        (min(number[m], number[n]), max(number[m], number[n])): (m, n)
        for m, n in controls.edges
        if m in number and n in number
    }
    kept, named = model.states_kept(sites), {}
    for name, control in controls.named.items():
        if entries(block := cut(control.operator, kept)).count_nonzero():
            named[name] = Control(block, control.kind)
    return ControlSet(edges, named), {**edges, **{name: name for name in named}}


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
