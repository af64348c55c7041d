"""QuTiP's coefficients as data that can be saved, and evaluated at many times at once.

A Python function cannot be data, and stays the QuTiP coefficient that wraps it.
"""

import contextlib
import numbers
import pickle
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import cloudpickle
import numpy as np
import qutip as qt
from qutip.core.cy import coefficient as compiled

from .._base import checks
from .._base.checks import ComplexArray, FloatArray
from .._base.records import storable
from .formula import Formula

#: A number, a `Piecewise`, a `Formula`, a `Combined`, or QuTiP's wrapper of a Python function.
Coefficient: TypeAlias = Any

_OPERANDS = {"Sum": 2, "Mul": 2, "Conj": 1, "Norm": 1}


@storable
class Piecewise:
    """A polynomial in t − knots[k] after each knot, highest power first; constant outside."""

    def __init__(self, knots: Any, polynomials: Any) -> None:
        self.knots = checks.frozen(checks.real_array("tlist", knots))
        self.polynomials = checks.frozen(checks.complex_array("A coefficient", polynomials))
        if self.knots.ndim != 1 or not self.knots.size or np.any(np.diff(self.knots) < 0):
            raise ValueError("tlist must be a list of rising times.")
        shape = self.polynomials.shape
        if len(shape) != 2 or not shape[0] or not 0 <= len(self.knots) - shape[1] <= 1:
            raise ValueError(f"A coefficient of shape {shape} does not fit its tlist.")
        if shape[1] < len(self.knots):  # SciPy's have no piece after the last knot
            last = np.zeros((shape[0], 1), complex)
            last[-1] = np.polyval(self.polynomials[:, -1], self.knots[-1] - self.knots[-2])
            self.polynomials = checks.frozen(np.hstack([self.polynomials, last]))

    def values(self, times: FloatArray) -> ComplexArray:
        """Return the value at each time."""
        times = np.clip(times, self.knots[0], self.knots[-1])
        piece = np.searchsorted(self.knots, times, side="right") - 1
        total = np.zeros(len(times), complex)
        for row in self.polynomials:
            total = total * (times - self.knots[piece]) + row[piece]
        return total

    def for_qutip(self, scale: float = 1.0) -> Any:
        """Return QuTiP's coefficient for this one divided by ``scale``."""
        # With no step given, QuTiP takes any grid of tiny steps for an even one.
        return compiled.InterCoefficient.restore(self.knots.copy(), self.polynomials / scale, 0.0)


@storable
class Combined:
    """The sum or product of two coefficients, or the conjugate or squared size of one."""

    def __init__(self, operation: str, parts: Sequence[Coefficient]) -> None:
        self.operation, self.parts = checks.choice("operation", operation, _OPERANDS), tuple(parts)
        if len(self.parts) != _OPERANDS[operation]:
            raise ValueError(f"{operation} cannot take {len(self.parts)} coefficients.")

    def values(self, times: FloatArray) -> ComplexArray:
        """Return the value at each time."""
        return self._combine([values_of(part, times) for part in self.parts])

    def for_qutip(self) -> Any:
        """Return QuTiP's coefficient for this one."""
        kind = getattr(compiled, f"{self.operation}Coefficient")
        return kind(*map(_for_qutip, self.parts))

    def _combine(self, values: list[ComplexArray]) -> ComplexArray:
        first, last = values[0], values[-1]
        if self.operation in ("Conj", "Norm"):
            return first.conj() * (last if self.operation == "Norm" else 1)
        return first + last if self.operation == "Sum" else first * last


def from_qutip(coefficient: Any) -> Coefficient:
    """Return one of QuTiP's coefficients as data, as far as it is any."""
    kind = type(coefficient).__name__.removesuffix("Coefficient")
    # QuTiP shows what a coefficient holds to pickle alone.
    _, arguments, *state = coefficient.__reduce__()
    if kind == "Inter":
        return Piecewise(*arguments[:2])
    if kind == "Constant":
        return complex(coefficient(0))
    if kind == "StrFunction":
        with contextlib.suppress(ValueError):
            return Formula(*arguments)
    held = state[0] if state and isinstance(state[0], tuple) else ()
    parts = [item for item in held if isinstance(item, qt.Coefficient)]
    if len(parts) == _OPERANDS.get(kind):
        return Combined(kind, list(map(from_qutip, parts)))
    for item in held:
        if isinstance(getattr(item, "__self__", None), Formula):
            args = next(each for each in held if isinstance(each, dict))
            return Formula(item.__self__.text, args)
    return snapshot(coefficient)


def snapshot(function: Any) -> Any:
    """Return a copy that keeps today's values of the variables that a function reads."""
    try:
        return pickle.loads(cloudpickle.dumps(function))
    except Exception:  # anything may refuse to be pickled, and it still runs in this process
        return function


def for_qutip(coefficient: Coefficient) -> tuple[float, Any]:
    """Return a factor for the operator, and QuTiP's coefficient for the rest."""
    if not isinstance(coefficient, Piecewise):
        return 1.0, _for_qutip(coefficient)
    # QobjEvo merges arrays that are close or tiny, so each gets a height of its own near 1.
    digest = zlib.crc32(coefficient.knots.tobytes() + coefficient.polynomials.tobytes())
    scale = float(np.abs(coefficient.polynomials[-1]).max() or 1) / (1 + digest / 2**32)
    return scale, coefficient.for_qutip(scale)


def _for_qutip(coefficient: Coefficient) -> Any:
    if isinstance(coefficient, Formula):
        return qt.coefficient(coefficient.at, args=coefficient.args, function_style="pythonic")
    if isinstance(coefficient, Piecewise | Combined):
        return coefficient.for_qutip()
    return qt.coefficient(coefficient)


def values_of(coefficient: Coefficient, times: FloatArray) -> ComplexArray:
    """Return a coefficient at each time."""
    if isinstance(coefficient, numbers.Number):
        return np.full(len(times), coefficient, complex)
    if isinstance(coefficient, Piecewise | Formula | Combined):
        return coefficient.values(times)
    return np.array([coefficient(t) for t in times.tolist()], complex)


def overlap(first: Coefficient, second: Coefficient) -> Coefficient:
    """Return first × conj(second), as ``mesolve`` forms it for a collapse operator."""
    if _is_array(first) and _is_array(second):
        # It interpolates the products of two arrays, and does not multiply their splines.
        return from_qutip(first.for_qutip() * second.for_qutip().conj())
    if first is second:
        return Combined("Norm", [first])
    return Combined("Mul", [first, Combined("Conj", [second])])


def _is_array(coefficient: Coefficient) -> bool:
    """Tell QuTiP's own interpolation of an array from any other piecewise polynomial."""
    if not isinstance(coefficient, Piecewise) or not np.diff(coefficient.knots).all():
        return False
    knots, polynomials = coefficient.knots, coefficient.polynomials
    again = from_qutip(qt.coefficient(polynomials[-1], tlist=knots, order=len(polynomials) - 1))
    between = knots[:-1] + 0.37 * np.diff(knots)
    gap = np.abs(again.values(between) - coefficient.values(between)).max(initial=0)
    return bool(gap <= 1e-9 * np.abs(polynomials[-1]).max())


def leaves(coefficient: Coefficient) -> Iterator[Coefficient]:
    """Yield what a coefficient is combined from."""
    if isinstance(coefficient, Combined):
        for part in coefficient.parts:
            yield from leaves(part)
    else:
        yield coefficient
