"""A QuTiP environment as rows of exponents, and what that expansion left out."""

import contextlib
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import qutip as qt

from .._base.checks import ComplexArray

_QUTIP_MERGES = 1e-7  # rates that differ by less, whatever their unit
_SAME = 1e-9


class Expansion(NamedTuple):
    """Rows (a, b, ν) of Σ (a + ib) exp(−νt), with the terminator δ and the next one if known."""

    rows: ComplexArray
    delta: float | None = None
    finer: "Expansion | None" = None


NO_BATH = Expansion(np.empty((0, 3), complex), 0.0)


def expanded(environment: Any, terms: int, method: str = "matsubara") -> Expansion:
    """Return the expansion of a Drude–Lorentz or underdamped environment."""
    own = _approximated(environment, terms, method)
    with contextlib.suppress(ValueError, ZeroDivisionError):  # the next term may be a pole
        if environment.T > 0:
            return own._replace(finer=_approximated(environment, terms + 1, method))
    return own


def given(exponents: Sequence[Any], T: float | None, delta: complex | None) -> Expansion:
    """Return the expansion that QuTiP made, with its origin if that can be told."""
    rows = _rows(exponents)
    delta = None if delta is None else float(np.real(delta))
    origins = list(_origins(rows, T, delta))
    for environment, method, terms in origins:
        with contextlib.suppress(ValueError, ZeroDivisionError):
            known = expanded(environment, terms, method)
            if known.rows.shape == rows.shape and _agree(known.rows, rows):
                return known._replace(rows=rows)
    is_named = origins and (T is not None or delta is not None)
    if is_named and np.abs(rows[:, 2]).min() < _QUTIP_MERGES and _are_merged(exponents):
        warnings.warn(
            f"QuTiP merges exponents whose rates differ by less than {_QUTIP_MERGES:g}, and seems "
            "to have merged this environment's. Make it with combine=False, or pass the "
            "environment itself with matsubara_terms=.",
            stacklevel=5,
        )
    return Expansion(rows, delta)


def markovian_rate(rows: ComplexArray) -> float:
    """Return the δ of a terminator that would stand for these exponents."""
    rows = rows[rows[:, 2] != 0]
    return float(((rows[:, 0] + 1j * rows[:, 1]) / rows[:, 2]).real.sum())


def _approximated(environment: Any, terms: int, method: str) -> Expansion:
    with np.errstate(all="ignore"):
        found, delta = environment.approximate(method, Nk=terms, combine=False, compute_delta=True)
    return Expansion(_rows(found.exponents), float(np.real(delta)))


def _rows(exponents: Sequence[Any]) -> ComplexArray:
    """Return one row for each rate, without the terms that have no strength."""
    rows: list[list[complex]] = []
    for term in exponents:
        a, b = (0, term.ck) if term.type.name == "I" else (term.ck, term.ck2 or 0)
        same = (row for row in rows if abs(row[2] - term.vk) <= 1e-12 * abs(term.vk))
        if row := next(same, None):
            row[:2] = row[0] + a, row[1] + b
        else:
            rows.append([a, b, term.vk])
    table = np.array(rows, complex).reshape(-1, 3)
    if not np.isfinite(table).all() or np.any(table[:, 2].real < 0):
        raise ValueError("environment has a term that grows in time or is not finite. Refit it.")
    return table[table[:, :2].any(axis=1)]


def _origins(
    rows: ComplexArray, T: float | None, delta: float | None
) -> Iterator[tuple[Any, str, int]]:
    """Yield each environment, method and number of terms that could have given the rows."""
    if not len(rows) or not rows[0, 1] or rows[0, 2].real <= 0:
        return
    a, b, rate = rows[0].tolist()
    if not rate.imag and not b.imag:
        gamma, lam = rate.real, -b.real / rate.real
        if T is None and delta is not None:  # a Bath forgets T, but all terms add up to 2λT/γ
            T = (delta + markovian_rate(rows)) * gamma / (2 * lam)
        if T is not None and T > 0:
            for method in "matsubara", "pade":
                yield qt.DrudeLorentzEnvironment(T, lam, gamma), method, len(rows) - 1
    elif rate.imag:
        if T is None:  # a / |b| = coth((Ω + iγ/2) / 2T)
            with np.errstate(all="ignore"):
                T = float(abs(rate.imag) / (2 * np.arctanh(np.divide(abs(b), a)).real))
        if 0 < T < math.inf:
            lam = math.sqrt(4 * abs(b * rate.imag))
            environment = qt.UnderDampedEnvironment(T, lam, 2 * rate.real, abs(rate))
            yield environment, "matsubara", max(len(rows) - 2, 0)


def _agree(first: ComplexArray, second: ComplexArray) -> bool:
    return bool(np.all(np.abs(first - second) <= _SAME * np.abs(second).max(axis=0)))


def _are_merged(exponents: Sequence[Any]) -> bool:
    rates = np.array([term.vk for term in exponents])
    return int((np.abs(np.subtract.outer(rates, rates)) < _QUTIP_MERGES).sum()) == len(rates)
