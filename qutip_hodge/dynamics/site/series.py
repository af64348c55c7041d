"""The series that crosses one step, and how many steps cross a slot.

With A the generator times a step, the state after a fraction s of the step is x + Σ_k b_k(s) v_k:

    v_0 = A x,    v_1 = (A + c) v_0,    v_{k+1} = (A + c) v_k + β v_{k−1},
    b_k(s) = ∫₀ˢ e^{−ct} t^k / k! · ₀F₁(; k + 2; −βt²) dt.

These are Chebyshev polynomials for ellipses with centre −c and foci −c ± 2i√β, and for c = β = 0
the Taylor series. The sum converges for any A, and soonest if such an ellipse hugs its spectrum.
Starting from A x leaves a stationary state exactly as it is, wherever the sum is cut.
"""

import cmath
import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import factorial, hyp0f1

from ..._base.checks import FloatArray, IntArray

#: The size of the first term that a step leaves out, for a state of norm 1.
TOLERANCE = 1e-12
#: The same for states that only enter a gradient.
GRADIENT_TOLERANCE = 2e-11

# Terms grow as powers of the ellipse's mean semi-axis, and cancel as the exponential of its reach
# into the right half-plane. These are the most that one step may have of each.
_MOST_GROWTH, _MOST_REACH = 8.0, 6.0
_MOST_TERMS = 64
_NEGLIGIBLE = 1e-17
# The relative error in the rate of a slow decay, whose terms are all small.
_SLOW_ERROR = 1e-10
_RECORD_ERROR = 3e-10
# The relative error of the exact gradient, were it all at the fastest oscillation.
_QUADRATURE_ERROR = 2e-8
_GRID = 2 ** (1 / 16)  # spectra this close share their tables


class Spectrum(NamedTuple):
    """A rectangle that holds the numerical range of a generator, in rad/ps or the model's unit."""

    #: Real parts lie within ``width`` of −``centre``.
    centre: float
    width: float
    #: Imaginary parts lie within ±``height``, and likely within ±``likely``.
    height: float
    likely: float


class Series(NamedTuple):
    """What the kernel needs of a series. Its terms are x, v_0, v_1 and so on."""

    #: c and β.
    shift: float
    recurrence: float
    #: About the most that A + c stretches a term.
    growth: float
    #: The last term is at least the one of this number.
    fewest: int
    #: The weights of the terms in the state at the step's end.
    update: FloatArray
    #: Their weights in each record, and the last that counts.
    weights: FloatArray
    lasts: IntArray
    #: Where in the step each record lies, and its weight in a quadrature.
    fractions: FloatArray
    shares: FloatArray


def steps_across(spectrum: Spectrum, duration: float) -> int:
    """Return how many steps cross ``duration``."""
    growth, reach = _ellipse(spectrum)
    return max(1, math.ceil(duration * max(growth / _MOST_GROWTH, reach / _MOST_REACH)))


def gauss_points(spectrum: Spectrum, step: float, is_mixed: bool) -> int:
    """Return how many points integrate ⟨λ, L_c ρ⟩ over a step.

    It oscillates as fast as a state does, but for a share that is twice as fast. Only damping feeds
    that share, unless ``is_mixed``: L_c is a dissipator, or λ and ρ have different generators.
    """
    damping = spectrum.centre + spectrum.width
    share = 1.0 if is_mixed or damping >= spectrum.height else damping / spectrum.height
    turn = step * math.hypot(spectrum.height, damping)
    doubled = step * math.hypot(2 * spectrum.likely, damping)
    points = 2
    while True:
        worst = max(turn ** (2 * points), 0.1 * share * doubled ** (2 * points))
        if _gauss_constant(points) * worst < _QUADRATURE_ERROR:
            return points
        points += 1


def series(spectrum: Spectrum, step: float, records: int | str) -> Series:
    """Return the series of a step.

    ``records`` is a number of Gauss points, "start", "mean", or "moments": the state at the start,
    its mean, and the mean of its running integral.
    """
    sizes = step * (spectrum.height + spectrum.centre + spectrum.width)
    # On a grid that is fine beside the whole spectrum, so that few tables are ever made.
    unit = _GRID ** (8 * math.ceil(math.log(max(sizes, 1e-6), _GRID) / 8)) / 64
    centre, likely = (round(step * each / unit) for each in (spectrum.centre, spectrum.likely))
    width = math.ceil((step * spectrum.width + abs(step * spectrum.centre - centre * unit)) / unit)
    height = 4 * math.ceil(step * spectrum.height / unit / 4)
    return _series(Spectrum(centre * unit, width * unit, height * unit, likely * unit), records)


def _recurrence(spectrum: Spectrum) -> float:
    return (spectrum.likely**2 - spectrum.centre**2) / 4


def _ellipse(spectrum: Spectrum) -> tuple[float, float]:
    """Return the mean semi-axis of the ellipse through the corners, and its largest real part."""
    corner, recurrence = complex(spectrum.width, spectrum.height), _recurrence(spectrum)
    root = cmath.sqrt(corner**2 + 4 * recurrence)
    growth = max(abs(corner + root), abs(corner - root)) / 2
    return growth, (growth - recurrence / growth - spectrum.centre if growth else 0.0)


@functools.cache
def _gauss_constant(n: int) -> float:
    return math.factorial(n) ** 4 / ((2 * n + 1) * math.factorial(2 * n) ** 3)


@functools.cache
def _gauss_rule(points: int) -> tuple[FloatArray, FloatArray]:
    nodes, weights = np.polynomial.legendre.leggauss(points) if points else np.empty((2, 0))
    return (nodes + 1) / 2, weights / 2


@functools.lru_cache(1024)
def _series(spectrum: Spectrum, records: int | str) -> Series:
    shift, recurrence, (growth, _) = spectrum.centre, _recurrence(spectrum), _ellipse(spectrum)
    orders = np.arange(_MOST_TERMS)
    # No term of a state of norm 1 is much larger than this, and x has no part in any v_k.
    sizes = (orders + 1) * growth**orders * (2 * growth + shift)
    orders = orders[: _last(sizes / factorial(orders + 1), _NEGLIGIBLE) + 3]
    nodes, shares = _gauss_rule(12 + len(orders) // 2)

    def integrated(fraction: float = 1.0, times: int = 0) -> FloatArray:
        """Return the terms' weights at ``fraction``, after integrating so many ``times`` more."""
        t, k = fraction * nodes, orders[:, None]
        slopes = np.exp(-shift * t) * t**k / factorial(k) * hyp0f1(k + 2, -recurrence * t**2)
        weights = slopes @ (fraction * shares * (fraction - t) ** times)
        return np.append(fraction**times, weights) / math.factorial(times)

    update = integrated()
    if isinstance(records, int):
        fractions, quadrature = _gauss_rule(records)
        rows, error = list(map(integrated, fractions)), _RECORD_ERROR
    else:
        moments = {"start": [], "mean": [1], "moments": [1, 2]}[records]
        rows = [integrated(0.0)] * (records != "mean") + [integrated(1.0, n) for n in moments]
        fractions, quadrature, error = np.zeros(len(rows)), np.ones(len(rows)), 0.0
    weights = np.reshape(rows, (-1, len(update)))
    typical = np.append(1.0, growth ** (orders + 1))
    at_rest = [1.0, shift]  # the terms of a decay too slow to see, divided by its rate
    while len(at_rest) < len(orders):
        at_rest.append(shift * at_rest[-1] + recurrence * at_rest[-2])
    return Series(
        shift,
        recurrence,
        growth,
        fewest=max(_last(update[1:] * at_rest, _SLOW_ERROR) + 1, 2),
        update=update,
        weights=weights,
        lasts=np.array([_last(row * typical, error) for row in weights], dtype=np.intp),
        fractions=fractions,
        shares=quadrature,
    )


def _last(values: FloatArray, threshold: float) -> int:
    """Return the index of the last value whose size is above a threshold, or 0."""
    return int(np.flatnonzero(np.abs(values) > threshold).max(initial=0))
