"""The compiled loops of the general back end: a Taylor series for each step, and its pairing.

Under a drift L + Σ_j f_j(s) P_j with f_j = Σ_m a_jm s^m, the terms y_k of y(s) = Σ y_k s^k over a
step of length h obey (k + 1) y_{k+1} = h (L y_k + Σ_j P_j Σ_m a_jm y_{k−m}). The matrix is then
[L P_1 P_2 …], and acts on y_k followed by those sums.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.checks import FloatArray, IntArray
from ..compiling import inlined, kernel
from .coefficients import DEGREE
from .layout import Layout, Offsets
from .timeline import Segments
from .vectors import LANES, add, add_product, gather, item, load, multiply, splat, store, summed

#: Room for the terms of a series. The longest step needs about 30, or 40 if the drift varies.
MAX_TERMS = 48
_POWERS = DEGREE + 1
_POWER_ITERATIONS = 24

#: What a sweep does with the state at the eight points of a step.
NOTHING, RECORD, PAIR = range(3)


class Matrix(NamedTuple):
    """A generator or its transpose, and what each channel's amplitude adds to its values."""

    layout: Layout
    drift: FloatArray
    #: The entries of channel c are those from ``starts[c]`` on.
    starts: IntArray
    places: Offsets
    values: FloatArray


class Sweep(NamedTuple):
    """The steps to cross, ``first`` to before ``last``, of those that `Timeline.steps` gave."""

    steps: IntArray
    first: int
    last: int
    backward: bool
    amplitudes: FloatArray
    #: What is added to the state's derivative, or nothing.
    source: FloatArray
    #: A series ends at the first term that is this small against the state.
    tolerance: float


class Points(NamedTuple):
    """The states inside steps: a vector for each entry, with a lane for each Gauss point."""

    action: int
    #: The points as fractions of a step, and their weights.
    rule: FloatArray
    #: If not empty, each slot has one point instead, at this fraction of a segment.
    marks: FloatArray
    #: A row for each step of the sweep, or for each of its slots.
    records: FloatArray
    #: Takes the state at the start of each step, unless it is empty.
    starts: FloatArray
    #: The offsets into a record of the row and the column of each of the channels' entries.
    rows: Offsets
    columns: Offsets
    gradient: FloatArray


def work_size(values: int, length: int, parts: int) -> int:
    """Return the doubles that `sweep` needs for states of this length."""
    return values + (MAX_TERMS + LANES + 1 + parts) * length + MAX_TERMS + (parts + 1) * _POWERS


@kernel
def sweep(
    matrix: Matrix, time: Segments, s: Sweep, points: Points, states: FloatArray, work: FloatArray
) -> None:
    """Move each row of ``states`` through the steps, in place."""
    length, n_parts = states.shape[1], len(time.norms)
    values, rest = work[: len(matrix.drift)], work[len(matrix.drift) :]
    terms, rest = (
        rest[: (MAX_TERMS + 1 + n_parts) * length],
        rest[(MAX_TERMS + 1 + n_parts) * length :],
    )
    costates, rest = rest[: LANES * length], rest[LANES * length :]
    norms, local = rest[:MAX_TERMS], rest[MAX_TERMS:]

    segment = _segment_of(s.steps, s.first)
    first_slot, slot = time.slots[segment], -1
    if s.backward:
        segment = _segment_of(s.steps, s.last - 1)
    for count in range(s.last - s.first):
        step = s.last - 1 - count if s.backward else s.first + count
        segment += (step >= s.steps[segment + 1]) - int(step < s.steps[segment])
        if time.slots[segment] != slot:
            slot = time.slots[segment]
            _assemble(matrix, s.amplitudes[slot], values)
        within, repeats = step - s.steps[segment], s.steps[segment + 1] - s.steps[segment]
        h = time.lengths[segment] / repeats
        degree = _expand(time, segment, within, repeats, s.backward, local) if n_parts else -1

        n_terms = 0
        for row in range(len(states)):
            n_terms = _series(
                matrix.layout, values, s, h, degree, n_parts, local, norms, terms, states[row]
            )
        if points.action == NOTHING:
            continue

        record, fractions = step - s.first, load(points.rule, 0)
        weights = multiply(splat(h), load(points.rule, LANES))
        if len(points.marks):
            mark = points.marks[segment] * repeats
            if mark < 0 or within != min(int(mark), repeats - 1):
                continue
            record, fractions = slot - first_slot, splat(mark - within)
            weights = splat(points.rule[2 * LANES])
        if s.backward:
            fractions = add_product(splat(1.0), splat(-1.0), fractions)
        out = points.records[record] if points.action == RECORD else costates
        _evaluate(terms, n_terms, length, fractions, out)
        if points.action == PAIR:
            _pair(matrix, points, points.records[record], costates, weights, points.gradient[slot])
        elif len(points.starts):
            for at in range(0, length, LANES):
                store(points.starts[record], at, load(terms, at))


@inlined
def _segment_of(steps: IntArray, step: int) -> int:
    low, high = 0, len(steps) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if steps[middle] <= step else (low, middle)
    return low


@inlined
def _assemble(matrix: Matrix, amplitudes: FloatArray, values: FloatArray) -> None:
    for at in range(0, len(values), LANES):
        store(values, at, load(matrix.drift, at))
    for channel in range(len(amplitudes)):
        amplitude = item(amplitudes, channel)
        if amplitude != 0:
            for entry in range(item(matrix.starts, channel), item(matrix.starts, channel + 1)):
                values[item(matrix.places, entry)] += amplitude * item(matrix.values, entry)


@inlined
def _expand(
    time: Segments, segment: int, within: int, repeats: int, backward: bool, local: FloatArray
) -> int:
    """Write each part's a_m for one step, then Σ_j ‖P_j‖ Σ_{l≥m} |a_jl|. Return their degree."""
    piece, n_parts = time.pieces[segment], len(time.norms)
    degree, tails = time.degrees[piece], n_parts * _POWERS
    stride = (time.spans[segment, 1] - time.spans[segment, 0]) / repeats
    origin = time.spans[segment, 0] + stride * (within + backward)
    for m in range(degree + 1):
        local[tails + m] = 0.0
    for part in range(n_parts):
        at = part * _POWERS
        for m in range(degree + 1):
            local[at + m] = time.powers[piece, part, m]
        scale = 1.0
        for m in range(degree + 1):
            for higher in range(degree - 1, m - 1, -1):
                local[at + higher] += origin * local[at + higher + 1]
            local[at + m] *= scale
            scale *= -stride if backward else stride
        tail = 0.0
        for m in range(degree, -1, -1):
            tail += time.norms[part] * abs(local[at + m])
            local[tails + m] += tail
    return degree


@inlined
def _series(
    layout: Layout,
    values: FloatArray,
    s: Sweep,
    h: float,
    degree: int,
    n_parts: int,
    local: FloatArray,
    norms: FloatArray,
    terms: FloatArray,
    state: FloatArray,
) -> int:
    """Move a state through one step. Return how many of ``terms`` then hold its series."""
    length, squares = len(state), splat(0.0)
    for at in range(0, length, LANES):
        vector = load(state, at)
        store(terms, at, vector)
        squares = add_product(squares, vector, vector)
    norms[0] = math.sqrt(summed(squares))
    small = s.tolerance * norms[0]
    for k in range(MAX_TERMS - 1):
        operand, out = k * length, (k + 1) * length
        if n_parts:
            operand = MAX_TERMS * length
            _convolve(terms, k, length, min(k, degree), n_parts, local)
        norm = math.sqrt(_product(layout, values, terms, operand, out, h / (k + 1), state))
        if k == 0 and len(s.source):
            squares = splat(0.0)
            for at in range(0, length, LANES):
                vector = multiply(splat(h), load(s.source, at))
                store(terms, out + at, add(load(terms, out + at), vector))
                store(state, at, add(load(state, at), vector))
                squares = add_product(squares, vector, vector)
            norm += math.sqrt(summed(squares))
            small = max(small, s.tolerance * math.sqrt(summed(squares)))
        norms[k + 1] = norm
        # Through the higher powers of a coefficient, earlier terms still feed later ones.
        for m in range(1, min(k + 1, degree) + 1):
            norm += h / (k + 2) * item(local, n_parts * _POWERS + m) * item(norms, k + 1 - m)
        if norm <= small:
            return k + 2
    return MAX_TERMS


@inlined
def _convolve(
    terms: FloatArray, k: int, length: int, degree: int, n_parts: int, local: FloatArray
) -> None:
    for at in range(0, length, LANES):
        store(terms, MAX_TERMS * length + at, load(terms, k * length + at))
        for part in range(n_parts):
            total = splat(0.0)
            for m in range(degree + 1):
                factor = splat(item(local, part * _POWERS + m))
                total = add_product(total, factor, load(terms, (k - m) * length + at))
            store(terms, (MAX_TERMS + 1 + part) * length + at, total)


@inlined
def _product(
    layout: Layout,
    values: FloatArray,
    terms: FloatArray,
    operand: int,
    out: int,
    factor: float,
    state: FloatArray,
) -> float:
    """Write the next term at ``out`` and add it to the state. Return its squared norm."""
    starts, columns, scattered = layout.starts, layout.columns, layout.scattered
    squares, first_scattered = splat(0.0), item(scattered, 0)
    for block in range(len(starts) - 1):
        at, total = LANES * block, splat(0.0)
        if layout.in_rows:
            for e in range(item(starts, block), item(starts, block + 1)):
                total = add_product(
                    total, splat(item(values, e)), load(terms, operand + item(columns, e))
                )
        else:
            # Two sums, so that each multiply-add need not wait for the one before.
            other = multiply(load(values, at), load(terms, operand + at))
            v, end = item(starts, block), item(starts, block + 1)
            while v < end:
                even = splat(item(terms, operand + item(columns, v)))
                odd = splat(item(terms, operand + item(columns, v + 1)))
                total = add_product(total, load(values, LANES * v), even)
                other = add_product(other, load(values, LANES * (v + 1)), odd)
                v += 2
            for v in range(item(scattered, block), item(scattered, block + 1)):
                items = gather(terms, operand, layout.gathered, LANES * (v - first_scattered))
                total = add_product(total, load(values, LANES * v), items)
            total = add(total, other)
        total = multiply(total, splat(factor))
        store(terms, out + at, total)
        store(state, at, add(load(state, at), total))
        squares = add_product(squares, total, total)
    return summed(squares)


@inlined
def _evaluate(terms: FloatArray, n_terms: int, length: int, s: FloatArray, out: FloatArray) -> None:
    """Sum the series at the fraction of the step in each lane, by Horner's rule."""
    for entry in range(0, length, 4):
        a = b = c = d = splat(0.0)
        at = entry + n_terms * length
        while at > entry:
            at -= length
            a = add_product(splat(item(terms, at)), a, s)
            b = add_product(splat(item(terms, at + 1)), b, s)
            c = add_product(splat(item(terms, at + 2)), c, s)
            d = add_product(splat(item(terms, at + 3)), d, s)
        store(out, LANES * entry, a)
        store(out, LANES * (entry + 1), b)
        store(out, LANES * (entry + 2), c)
        store(out, LANES * (entry + 3), d)


@inlined
def _pair(
    matrix: Matrix,
    points: Points,
    states: FloatArray,
    costates: FloatArray,
    weights: FloatArray,
    gradient: FloatArray,
) -> None:
    for channel in range(len(gradient)):
        total = splat(0.0)
        for e in range(item(matrix.starts, channel), item(matrix.starts, channel + 1)):
            state, costate = (
                load(states, item(points.columns, e)),
                load(costates, item(points.rows, e)),
            )
            total = add_product(total, splat(item(matrix.values, e)), multiply(state, costate))
        gradient[channel] += summed(multiply(total, weights))


@kernel
def norm_from_below(
    rows: IntArray, columns: IntArray, values: FloatArray, vector: FloatArray, image: FloatArray
) -> float:
    """Return nearly the norm of a matrix whose largest entry is 1, by power iteration."""
    size = 1.0
    for _ in range(2 * _POWER_ITERATIONS):
        for at in range(len(image)):
            image[at] = 0.0
        for e in range(len(values)):
            image[np.uintp(item(rows, e))] += item(values, e) * item(vector, item(columns, e))
        size = 0.0
        for at in range(len(image)):
            size += image[at] ** 2
        size = math.sqrt(size)
        if size == 0:
            break
        for at in range(len(image)):
            vector[at] = image[at] / size
        rows, columns = columns, rows
    return size
