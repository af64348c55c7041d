"""Checks of plain arguments, made once where a user's value enters the package."""

import numbers
import sys
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.intp]


def is_integer(value: object) -> bool:
    """Tell an integer, NumPy's too, from a float or a bool."""
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def count(name: str, value: Any, minimum: int = 1) -> int:
    """Return ``value`` as a whole number of at least ``minimum``."""
    if not is_integer(value) or value < minimum:
        expected = "a positive integer" if minimum == 1 else f"an integer of at least {minimum}"
        raise ValueError(f"{name} must be {expected}, but got {value!r}.")
    return int(value)


def real(name: str, value: Any) -> float:
    """Return ``value`` as a finite float."""
    is_numpy = isinstance(value, np.generic | np.ndarray) and value.ndim == 0
    number: Any = value.item() if is_numpy else value
    is_real = isinstance(number, numbers.Real) and not isinstance(number, bool)
    if not (is_real and abs(number) <= sys.float_info.max):
        raise ValueError(f"{name} must be a finite real number, but got {value!r}.")
    return float(number)


def positive(name: str, value: Any) -> float:
    """Return ``value`` as a finite float above zero."""
    if real(name, value) <= 0:
        raise ValueError(f"{name} must be positive, but got {value!r}.")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    """Return ``value`` as a finite float that is zero or more."""
    if real(name, value) < 0:
        raise ValueError(f"{name} must not be negative, but got {value!r}.")
    return float(value)


def real_array(name: str, value: Any) -> FloatArray:
    """Return ``value`` as an array of finite floats, copied only where its type needs it."""
    array = _finite_array(name, value, "real numbers")
    if array.dtype.kind == "c" and np.any(array.imag):
        raise ValueError(f"{name} must be real, but has complex entries.")
    return array.real.astype(float, copy=False)


def complex_array(name: str, value: Any) -> ComplexArray:
    """Return ``value`` as an array of finite complex numbers."""
    return _finite_array(name, value, "numbers").astype(complex, copy=False)


def _finite_array(name: str, value: Any, expected: str) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array, but its rows differ.") from None
    if array.dtype.kind not in "fiuc":
        raise ValueError(f"{name} must hold {expected}, but got {type(value).__name__}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    return array


def non_negative_array(name: str, value: Any) -> FloatArray:
    """Return ``value`` as an array of finite floats, none of them below zero."""
    array = real_array(name, value)
    if np.any(array < 0):
        raise ValueError(f"{name} must not be negative, but holds {array.min():g}.")
    return array


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Return a read-only copy, so that neither side can change the other's numbers."""
    copy = np.array(array, order="C")
    copy.flags.writeable = False
    return copy


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return ``value`` if it is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}, but got {value!r}.")
    return value


def instance(name: str, value: object, expected: type) -> None:
    """Refuse a ``value`` that is not an ``expected``."""
    if not isinstance(value, expected):
        raise ValueError(f"{name} must be a {expected.__name__}, but got {type(value).__name__}.")


def listed(name: str, values: Any) -> list[Any]:
    """Return the items of any collection but a string."""
    if isinstance(values, str) or not np.iterable(values):
        raise ValueError(f"{name} must be a list, but got {values!r}.")
    return list(values)
