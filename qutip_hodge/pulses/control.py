"""What a control is, and the ordered set of them that a problem or a pulse holds."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import qutip as qt
from numpy.typing import NDArray
from scipy import sparse

from .._base import checks
from .._base.checks import ComplexArray, FloatArray, IntArray
from .._base.frozen import Frozen, FrozenDict
from .._base.records import storable
from ..models.edges import Edge
from ..models.operators import Space, as_hermitian, as_operator, entries, space_of

#: What names a row of amplitudes: an edge's pair, or a control's name.
Key = Edge | str

KINDS = ("real", "complex", "rate")

_REFUSAL = "Controls cannot be edited in place. Make a new problem or pulse with controls=."


@storable
class Control(Frozen):
    """An operator A, and the way in which an amplitude u(t) drives it.

    Parameters
    ----------
    operator : Qobj
        A, a pure number; u carries the unit.
    kind : {"real", "complex", "rate"}
        "real" adds u A to H, for a Hermitian A. "complex" adds u A + u* A†. "rate" adds the
        collapse operator √u A. u is in rad/ps or 1/ps, or in the model's own unit.
    """

    _remedy = "Make a new Control."

    def __init__(self, operator: qt.Qobj, kind: str = "real") -> None:
        # The rest is checked where the control has a name, and a system to fit.
        self.operator = as_operator("A control's operator", operator)
        self.kind = checks.choice("A control's kind", kind, KINDS)

    def __repr__(self) -> str:
        return f"Control(<operator with dims {self.operator.dims}>, kind={self.kind!r})"


def as_controls(controls: Any, space: Space = None) -> dict[str, Control]:
    """Return a dict of controls, or a list of (name, control), as checked controls on one space."""
    items = list(controls.items()) if isinstance(controls, Mapping) else controls
    if items is None:
        return {}
    is_listed = isinstance(items, list | tuple)
    if not is_listed or not all(
        isinstance(item, list | tuple) and len(item) == 2 for item in items
    ):
        raise ValueError(
            "controls must be a dict with an operator or a Control for each name, such as "
            f"{{'g12': coupler}}, but got {type(controls).__name__}."
        )
    named: dict[str, Control] = {}
    for name, control in items:
        if not isinstance(name, str) or not name:
            raise ValueError(
                f"A control's name must be text, but got {name!r}. Pairs of sites go in edges."
            )
        if name in named:
            raise ValueError(f"The control {name!r} is repeated. Give each its own name.")
        named[str(name)] = _as_control(f"control {name!r}", control, space)
        space = space_of(named[name].operator)
    return named


def _as_control(name: str, control: Any, space: Space) -> Control:
    given, kind = (
        (control.operator, control.kind) if isinstance(control, Control) else (control, "real")
    )
    operator = as_operator(name, given, space)
    if kind == "real":
        try:
            operator = as_hermitian(name, operator)
        except ValueError as error:
            raise ValueError(f"{error} Or use Control(operator, 'complex') or 'rate'.") from None
    return (
        control if isinstance(control, Control) and operator is given else Control(operator, kind)
    )


class Terms(NamedTuple):
    """The entries of every channel's operator: what it adds to H, or a rate's jump operator."""

    channel: IntArray
    row: IntArray
    column: IntArray
    value: ComplexArray


class ControlSet:
    """Checked edges and named controls, in the order of the rows of their amplitudes.

    The dynamics see real channels: one for each row, or two for a complex one, Re u and Im u.
    """

    def __init__(self, edges: Iterable[Edge] = (), named: Mapping[str, Control] | None = None):
        self.edges, self.named = tuple(edges), FrozenDict(named or {}, _REFUSAL)
        self.keys: tuple[Key, ...] = (*self.edges, *self.named)
        self.kinds = ("real",) * len(self.edges) + tuple(c.kind for c in self.named.values())
        kinds = np.array(self.kinds, dtype=str)
        self.is_complex = kinds == "complex"
        #: The row of each channel.
        self.rows = np.repeat(np.arange(len(kinds)), 1 + self.is_complex)
        self.n_channels = len(self.rows)
        #: For each channel, whether it is a rate, and whether it is an imaginary part.
        self.is_rate = kinds[self.rows] == "rate"
        self.is_imaginary = np.diff(self.rows, prepend=-1) == 0

    def __len__(self) -> int:
        return len(self.keys)

    @functools.cached_property
    def index(self) -> dict[Key, int]:
        """The row of each key."""
        return {key: row for row, key in enumerate(self.keys)}

    def select(self, keys: Iterable[Key]) -> "ControlSet":
        """Return the set of these edges, and of these names among its own."""
        keys = list(keys)
        named = {key: self.named[key] for key in keys if isinstance(key, str)}
        return ControlSet((key for key in keys if not isinstance(key, str)), named)

    def to_channels(self, u: NDArray[Any]) -> FloatArray:
        """Return amplitudes of shape (rows, slots) as (channels, slots)."""
        if self.n_channels == len(self):
            return u.real
        return np.where(self.is_imaginary[:, None], u.imag[self.rows], u.real[self.rows])

    def from_channels(self, x: FloatArray) -> NDArray[Any]:
        """Undo `to_channels`. The result is real unless a control is complex."""
        if self.n_channels == len(self):
            return x
        u = x[~self.is_imaginary].astype(complex)
        u[self.is_complex] += 1j * x[self.is_imaginary]
        return u

    def terms(self) -> Terms:
        """Return the entries of the channels' operators, in the order of the channels."""
        pairs = np.array(self.edges, dtype=np.intp).reshape(-1, 2)
        kept = np.column_stack([np.ones(len(pairs), bool), pairs[:, 0] != pairs[:, 1]])
        channels = np.nonzero(kept)[0]
        parts = [(channels, pairs[kept], pairs[:, ::-1][kept], np.ones(len(channels), complex))]
        for control in self.named.values():
            A = entries(control.operator).tocsr()
            both = [A + A.conj().T, 1j * (A - A.conj().T)]
            for matrix in both if control.kind == "complex" else [A]:
                matrix = matrix.tocoo()
                channel = np.full(matrix.nnz, len(pairs) + len(parts) - 1)
                parts.append((channel, matrix.row, matrix.col, matrix.data))
        return Terms(*map(np.concatenate, zip(*parts, strict=True)))

    def matrices(self, size: int) -> list[sparse.csr_array]:
        """Return each channel's operator, on so many states."""
        terms = self.terms()
        ends = np.searchsorted(terms.channel, np.arange(self.n_channels + 1))
        return [
            sparse.csr_array((terms.value[own], (terms.row[own], terms.column[own])), (size, size))
            for own in map(slice, ends[:-1], ends[1:])
        ]


def format_controls(keys: Sequence[Key], most: int | None = None) -> str:
    """Return keys as "(1,3) laser", or their number where there are more than ``most``."""
    if most is not None and len(keys) > most:
        return f"{len(keys)} {'controls' if any(isinstance(k, str) for k in keys) else 'edges'}"
    return " ".join(k if isinstance(k, str) else "({},{})".format(*k) for k in keys) or "none"
