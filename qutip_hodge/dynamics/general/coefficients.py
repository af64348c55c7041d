"""The coefficients of a drift that varies in time, as polynomials on pieces of [0, T].

A function is only ever seen at points, so it is first probed on a fine grid. A piece is then
halved until one polynomial explains every value ever seen in it. Around a jump that leaves a
cascade of ever shorter pieces, so a second pass starts from the jumps that the first one found.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._base.checks import FloatArray
from ...models.generator import Varying

DEGREE = 12
#: A pulse that is zero at all of these times, and that no breakpoint announces, goes unseen.
PROBES = 2**15

# The errors that the state may gather over the whole time, and within one short piece.
_TOTAL_ERROR = 1e-10
_PIECE_ERROR = 1e-13
# Values in single precision are this rough on every scale; short pieces average that away.
_NOISE, _NOISY_LENGTH = 3e-7, 1e-3
_JUMP_LENGTH = 1e-6
_MOST_PIECES = 2**17
# Not quite a half, so that a jump at a round time is found as any other is.
_CUT = 0.4937
_EPSILON = float(np.finfo(float).eps)

_NODES = chebyshev.chebpts1(2 * DEGREE)
_FIT = np.linalg.pinv(chebyshev.chebvander(_NODES, DEGREE)).T
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * m + [1]), (0, DEGREE - m)) for m in range(DEGREE + 1)]
)


class Polynomials(NamedTuple):
    """Between two edges, f_j = Σ_m powers[piece, j, m] z^m, where z runs from −1 to 1."""

    edges: FloatArray
    powers: FloatArray


class _Seen(NamedTuple):
    times: FloatArray
    values: FloatArray


def polynomials(varying: Varying, norms: FloatArray, T: float) -> Polynomials:
    """Return polynomials for the coefficients of parts that have these norms."""
    # An even grid would take an oscillation at its own frequency for a constant.
    probes = PROBES // 16 if varying.is_costly else PROBES
    jitter = np.random.default_rng(0).uniform(0.4, 0.6, probes)
    times = (np.arange(probes) + jitter) * (T / probes)
    fitter = _Fitter(varying, norms, T, _Seen(times, _values(varying, times)))
    known = np.asarray(varying.breakpoints, float)
    edges = np.unique([0, T, *known[(known > 0) & (known < T)]])
    found, jumps = fitter.fit(edges)
    if len(jumps):
        found = min(found, fitter.fit(np.union1d(edges, jumps))[0], key=lambda p: len(p.edges))
    return found


class _Fitter:
    def __init__(self, varying: Varying, norms: FloatArray, T: float, probes: _Seen) -> None:
        self._varying, self._T, self._history = varying, T, [probes]
        self._turns = norms[:, None] * T

    def fit(self, edges: FloatArray) -> tuple[Polynomials, FloatArray]:
        """Return the polynomials, and the ends of the pieces that hold a jump or a kink."""
        starts, ends = edges[:-1], edges[1:]
        seen = _Seen(*(np.concatenate(each, axis=-1) for each in zip(*self._history, strict=True)))
        before = np.full((len(self._turns), len(starts)), np.inf)
        done_starts, done_series, jumps = [], [], []
        while len(starts):
            if len(starts) > _MOST_PIECES + 2 * len(edges):
                raise ValueError(
                    f"A time-dependent coefficient of the model is not smooth even on "
                    f"{len(starts)} pieces of the time up to T = {self._T:g}. It must give the "
                    "same value at each call: draw any noise beforehand and pass it as an array, "
                    "and take a very fast carrier out by a rotating frame."
                )
            series, errors, sizes, spreads, fresh = self._series(starts, ends)
            seen, errors = self._against(seen, starts, ends, series, errors)
            shares = (ends - starts) / self._T
            # The time itself is rounded, by which a steep function changes a good deal.
            rounding = 32 * _EPSILON * (sizes + spreads / shares)
            with np.errstate(divide="ignore"):
                allowed = np.maximum(_TOTAL_ERROR, _PIECE_ERROR / shares) / self._turns
            allowed = np.maximum(allowed, rounding)
            is_noise = (shares < _NOISY_LENGTH) & (errors < _NOISE * sizes) & (errors > before / 4)
            allowed = np.where(is_noise, np.maximum(allowed, errors), allowed)
            fits = np.all(errors <= allowed, axis=0) | (shares < 64 * _EPSILON)

            tails = np.abs(series[..., ::-1]).cumsum(axis=-1)[..., ::-1]
            series[..., 1:][tails[..., 1:] <= allowed[..., None]] = 0
            done_starts.append(starts[fits])
            done_series.append(series[:, fits])
            is_rough = np.any(errors > np.maximum(1e-3 * spreads, 64 * _EPSILON * sizes), axis=0)
            is_jump = fits & is_rough & (shares < _JUMP_LENGTH)
            jumps += [starts[is_jump], ends[is_jump]]

            fresh = _Seen(
                fresh.times[~fits].ravel(), fresh.values[:, ~fits].reshape(len(errors), -1)
            )
            self._history.append(fresh)
            seen = _Seen(np.append(seen.times, fresh.times), np.hstack([seen.values, fresh.values]))
            starts, ends, before = starts[~fits], ends[~fits], errors[:, ~fits].repeat(2, axis=1)
            cuts = starts + _CUT * (ends - starts)
            starts, ends = np.ravel([starts, cuts], "F"), np.ravel([cuts, ends], "F")
        starts = np.concatenate(done_starts)
        order = starts.argsort()
        powers = np.concatenate(done_series, axis=1).swapaxes(0, 1)[order] @ _TO_POWERS
        return Polynomials(np.append(starts[order], self._T), powers), np.concatenate(jumps)

    def _series(
        self, starts: FloatArray, ends: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, _Seen]:
        """Return Chebyshev series; the error, size and range of each; and the values used."""
        halves = (ends - starts)[:, None] / 2
        rim = np.maximum(1 - self._margin / halves, 0)
        points = np.hstack([np.broadcast_to(_NODES, (len(rim), len(_NODES))), -rim, rim])
        times = starts[:, None] + halves * (1 + points)
        values = _values(self._varying, times.ravel()).reshape(-1, *times.shape)
        series = values[..., : len(_NODES)] @ _FIT
        fitted = chebyshev.chebval(points, np.moveaxis(series, -1, 0)[..., None], tensor=False)
        errors = np.abs(fitted - values).max(axis=-1)
        sizes, spreads = np.abs(values).max(axis=-1), np.ptp(values, axis=-1)
        return series, errors, sizes, spreads, _Seen(times, values)

    def _against(
        self,
        seen: _Seen,
        starts: FloatArray,
        ends: FloatArray,
        series: FloatArray,
        errors: FloatArray,
    ) -> tuple[_Seen, FloatArray]:
        """Return the earlier values that lie in these pieces, and the errors with theirs."""
        piece = np.maximum(starts.searchsorted(seen.times) - 1, 0)
        inside = (seen.times > starts[piece] + self._margin) & (
            seen.times < ends[piece] - self._margin
        )
        piece, seen = piece[inside], _Seen(seen.times[inside], seen.values[:, inside])
        points = 2 * (seen.times - starts[piece]) / (ends - starts)[piece] - 1
        for own, own_series, values in zip(errors, series, seen.values, strict=True):
            fitted = chebyshev.chebval(points, own_series.T[:, piece], tensor=False)
            np.maximum.at(own, piece, np.abs(fitted - values))
        return seen, errors

    @property
    def _margin(self) -> float:
        """How near to a breakpoint rounding may put a value on its other side."""
        return 4 * _EPSILON * self._T


def _values(varying: Varying, times: FloatArray) -> FloatArray:
    values = np.asarray(varying.coefficients(times), float)
    if not np.isfinite(values).all():
        time = times[~np.isfinite(values).all(axis=0)][0]
        raise ValueError(
            f"A time-dependent coefficient of the model is not finite at t = {time:g}. "
            "Define it at every time from 0 to T."
        )
    return values
