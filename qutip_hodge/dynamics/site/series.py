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
from scipy.special import factorial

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
# The terms of a slow decay are all small, yet its rate must be right to so many tolerances.
_SLOW_TOLERANCES = 100
_RECORD_ERROR = 1e-9
# The relative error of the exact gradient, were it all at the fastest oscillation.
_QUADRATURE_ERROR = 2e-8
# The fraction of the step, and the number of integrations, of each record.
_RECORDS = {"start": [(0, 0)], "mean": [(1, 1)], "moments": [(0, 0), (1, 1), (1, 2)]}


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
    #: About how much larger each term is than the one before.
    growth: float
    #: By the last term: the error in the rate of a slow decay, as a tolerance that allows it.
    slow_errors: FloatArray
    #: The weights of the terms in the state at the step's end.
    update: FloatArray
    #: Where in the step each record lies, and its share in a quadrature.
    fractions: FloatArray
    shares: FloatArray
    #: The weights of the terms in each record, and the same times its share.
    weights: FloatArray
    shared_weights: FloatArray
    #: By the last term, and then by the record: the last term that counts in it.
    lasts: IntArray


def divide(spectrum: Spectrum, duration: float) -> tuple[int, Spectrum]:
    """Return how many steps cross ``duration``, and the spectrum to fit their series to.

    Foci nearer to the bound cost a few terms, but allow longer steps, which saves more.
    """
    best = _steps(spectrum, duration), spectrum
    for share in 0.25, 0.5, 0.75, 1.0:
        if best[0] == 1:
            break
        likely = spectrum.likely + share * (spectrum.height - spectrum.likely)
        wider = Spectrum(*spectrum[:3], likely)
        if (steps := _steps(wider, duration)) < best[0]:
            best = steps, wider
    return best


def gauss_points(spectrum: Spectrum, step: float, is_mixed: bool) -> int:
    """Return how many points integrate ⟨λ, L_c ρ⟩ over a step.

    It oscillates as fast as a state does, but for a share that is twice as fast. Only damping feeds
    that share, unless ``is_mixed``: L_c is a dissipator, or λ and ρ have different generators.
    """
    damping = spectrum.centre + spectrum.width
    share = 1.0 if is_mixed or damping >= spectrum.height else damping / spectrum.height
    turn = step * math.hypot(spectrum.height, damping)
    doubled = step * math.hypot(spectrum.likely + spectrum.height, damping)
    points = 2
    while True:
        worst = max(turn ** (2 * points), 0.1 * share * doubled ** (2 * points))
        # Over a long step, the integral is smaller than its integrand by about the turn.
        if _gauss_constant(points) * worst * max(turn, 1) < _QUADRATURE_ERROR:
            return points
        points += 1


def series(spectrum: Spectrum, step: float, records: int | str) -> Series:
    """Return the series of a step.

    ``records`` is a number of Gauss points, "start", "mean", or "moments": the state at the start,
    its mean, and the mean of its running integral.
    """
    sizes = step * (spectrum.height + spectrum.centre + spectrum.width)
    # On a grid that is fine beside the whole spectrum, so that few tables are ever made.
    unit = 2 ** (math.ceil(2 * math.log2(max(sizes, 1e-6))) / 2) / 64
    centre, likely = (round(step * each / unit) for each in (spectrum.centre, spectrum.likely))
    width = math.ceil((step * spectrum.width + abs(step * spectrum.centre - centre * unit)) / unit)
    height = 4 * math.ceil(step * spectrum.height / unit / 4)
    return _series(Spectrum(centre * unit, width * unit, height * unit, likely * unit), records)


def _steps(spectrum: Spectrum, duration: float) -> int:
    growth, reach = _ellipse(spectrum)
    return max(1, math.ceil(duration * max(growth / _MOST_GROWTH, reach / _MOST_REACH)))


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
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


@functools.lru_cache(1024)
def _series(spectrum: Spectrum, records: int | str) -> Series:
    shift, recurrence, (growth, _) = spectrum.centre, _recurrence(spectrum), _ellipse(spectrum)
    # No term of a state of norm 1 adds much more than this.
    sizes = (1 + 2 * growth + shift) * np.cumprod(growth / np.arange(1, _MOST_TERMS))
    count = _last(sizes, _NEGLIGIBLE) + 4

    if isinstance(records, int):
        fractions, shares = _gauss_rule(records)
        integrals = np.zeros(records)
    else:
        fractions, integrals = np.array(_RECORDS[records], float).T.copy()
        shares = np.ones(len(fractions))
    every = _weights(shift, recurrence, count, np.append(1.0, fractions), np.append(0, integrals))
    update, weights = every[0], every[1:]

    at_rest = [1.0, shift]  # the terms of a decay too slow to see, divided by its rate
    while len(at_rest) < count:
        at_rest.append(shift * at_rest[-1] + recurrence * at_rest[-2])
    left_out = np.append(np.abs(update[1:] * at_rest), 0)
    slow_errors = np.maximum.accumulate(left_out[::-1])[::-1] / _SLOW_TOLERANCES

    # A series that ends at some term tells how fast the terms before it can have grown.
    orders = np.arange(count + 1)
    reached = (GRADIENT_TOLERANCE / np.maximum(np.abs(update[1:]), 1e-300)) ** (1 / orders[1:])
    ratio = np.minimum(reached, 2 * growth)[:, None, None]
    likely = np.maximum(ratio, 1) * ratio ** np.maximum(orders - 1, 0)  # a source may fill v_0
    error = _RECORD_ERROR if isinstance(records, int) else 0.0
    counts = (np.abs(weights) * likely > error) & (orders <= orders[:-1, None, None])
    lasts = (counts * orders).max(axis=2)
    stretch = math.sqrt(growth * max(math.sqrt(abs(recurrence)), growth / 2))
    shared = weights * shares[:, None]
    return Series(
        shift, recurrence, stretch, slow_errors, update, fractions, shares, weights, shared, lasts
    )


def _weights(
    shift: float, recurrence: float, count: int, fractions: FloatArray, integrals: FloatArray
) -> FloatArray:
    """Return rows of the weights of x and ``count`` more terms, in the state at each fraction.

    Each is integrated from the step's start so many times as ``integrals`` says.
    """
    nodes, shares = _gauss_rule(12 + count // 2)
    t, orders = np.outer(fractions, nodes), np.arange(count)[:, None, None]
    slopes = (
        np.exp(-shift * t) * t**orders / factorial(orders) * _bessels(count, -recurrence * t**2)
    )
    lengths = fractions[:, None] * shares * (fractions[:, None] - t) ** integrals[:, None]
    weights = np.column_stack([fractions**integrals, *(slopes * lengths).sum(axis=2)])
    return weights / factorial(integrals)[:, None]


def _bessels(count: int, z: FloatArray) -> FloatArray:
    """Return ₀F₁(; k + 2; z) for each k below ``count``. SciPy's takes twenty times as long.

    The power series does not cancel at the highest orders, and the recurrence down is stable.
    """
    values, powers = np.empty((count, *z.shape)), np.arange(1, 30)[:, None, None]
    for k in count - 1, count - 2:
        values[k] = 1 + np.cumprod(z / (powers * (k + 1 + powers)), axis=0).sum(axis=0)
    for k in range(count - 3, -1, -1):
        values[k] = values[k + 1] + z / ((k + 2) * (k + 3)) * values[k + 2]
    return values


def _last(values: FloatArray, threshold: float) -> int:
    """Return the index of the last value whose size is above a threshold, or 0."""
    return int(np.flatnonzero(np.abs(values) > threshold).max(initial=0))
