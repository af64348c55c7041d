"""The time-dependent terms of a master equation, checked over an interval."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._base.checks import FloatArray
from . import coefficients
from .breakpoints import probe_times, sudden_changes
from .coefficients import Piecewise, values_of
from .decay import checked_decay, not_hermitian
from .formula import Formula
from .generator import Generator, Varying
from .operators import as_csr, eigenvalue_range, peak, space_of, tolerance_of
from .parts import Parts, adds, parts_of
from .superoperators import ROUNDING
from .terms import TimeDependent

# In units of the inverse of the fastest rate. T is not known when a model is built.
_TRIAL_TIMES = np.array([0, 0.37, 1.3, 4.1, 17.9])
_DECAY_CHECKS = 65
_WINDOWS_KEPT = 4


class Motion:
    """All that varies in a drift. The samples of an ensemble share one.

    In H and in superoperators, the constant terms and each function's value at time zero are not
    here, but in the drift's generator, whose ``decay`` and largest entry ``scale`` are given.
    """

    def __init__(
        self, terms: Mapping[str, TimeDependent], decay: Any, scale: float, tolerance: float
    ) -> None:
        self._terms, self._decay, self._scale = dict(terms), decay, scale
        self._shape = space_of(next(iter(terms.values())).constant).shape
        matrices = [as_csr(op) for term in terms.values() for op, _ in term.terms]
        self._tolerance = max([tolerance, *map(tolerance_of, matrices)])
        self._windows: dict[tuple[float, float], Varying] = {}
        #: Whether the trace has been seen to fall.
        self.decays = False
        #: Generators with every entry that the terms are known to have.
        self.patterns = self._tried(scale or max(map(peak, matrices), default=0) or 1.0)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_windows": {}}

    def between(self, start: float, end: float) -> Varying:
        """Return the terms, checked over an interval."""
        if (start, end) not in self._windows:
            if len(self._windows) >= _WINDOWS_KEPT:
                self._windows.clear()
            self._windows[start, end] = self._built(start, end)
        return self._windows[start, end]

    def _tried(self, rate: float) -> list[Generator]:
        """Refuse a plain slip at once. Gain may come after T, so it is judged at time zero."""
        times = _TRIAL_TIMES / rate
        try:
            with np.errstate(all="ignore"):
                parts = parts_of(self._terms, times)
                f = parts.coefficients(times)
        except Exception:  # a function need not be defined so late
            times = times[:1]
            parts = parts_of(self._terms, times)
            f = parts.coefficients(times)
        scale = self._largest(parts, f)
        _Cancellation(parts.slips, self._tolerance, scale).require(f, times, self._names())
        for t, column in zip(times, f.T, strict=True):
            decay = self._decay_at(parts, column)
            if decay is not None and (t == 0 or eigenvalue_range(decay)[1] > 1e-3 * peak(decay)):
                name = f"{self._names()}, at t = {t:.6g},"
                self.decays |= checked_decay(name, decay, scale, self._tolerance) is not None
        return parts.generators

    def _built(self, start: float, end: float) -> Varying:
        probes = probe_times(start, end)
        knots = np.concatenate([[], *(p.knots for p in self._leaves() if isinstance(p, Piecewise))])
        breakpoints = np.append(knots, self._jumps(probes))
        times = np.union1d(probes, breakpoints.clip(start, end))
        parts = parts_of(self._terms, times)
        f = parts.coefficients(times)
        scale = self._largest(parts, f)
        guards = [_Cancellation(parts.slips, self._tolerance, scale)]
        guards[0].require(f, times, self._names())
        generators = self._with_checked_decay(parts, f, times, scale, guards)

        sizes = np.array([generator.largest_entry() for generator in generators])
        is_on = sizes * np.abs(f).max(axis=1, initial=0) > ROUNDING * scale
        # A term that is off at every probe may be on between them, so only the imaginary half of
        # a coefficient that has shown itself to be real is left out.
        is_spare = np.array(
            [back and is_on[j - back] for j, back in enumerate(parts.real_half)], bool
        )
        kept = is_on | ((sizes > 0) & ~is_spare)
        unseen = np.where(kept, 0, sizes)[:, None]

        def checked(times: FloatArray) -> FloatArray:
            times = np.asarray(times, float).ravel()
            f = parts.coefficients(times)
            for guard in guards:
                guard.require(f, times, self._names())
            if np.any(
                brief := unseen * np.abs(f) > self._tolerance * np.maximum(scale, sizes @ np.abs(f))
            ):
                raise ValueError(
                    f"{self._names()} has a term near t = {times[brief.any(axis=0)][0]:.6g} that "
                    "is too brief to be found in a function. Give it as an array with its tlist."
                )
            return np.asarray(f[kept] if kept.any() else np.zeros((1, len(times))))

        has_functions = any(term.functions for term in self._terms.values())
        if has_functions and kept.any():
            # One mixture shows every jump, and drowns the rounding noise of the least parts.
            weights = sizes[kept] * np.random.default_rng(0).uniform(1, 2, kept.sum())
            jumps = sudden_changes(lambda times: weights[None] @ checked(times), probes, scale)
            breakpoints = np.append(breakpoints, jumps)
        breakpoints = np.unique(breakpoints[(start < breakpoints) & (breakpoints < end)])
        # An idle part lets a back end's closer look find what the probes have missed.
        idle = Generator(sparse.csr_array(self._shape, dtype=complex))
        followed = tuple(itertools.compress(generators, kept)) or (idle,)
        return Varying(followed, checked, breakpoints, has_functions)

    def _with_checked_decay(
        self, parts: Parts, f: FloatArray, times: FloatArray, scale: float, guards: list[Any]
    ) -> list[Generator]:
        """Return the generators, without their decay if that cancels, as in a e⁺ + a† e⁻."""
        decays = _Cancellation([each.decay for each in parts.generators], self._tolerance, scale)
        excess = decays.excess(f)
        tried = np.linspace(0, len(times) - 1, _DECAY_CHECKS).astype(int)
        is_real = False
        for k in {*tried, excess.argmax()} if excess.max() > ROUNDING * scale else [0]:
            name, decay = f"{self._names()}, at t = {times[k]:.6g},", self._decay_at(parts, f[:, k])
            is_kept = checked_decay(name, decay, scale, self._tolerance) is not None
            is_real |= is_kept and excess[k] > ROUNDING * scale
        if is_real or decays.fails(f).any():
            self.decays = True
            return parts.generators
        guards.append(decays)
        return [dataclasses.replace(each, decay=None) for each in parts.generators]

    def _decay_at(self, parts: Parts, f: FloatArray) -> Any:
        pairs = [(1.0, self._decay), *zip(f, (g.decay for g in parts.generators), strict=True)]
        terms = [factor * decay for factor, decay in pairs if decay is not None]
        return sum(terms[1:], terms[0]) if terms else None

    def _largest(self, parts: Parts, f: FloatArray) -> float:
        sizes = [
            max(g.largest_entry(), peak(s))
            for g, s in zip(parts.generators, parts.slips, strict=True)
        ]
        return float((sizes * np.abs(f).max(axis=1, initial=0)).max(initial=self._scale))

    def _names(self) -> str:
        return " with ".join(n for n, term in self._terms.items() if adds(n, term)) or "c_ops"

    def _leaves(self) -> Iterator[Any]:
        for term in self._terms.values():
            for _, factor in term.terms:
                yield from coefficients.leaves(factor)

    def _jumps(self, probes: FloatArray) -> FloatArray:
        leaves = [leaf for leaf in self._leaves() if not isinstance(leaf, Piecewise)]

        def signals(times: FloatArray) -> FloatArray:
            values = np.array([values_of(leaf, times) for leaf in leaves])
            switches = [s for f in leaves if isinstance(f, Formula) for s in f.switches(times)]
            return np.nan_to_num(
                np.vstack([values.real, values.imag, *switches]), posinf=0, neginf=0
            )

        return sudden_changes(signals, probes) if leaves else np.empty(0)


class _Cancellation:
    """Matrices whose sum, with the coefficients of any time, should be rounding."""

    def __init__(self, matrices: list[Any], tolerance: float, scale: float) -> None:
        self._rows = [row for row, matrix in enumerate(matrices) if peak(matrix)]
        self._factor, self._tolerance, self._scale = np.zeros((0, 0)), tolerance, scale
        if self._rows:
            flat = [matrices[row].tocoo() for row in self._rows]
            places = [m.row.astype(np.int64) * m.shape[1] + m.col for m in flat]
            union = functools.reduce(np.union1d, places, places[0][:0])
            table = np.zeros((len(union), len(flat)), complex)
            for column, (where, matrix) in enumerate(zip(places, flat, strict=True)):
                table[np.searchsorted(union, where), column] = matrix.data
            self._factor = np.asarray(np.linalg.qr(table, mode="r"))

    def excess(self, f: FloatArray) -> FloatArray:
        """Return the norm of the sum at each time."""
        return np.asarray(np.linalg.norm(self._factor @ f[self._rows], axis=0))

    def fails(self, f: FloatArray) -> NDArray[np.bool_]:
        """Tell at which times the sum is more than rounding."""
        terms = np.linalg.norm(self._factor, axis=0) @ np.abs(f[self._rows])
        return np.asarray(self.excess(f) > self._tolerance * np.maximum(self._scale, terms))

    def require(self, f: FloatArray, times: FloatArray, name: str) -> None:
        """Refuse the first time at which they do not cancel."""
        if np.any(wrong := self.fails(f)):
            raise not_hermitian(f"{name}, at t = {times[wrong][0]:.6g},")
