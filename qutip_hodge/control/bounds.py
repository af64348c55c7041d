"""A user's u_max and u_min, checked and laid out with one row a control."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import FloatArray
from .._base.frozen import FrozenDict
from ..models.model import TransportModel
from ..pulses.control import ControlSet, Key, format_controls

#: One number, or an array that broadcasts to (controls, slots).
Bound = float | FloatArray

_REFUSAL = "u_min cannot be changed in place. Use .replace(u_min=...), which returns a new problem."


class Bounds:
    """The range of each amplitude. That of a complex one is the disc of radius ``upper``."""

    def __init__(
        self, model: TransportModel, controls: ControlSet, slots: int, u_max: Any, u_min: Any
    ) -> None:
        self._model, self._controls, self._slots = model, controls, slots
        self._noun = "control" if controls.named else "edge"
        self.u_max = self._checked_maximum(u_max)
        self.upper = checks.frozen(np.atleast_2d(self.u_max))
        is_rate = np.array(controls.kinds) == "rate"
        default = np.where(is_rate[:, None], 0.0, -self.upper) if is_rate.any() else -self.upper
        #: None, a `Bound`, or a mapping for some controls, so that the rest follow u_max.
        self.u_min: Bound | Mapping[Key, Bound] | None = None
        lower = default
        if isinstance(u_min, Mapping):
            self.u_min = FrozenDict(self._by_key("u_min", u_min), _REFUSAL)
            lower = self._filled(self.u_min, default)
        elif u_min is not None:
            self.u_min = self._laid_out("u_min", u_min)
            lower = np.atleast_2d(self.u_min)
        if np.any((self.upper < 0) & (lower == default)):
            self._refuse(
                (self.upper < 0) & (lower == default),
                "u_max must not be negative without a u_min below it, but is for {}.",
            )
        if u_min is None and np.ndim(self.u_max) == 0:
            checks.positive("u_max", self.u_max)
        self._refuse(
            is_rate[:, None] & (lower < 0),
            "u_min is negative for {}, but a rate is never negative. Give u_min as a dict that "
            "leaves it out.",
        )
        self._refuse(
            controls.is_complex[:, None] & ((lower > default) | (self.upper < 0)),
            "u_min has no meaning for {}: a complex amplitude lies in the disc |u| ≤ u_max. Give "
            "u_min as a dict that leaves it out.",
        )
        self._refuse(lower > self.upper, "u_min is above u_max for {}. Lower u_min or raise u_max.")
        if controls.is_complex.any():
            lower = np.where(controls.is_complex[:, None], default, lower)
        self.lower = checks.frozen(lower)

    def require_zero_ends(self) -> None:
        """Refuse bounds that keep an amplitude off zero in the first or the last slot."""
        self._refuse(
            (self.lower[:, [0, -1]] > 0) | (self.upper[:, [0, -1]] < 0),
            "No pulse can meet these limits: zero_ends holds the ends of {} at zero, which u_min "
            "and u_max do not allow. Drop zero_ends, or allow zero in the first and last slots.",
        )

    def carried_over(self, keys: tuple[Key, ...]) -> dict[str, Any]:
        """Return the u_max and u_min that give each of ``keys`` the bounds that it has here."""

        def kept(bound: Any) -> Any:
            if not isinstance(bound, Mapping) and np.shape(bound)[:1] > (1,):
                bound = dict(zip(self._controls.keys, bound, strict=True))
            if isinstance(bound, Mapping):
                return {key: bound[key] for key in keys if key in bound}
            return bound

        return {"u_max": kept(self.u_max), "u_min": kept(self.u_min)}

    def _refuse(self, faults: NDArray[np.bool_], message: str) -> None:
        if faults.any():
            rows = np.flatnonzero(np.broadcast_to(faults.any(axis=1), len(self._controls)))
            raise ValueError(message.format(listing([self._controls.keys[row] for row in rows])))

    def _checked_maximum(self, u_max: Any) -> Bound:
        if not isinstance(u_max, Mapping):
            return self._laid_out("u_max", u_max)
        given = self._by_key("u_max", u_max)
        if missing := [key for key in self._controls.keys if key not in given]:
            raise ValueError(
                f"u_max is given per {self._noun} and has no bound for {listing(missing)}. "
                f"Give u_max for every {self._noun}."
            )
        return checks.frozen(self._filled(given, np.zeros((1, 1))))

    def _laid_out(self, name: str, value: Any) -> Bound:
        shape, noun = (len(self._controls), self._slots), self._noun
        bounds = checks.real_array(name, value)
        if bounds.ndim == 0:
            return float(bounds)
        if bounds.shape == shape[:1] == shape[1:] != (1,):
            raise ValueError(
                f"{name} could be per {noun} or per slot, since there are {shape[1]} of each. "
                f"Give it the shape ({shape[1]}, 1) for {noun}s or (1, {shape[1]}) for slots."
            )
        if bounds.shape in (shape[:1], shape[1:]):
            bounds = bounds[:, None] if bounds.shape == shape[:1] else bounds[None, :]
        if bounds.ndim != 2 or any(
            n not in (1, m) for n, m in zip(bounds.shape, shape, strict=True)
        ):
            raise ValueError(
                f"{name} must be one number, one for each of {shape[0]} {noun}s, one for each of "
                f"{shape[1]} slots, or of shape {shape}, but has shape {bounds.shape}."
            )
        return checks.frozen(bounds)

    def _by_key(self, name: str, bounds: Mapping[Any, Any]) -> dict[Key, Bound]:
        edges = iter(self._model.checked_edges(key for key in bounds if not isinstance(key, str)))
        keys = [key if isinstance(key, str) else next(edges) for key in bounds]
        # One table of u_max may serve several sets of edges, since a gap in it is refused.
        strict = [key for key in keys if name == "u_min" or isinstance(key, str)]
        if unknown := [key for key in strict if key not in self._controls.index]:
            raise ValueError(
                f"{name} has a bound for {listing(unknown)}, which the problem does not drive. "
                f"Its controls are {listing(list(self._controls.keys))}."
            )
        found: dict[Key, Bound] = {}
        for key, value in zip(keys, bounds.values(), strict=True):
            row = checks.real_array(f"{name} of {listing([key])}", value)
            if row.shape not in ((), (1,), (self._slots,)):
                raise ValueError(
                    f"{name} must give each {self._noun} one number or {self._slots}, one a slot, "
                    f"but gives {listing([key])} the shape {row.shape}."
                )
            found[key] = row.item() if row.size == 1 else checks.frozen(row)
        return found

    def _filled(self, given: Mapping[Key, Bound], default: FloatArray) -> FloatArray:
        rows = {row: given[key] for row, key in enumerate(self._controls.keys) if key in given}
        width = max([default.shape[1], *map(np.size, rows.values())])
        filled = np.broadcast_to(default, (len(self._controls), width)).copy()
        for row, bound in rows.items():
            filled[row] = bound
        return filled


def listing(keys: list[Key]) -> str:
    """Return the first few of some controls, for a message."""
    shown = [repr(key) if isinstance(key, str) else format_controls([key]) for key in keys[:5]]
    return " ".join(shown) + (f" and {len(keys) - 5} more" if len(keys) > 5 else "")


def averaged(bound: Any, slots: int) -> Any:
    """Return a checked u_max or u_min on fewer slots, with the mean of those that each covers."""
    if isinstance(bound, Mapping):
        return {key: averaged(row, slots) for key, row in bound.items()}
    if np.shape(bound)[-1:] <= (1,):
        return bound
    starts = np.arange(slots + 1) * bound.shape[-1] // slots
    return np.add.reduceat(bound, starts[:-1], axis=-1) / np.diff(starts)
